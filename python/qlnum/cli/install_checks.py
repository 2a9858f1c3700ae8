"""What `doctor` checks. Each question goes to a new interpreter: GRC has its own, and a broken install can crash."""

import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from .._version import full_version
from ..model.packages import PACKAGES, Package
from .grc_link import BLOCK_FILES, PACKAGE, GrcLink, block_files

_PATIENCE_S = 60
_FIX = "run gr-qlnum doctor --fix"
_NO_GNURADIO = [f"ModuleNotFoundError: No module named '{name}'" for name in ("gnuradio", "gnuradio.gr")]
_FAST_BLAS = ("openblas", "mkl", "blis", "atlas", "flexiblas", "armpl")

_GNURADIO_VERSION = """
import numpy
import gnuradio.gr as gr
assert (int(gr.major_version()), int(gr.api_version())) >= (3, 10), f"version {gr.version()} is older than 3.10"
print(gr.version(), "with NumPy", numpy.__version__)
"""
_LOADED_BLAS = """
import numpy
print(*sorted({word for word in open("/proc/self/maps").read().split() if "blas" in word or "mkl" in word}))
"""
_GRC_FOLDERS = """
import inspect, json, site
from gnuradio import gr
from gnuradio.grc.core.Config import Config
prefix = {"install_prefix": gr.prefix()} if "install_prefix" in inspect.signature(Config).parameters else {}
config = Config(version=gr.version(), prefs=gr.prefs(), **prefix)
print(json.dumps([config.hier_block_lib_dir, site.getusersitepackages(), config.block_paths]))
"""
_MODULE_FOLDER = """
import os
from gnuradio import qlnum
qlnum.estimator
print(os.path.dirname(os.path.realpath(qlnum.__file__)))
"""


class Finding(NamedTuple):
    """A fault stops something that should work; a warning is about an optional part, or speed."""

    status: Literal["ok", "warning", "fault"]
    text: str
    remedy: str = ""


class Answer(NamedTuple):
    ok: bool
    text: str
    stderr: str = ""


def _ask(python: list[str], code: str) -> Answer:
    """The last line that `code` prints, or the reason why it failed."""
    try:
        # From the root, so that nothing in the current folder stands in for an installed module.
        done = subprocess.run(
            [*python, "-c", code], cwd="/", input="", capture_output=True, errors="replace", timeout=_PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        return Answer(False, f"no answer in {_PATIENCE_S} s")
    except OSError as error:
        return Answer(False, str(error))
    if done.returncode < 0:
        return Answer(False, f"crashed with signal {-done.returncode}")
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return Answer(done.returncode == 0, lines[-1] if lines else "", done.stderr)


def check_gnuradio(python: list[str], who: str) -> Finding:
    gnuradio = _ask(python, _GNURADIO_VERSION)
    if gnuradio.ok:
        return Finding("ok", f"GNU Radio {gnuradio.text}")
    # The exception says only "initialization failed"; the cause is in what NumPy printed before it.
    if "compiled using NumPy 1" in gnuradio.stderr:
        return Finding(
            "fault",
            f"{who} has NumPy 2, but GNU Radio was built for NumPy 1",
            "remove the NumPy, and any SciPy, that pip put over GNU Radio's own: "
            + shlex.join([*python, "-m", "pip", "uninstall", "numpy", "scipy"]),
        )
    remedy = (
        "install GNU Radio 3.10, then gr-qlnum in a venv made by GNU Radio's own Python, "
        "such as: /usr/bin/python3 -m venv --system-site-packages FOLDER"
    )
    if gnuradio.text in _NO_GNURADIO:
        return Finding("warning", f"{who} has no GNU Radio, which only the blocks, demo and live need", remedy)
    return Finding("fault", f"{who} cannot use GNU Radio: {gnuradio.text}", remedy)


def check_blas(python: list[str]) -> Iterator[Finding]:
    """Says nothing where the loaded libraries cannot be seen."""
    blas = _ask(python, _LOADED_BLAS)
    fast = [name for name in _FAST_BLAS if name in blas.text]
    if blas.ok and fast:
        yield Finding("ok", f"NumPy uses a fast BLAS ({fast[0]})")
    elif blas.ok and blas.text:
        remedy = "install OpenBLAS; on Debian and Ubuntu: apt-get install libopenblas0-pthread"
        yield Finding("warning", f"NumPy uses the slow reference BLAS ({blas.text})", remedy)


def _check_package(python: list[str], package: Package, where: str, prelude: str) -> Finding:
    loaded = _ask(python, f"{prelude}import {package.module}; print(getattr({package.name}, '__version__', ''))")
    if loaded.ok:
        return Finding("ok", f"{package.name} {loaded.text}".strip() + f", for {package.needed_for}")
    text = f"{package.name}, needed for {package.needed_for}, does not load{where}: {loaded.text}"
    absent = loaded.text.startswith("ModuleNotFoundError")
    remedy = package.remedy if absent else "it is there but broken; mend any fault above, or else install it again"
    return Finding("fault" if package.essential else "warning", text, remedy)


def _check_packages(python: list[str], packages: list[Package], where: str = "", prelude: str = "") -> list[Finding]:
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda package: _check_package(python, package, where, prelude), packages))


