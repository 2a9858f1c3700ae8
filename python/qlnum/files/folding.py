"""Text that fits a terminal."""

import textwrap
from collections.abc import Sequence

COLUMNS = 80
_UNBREAKABLE = "\0"


def folded(text: str, indent: str = "  ") -> str:
    """Long lines broken between words. A path or a flag is never split."""
    wrapper = textwrap.TextWrapper(COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrapper.fill(line) if len(line) > COLUMNS else line for line in text.split("\n"))


def folded_list(text: str, indent: str = "  ") -> str:
    """The same for items with commas between, each of which stays on one line. A heading stays apart."""
    head, colon, rest = text.rpartition(": ")
    if colon and len(text) > COLUMNS:
        return f"{head}:\n{folded_list(indent + rest, indent)}"
    items = (item.replace(" ", _UNBREAKABLE) for item in text.split(", "))
    return folded(", ".join(items), indent).replace(_UNBREAKABLE, " ")


def aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, from its columns, each set to the right."""
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return ["".join(f"  {cell:>{width}}" for cell, width in zip(row, widths, strict=True)) for row in rows]
