"""Text that fits a terminal."""

import textwrap
from collections.abc import Sequence

COLUMNS = 80


def folded(text: str, indent: str = "  ") -> str:
    """Long lines broken between words. A path or a flag is never split."""
    wrapper = textwrap.TextWrapper(COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(wrapper.fill(line) if len(line) > COLUMNS else line for line in text.split("\n"))


def aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, from its columns, each set to the right."""
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return ["".join(f"  {cell:>{width}}" for cell, width in zip(row, widths, strict=True)) for row in rows]
