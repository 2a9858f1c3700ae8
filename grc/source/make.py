"""Writes the estimator's and the gate's block files from detecting.in: python3 grc/source/make.py

There, a line that begins with ## is a remark. The lines after `#if BLOCK` are for that block alone, up to the next
`#if` or `#end`. `#add NAME TEXT` adds to a list that stands in for @NAME@, and @BLOCK@ is the block's name.
"""

import re
from pathlib import Path

SOURCE = Path(__file__).resolve().with_name("detecting.in")
BLOCKS = ("estimator", "gate")


def block_file(block: str) -> tuple[Path, str]:
    """Where it goes, and its text."""
    lines, lists, is_wanted = (
        [f"# Made by source/make.py from source/{SOURCE.name}. Edit that."],
        {"BLOCK": [block]},
        True,
    )
    for line in SOURCE.read_text("utf-8").splitlines():
        word, _, rest = line.partition(" ")
        if word == "#if" and rest not in BLOCKS:
            raise SystemExit(f"{SOURCE.name}: {line!r} names no block; use one of {', '.join(BLOCKS)}")
        if word in ("#if", "#end"):
            is_wanted = word == "#end" or rest == block
        elif word == "#add":
            name, _, text = rest.partition(" ")
            lists.setdefault(name, []).append(text)
        elif is_wanted and word != "##":
            indent = line[: len(line) - len(line.lstrip())]
            parts = re.split(r"@([A-Z]+)@", line)
            parts[1::2] = [f",\n{indent}".join(lists[name]) for name in parts[1::2]]
            lines.append("".join(parts))
    return SOURCE.parents[1] / f"qlnum_{block}.block.yml", "\n".join([*lines, ""])


if __name__ == "__main__":
    for path, text in map(block_file, BLOCKS):
        path.write_text(text, "utf-8")
