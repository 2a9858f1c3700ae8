"""The entry point: finds the subcommand, and turns every failure into one message and an exit code."""

import difflib
import io
import os
import sys
from importlib import import_module

import click

from .._version import full_version
from ..files.folding import COLUMNS
from ..model.checks import InputError
from .console import P_A_MEANING, discard, note, spooled_stderr
from .loading import loading

_SUBCOMMANDS = ("demo", "sample", "count", "measure", "list", "live", "predict", "doctor")


class _Subcommands(click.Group):
    """Imports a subcommand only when it is used: most need neither GNU Radio nor Matplotlib."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _SUBCOMMANDS:
            with loading():
                return import_module(f".{cmd_name}", __package__).command
        for meant in difflib.get_close_matches(cmd_name, _SUBCOMMANDS, 1):
            ctx.fail(f"No such command {cmd_name!r}. Did you mean {meant!r}?")
        return None


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        click.echo(f"gr-qlnum {full_version()}")
        context.exit()


@click.group(
    cls=_Subcommands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": COLUMNS},
    epilog=P_A_MEANING,
)
@click.option("--version", is_flag=True, expose_value=False, callback=_show_version, help="Show the version and exit.")
def _group() -> None:
    """Count the known tones in a signal, and say how likely each count is to be wrong."""


def _run() -> int:
    try:
        # Not `_group.main`, which would turn a closed pipe into a failure.
        with _group.make_context("gr-qlnum", sys.argv[1:]) as context:
            code = _group.invoke(context)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.Exit as request:
        return request.exit_code
    except click.ClickException as error:
        error.show(message := io.StringIO())
        note(message.getvalue().rstrip())
        return error.exit_code
    except InputError as error:
        note(f"Error: {error}")
        return 2
    except ModuleNotFoundError as error:
        if error.name != "fcntl":
            raise
        note("Error: listening to a radio needs Linux or macOS; here, record it or pipe it into gr-qlnum count -")
        return 2
    except (click.Abort, KeyboardInterrupt):
        return 130
    except BrokenPipeError:
        return 0
    except (OSError, MemoryError) as error:
        note(f"Error: {str(error) or 'out of memory'}")
        return 1


def main() -> None:
    for descriptor, name in enumerate(("stdout", "stderr"), 1):
        if getattr(sys, name) is None:  # it is closed, and the next file to be opened would take its place
            discard(descriptor)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, "w", errors="replace", closefd=False))
    with spooled_stderr():
        code = _run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            discard(stream.fileno())  # Python would flush once more on its way out, and fail with a code of its own
    sys.exit(code)