def check_command() -> Iterator[Finding]:
    """The interpreter that runs this command."""
    python = [sys.executable]
    yield Finding("ok", f"gr-qlnum {full_version()} in {PACKAGE}")
    yield Finding("ok", f"Python {sys.version.split()[0]} at {sys.executable}")
    yield (gnuradio := check_gnuradio(python, "this Python"))
    yield from check_blas(python)
    wanted = [package for package in PACKAGES if gnuradio.status != "warning" or not package.needs_gnuradio]
    yield from _check_packages(python, wanted)


@dataclass(frozen=True)
class Grc:
    """GNU Radio Companion as this user would start it."""

    python: list[str]
    link: GrcLink
    block_paths: list[str]

    def loaded_blocks(self) -> dict[str, Path]:
        """Our block files by name; of two with one name, GRC keeps the later."""
        return {file.name: file for folder in self.block_paths for file in Path(folder).rglob(BLOCK_FILES)}

    def outdated_blocks(self) -> list[str]:
        """The names of this copy's block files that GRC lacks, or has in another version."""
        loaded = {name: file.read_bytes() for name, file in self.loaded_blocks().items() if file.exists()}
        return [file.name for file in block_files() if loaded.get(file.name) != file.read_bytes()]

    def imported_module(self) -> Answer:
        return _ask(self.python, _MODULE_FOLDER)


def find_grc() -> Grc | Finding:
    """GRC, or the reason why it cannot be used."""
    remedy = "install GNU Radio 3.10, or activate the environment that has it"
    program = shutil.which("gnuradio-companion") or shutil.which("grcc")
    if program is None:
        return Finding("warning", "GNU Radio Companion is not on PATH", remedy)
    with open(program, errors="replace") as script:
        first_line = script.readline(1000)
    if not (first_line.startswith("#!") and "python" in first_line):
        return Finding("warning", f"cannot tell which Python {program} runs", "install with CMake, into GRC's prefix")
    python = first_line[2:].split()
    folders = _ask(python, _GRC_FOLDERS)
    if not folders.ok:
        if (gnuradio := check_gnuradio(python, "GRC's Python")).status != "ok":
            return gnuradio
        return Finding("fault", f"{program} cannot start: {folders.text}", remedy)
    user_blocks, user_site, block_paths = json.loads(folders.text)
    return Grc(python, GrcLink(Path(user_blocks), Path(user_site)), block_paths)


def check_grc_blocks(grc: Grc) -> Finding:
    loaded = grc.loaded_blocks()
    folders = sorted({file.parent for file in loaded.values()})
    listed = ", ".join(map(str, folders))
    if not loaded:
        return Finding("warning", "GRC does not find the blocks", _FIX)
    if not grc.outdated_blocks():
        return Finding("ok", f"GRC finds {len(loaded)} blocks in {listed}")
    remedy = _FIX if folders == [grc.link.block_folder] else f"uninstall that copy, then {_FIX}"
    return Finding("fault", f"GRC finds the blocks of another version in {listed}", remedy)


def check_grc() -> Iterator[Finding]:
    """GRC shows the blocks that its folders hold, and runs them with whatever its own interpreter imports."""
    grc = find_grc()
    if isinstance(grc, Finding):
        yield grc
        return
    yield check_grc_blocks(grc)

    who = f"GRC's Python ({shlex.join(grc.python)})"
    module = grc.imported_module()
    if not module.ok:
        # Blocks that show in GRC and then fail to run are worse than none.
        text = f"{who} cannot import the module: {module.text}"
        yield Finding("fault" if grc.loaded_blocks() else "warning", text, _FIX)
        return
    if Path(module.text) == PACKAGE:
        yield Finding("ok", f"{who} imports this copy")
    else:
        remedy = f"to use this one, {_FIX}; if that is not enough, uninstall the other first"
        yield Finding("warning", f"{who} imports another copy, in {module.text}", remedy)
    wanted = [package for package in PACKAGES if package.used_by_blocks]
    findings = _check_packages(grc.python, wanted, f" in {who}", prelude="from gnuradio import qlnum; ")
    yield from (finding for finding in findings if finding.status != "ok")
