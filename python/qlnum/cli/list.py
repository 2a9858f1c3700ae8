"""gr-qlnum list: the standard tone lists."""

import csv
import sys

import click

from ..files.folding import aligned
from ..lists import standard_lists
from ..model.checks import one_of
from .console import suggest


@click.command(short_help="Name the standard tone lists, or print one.")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """Name the standard tone lists, or print the list NAME.

    Every --tones takes these names. To change a list, save it and edit the copy: on a terminal it is shown as a
    table, and anywhere else as CSV.

    \b
      gr-qlnum list
      gr-qlnum list ctcss > my-tones.csv
    """
    lists = standard_lists()
    if name is None:
        for key, path in lists.items():
            title = path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
            click.echo(f"{key:10}{title}")
    else:
        one_of("the list's name", name.lower(), tuple(lists))
        path = lists[name.lower()]
        if sys.stdout.isatty():
            click.echo("\n".join(_readable(path.read_text(encoding="utf-8").splitlines())))
            suggest("To save it as CSV", f"list {name} > my-tones.csv")
        else:
            sys.stdout.buffer.write(path.read_bytes())


def _readable(lines: list[str]) -> list[str]:
    """The comments, the tones, and once each fact that all tones share."""
    columns = list(zip(*csv.reader(line for line in lines if not line.startswith("#")), strict=True))
    own = [column for column in columns if len(set(column[1:])) > 1]
    shared = [
        (column[0] if not place else "", "or " * bool(place) + choice)
        for column in columns
        if column not in own
        for place, choice in enumerate(column[1].split(" or "))
    ]
    comments = [line[2:] for line in lines if line.startswith("#")]
    return [*comments, "", *aligned(own), "", "For all tones:", *aligned(list(zip(*shared, strict=True)))]
