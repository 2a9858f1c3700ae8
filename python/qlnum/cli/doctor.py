"""`gr-qlnum doctor`: checks the install, and connects it to GNU Radio Companion."""

import sys
from itertools import chain
from pathlib import Path

import click

from ..files.folding import folded
from ..model.checks import InputError
from .grc_link import PACKAGE, block_files
from .install_checks import Finding, Grc, check_command, check_grc, find_grc


def _usable_grc() -> Grc:
    grc = find_grc()
    if isinstance(grc, Finding):
        raise click.ClickException(f"{grc.text}; {grc.remedy}")
    return grc


def _report(verb: str, paths: list[Path]) -> None:
    for path in paths:
        click.echo(f"{verb} {path}", err=True)


def _connect(grc: Grc) -> None:
    if not block_files():
        raise click.ClickException(f"found no GRC block files that belong to {PACKAGE}; install gr-qlnum again")
    # Without an earlier link in the way, it shows what GRC lacks; blocks found twice would make it complain.
    grc.link.remove()
    if grc.outdated_blocks():
        _report("Wrote", grc.link.add_blocks())
    if grc.imported_module().text != str(PACKAGE):
        _report("Wrote", grc.link.add_module())
    click.echo("Restart GRC if it is open.", err=True)


@click.command("doctor", short_help="Check the install, and make the blocks usable in GRC.")
@click.option("--fix", is_flag=True, help="First make this copy's blocks usable in GRC. Writes only in your home.")
@click.option("--undo", is_flag=True, help="Remove what --fix wrote, and check nothing.")
@click.option("--compile", "compiles", is_flag=True, help="Compile the detector ahead of its use, and check nothing.")
def command(fix: bool, undo: bool, compiles: bool) -> None:
    """Check the install, and name the remedy for whatever is wrong.

    A fault stops something that should work, and makes the exit code 1. A warning is about an optional part, or speed.
    """
    if fix + undo + compiles > 1:
        raise InputError("--fix, --undo and --compile each go alone; give one of them")
    if compiles:
        from .precompile import compile_detector

        compile_detector()
        return
    if undo:
        removed = _usable_grc().link.remove()
        _report("Removed", removed)
        if not removed:
            click.echo("Nothing to undo.", err=True)
        return
    if fix:
        _connect(_usable_grc())

    faulty = False
    for finding in chain(check_command(), check_grc()):
        line = f"{finding.status:8} {finding.text}"
        click.echo(folded(line, " " * 9) if sys.stdout.isatty() else line)
        if finding.remedy:  # not folded, since it is often a command to copy
            click.echo(f"{'':8} Remedy: {finding.remedy}")
        faulty |= finding.status == "fault"
    if faulty:
        raise click.exceptions.Exit(1)
