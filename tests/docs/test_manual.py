"""The README and the docs: their commands and snippets run as written, and their links lead somewhere.

Each page's `sh` and `python` blocks run in order in a folder of their own. A `csv` block straight after one is its
output, and one straight before a command is the tone list that it names. A comment `# prints: …` is part of the output.
"""

import os
import re
import shutil
import socket
import sys
from pathlib import Path

import pytest
from support.count_command import run
from support.installs import CHECKOUT, NewUser

PAGES = [CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *sorted(CHECKOUT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```csv\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
START_EMPTY = ("README.md", "tutorial.md", "recipes.md")  # the others take the tutorial's call.wav
NOT_RUN = ("install.md",)  # it changes the system; tests/install does the same in a sandbox
ROW = re.compile(r"(.+?),([\d.]+),([\d.]+)")  # its names, its start and its duration
PRINTS = re.compile(r"# prints: (.+)")
NEAR_S = 0.03
PYTHON = f'exec "{sys.executable}"'
NO_RADIO = "the tests open no radio"
# The suite does not run itself or the benchmarks, and GRC compiles without its window. A command that gets as far as
# its radio has checked all its flags and files, and has ended well. tests/install runs the slow `doctor --fix`.
STAND_INS = {
    "gr-qlnum": f"""
        case "$*" in test | "doctor --fix") exit ;; esac
        said=$(mktemp -p "$HOME/..")
        "{sys.executable}" -m gnuradio.qlnum "$@" 2>"$said" || grep -q "{NO_RADIO}" "$said" || ! cat "$said" >&2
    """,
    "python3": f'case "$1" in benchmarks/*) test -f "{CHECKOUT}/$1" ;; *) {PYTHON} "$@" ;; esac',
    "rtl_fm": "head -c 480000 /dev/zero",
    "rtl_sdr": "head -c 480000 /dev/zero | tr '\\0' '\\177'",
}
SHELL_PRELUDE = 'set -e -o pipefail; gnuradio-companion() { grcc -o . "$1"; }\n'
LIST_THEN_COMMAND = re.compile(r"^```csv\n([^`]*)```\n\n```sh\n[^`]*?--(?:tones|at) (\S+\.csv)", re.MULTILINE)


def snippets(page):
    """Python that imports nothing only shows a signature."""
    found = FENCED.findall(page.read_text())
    return [each for each in found if each[0] == "sh" or (each[0] == "python" and "import " in each[1])]


def reader(folder):
    """A user in a folder that has only what the pages take from a clone."""
    user, tools = NewUser(folder / "clone"), folder / "bin"
    tools.mkdir()
    for name, script in STAND_INS.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    (user.home / ".venv/bin").mkdir(parents=True)
    (user.home / ".venv/bin/python").symlink_to(tools / "python3")
    (user.home / "gr-qlnum").symlink_to(tools / "gr-qlnum")
    shutil.copytree(CHECKOUT / "examples", user.home / "examples")
    (tools / "osmosdr.py").write_text(f"raise ImportError({NO_RADIO!r})")
    user.environment["PATH"] = f"{tools}:{os.environ['PATH']}"
    user.environment |= {"PYTHONPATH": str(tools), "GRC_BLOCKS_PATH": str(CHECKOUT / "grc")}
    return user


@pytest.fixture
def no_broker():
    """An address of our own at which nothing answers, so that this machine's broker is left alone."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"mqtt://127.0.0.1:{held.getsockname()[1]}"


def is_like(shown, printed):
    """An event's or a call's row is held to its names and its times. Any other line is held to its start."""
    row = ROW.match(shown)
    if not row:
        return printed.startswith(shown)
    found = ROW.match(printed)
    return bool(found) and found[1] == row[1] and all(abs(float(found[n]) - float(row[n])) < NEAR_S for n in (2, 3))


@pytest.mark.parametrize("page", [p for p in PAGES if snippets(p) and p.name not in NOT_RUN], ids=lambda p: p.name)
def test_commands_and_snippets_run_as_written(page, tmp_path, no_broker):
    user = reader(tmp_path)
    if page.name not in START_EMPTY:
        run("sample", user.home / "call.wav")
    for rows, name in LIST_THEN_COMMAND.findall(page.read_text()):
        (user.home / name).write_text(rows)
    for language, code, shown in snippets(page):
        code = re.sub(r"mqtts?://[^/\s]+", no_broker, code)
        command = ("bash", "-c", SHELL_PRELUDE + code) if language == "sh" else (sys.executable, "-c", code)
        printed = user.run(*command).stdout.splitlines()
        lines = shown.splitlines()
        missing = [line for line in lines if line != "…" and not any(is_like(line, each) for each in printed)]
        missing += [text for text in PRINTS.findall(code) if not any(text in each for each in printed)]
        assert missing == [], printed
        assert not lines or "…" in lines or len(lines) == len(printed), printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text())):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\((.*?)\)", PAGES[0].read_text().partition("\n## Manual\n")[2])
    assert {Path(name).name for name in listed} >= {page.name for page in PAGES[1:]}
