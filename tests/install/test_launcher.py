"""The launcher, around a miniature project that needs no download, with stand-ins for the package tools."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest
from support.installs import CHECKOUT, NewUser, finish

pytestmark = pytest.mark.skipif(
    not Path("/etc/os-release").exists() or "ID=debian" not in Path("/etc/os-release").read_text().splitlines(),
    reason="the launcher sets up the system only on Debian",
)

PYPROJECT = """
[build-system]
requires = ["setuptools>=64"]
build-backend = "setuptools.build_meta"
[project]
name = "gr-qlnum"
version = "0"
dependencies = []
scripts = { gr-qlnum = "gnuradio.qlnum:main" }
[tool.setuptools]
package-dir = { "gnuradio.qlnum" = "qlnum" }
"""
ECHO = """
import os, sys
def main():
    print(__file__, os.getcwd(), sys.argv[1:], sys.stdin.read(), sep="|")
"""
STAND_INS = {
    "dpkg-query": 'for package; do :; done; [ "$package" = "$MISSING" ] || printf installed',
    "dpkg": "",
    "apt-get": 'cat >/dev/null; echo "apt-get $*"; exit "${APT_STATUS:-0}"',
    "sudo": 'exec "$@"',
    "python3": "exit 1",
}


class Project:
    def __init__(self, folder: Path):
        self.root = folder / "a check out"
        (self.root / "qlnum").mkdir(parents=True)
        (self.root / "qlnum/__init__.py").write_text(ECHO)
        (self.root / "pyproject.toml").write_text(PYPROJECT)
        (self.root / "setup.py").write_text("import setuptools; setuptools.setup()")
        shutil.copy(CHECKOUT / "gr-qlnum", self.root)
        self.user = NewUser(folder / "home")
        tools = folder / "bin"
        tools.mkdir()
        for name, script in STAND_INS.items():
            (tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (tools / name).chmod(0o755)
        self.user.environment["PATH"] = f"{tools}:{os.environ['PATH']}"
        self.user.environment.pop("CONDA_PREFIX", None)
        self.wheels = folder / "wheels"
        self.wheels.mkdir()
        self.user.environment["PIP_FIND_LINKS"] = str(self.wheels)

    def offer(self, name: str, version: int, *requirements: str) -> None:
        """Let pip find a wheel with nothing in it but its version."""
        info = f"{name}-{version}.dist-info"
        metadata = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
        with zipfile.ZipFile(self.wheels / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", f"__version__ = '{version}'")
            wheel.writestr(
                f"{info}/METADATA", "\n".join(metadata + [f"Requires-Dist: {each}" for each in requirements])
            )
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any")
            wheel.writestr(f"{info}/RECORD", "")

    @property
    def launcher(self) -> Path:
        return self.root / "gr-qlnum"

    def echo(self, arguments: list[str], stdin: str = "") -> str:
        return f"{self.root}/qlnum/__init__.py|{self.user.home}|{arguments}|{stdin}\n"


@pytest.fixture(scope="module")
def first_runs(tmp_path_factory):
    """Two first runs at once, after a set-up that was killed half-way."""
    project = Project(tmp_path_factory.mktemp("launcher"))
    project.offer("numpy", 99)
    project.offer("numba", 99, "numpy>=99")
    (project.root / ".venv").mkdir()
    (project.root / ".venv/gr-qlnum.unfinished").touch()
    (project.root / ".venv/half a package").touch()
    started = [project.user.start(project.launcher, "count", "-", MISSING="libopenblas0-pthread") for _ in range(2)]
    for process in started:
        process.stdin.write("samples")
        process.stdin.close()
        process.stdin = None
    return project, project.echo(["count", "-"], "samples"), [finish(process, None) for process in started]


@pytest.fixture
def project(first_runs):
    """Set up, and left so by each test."""
    return first_runs[0]


def test_set_up_leaves_stdin_and_stdout_to_the_command(first_runs):
    _, expected, runs = first_runs
    assert [run.stdout for run in runs] == [expected, expected]


def test_one_of_two_first_runs_installs_just_what_is_missing_and_says_so(first_runs):
    said = "".join(run.stderr for run in first_runs[2])
    assert said.count("installing with apt-get: libopenblas0-pthread\n") == 1
    assert said.count(" install libopenblas0-pthread\n") == 1
    assert said.count("creating") == 1


def test_an_interrupted_set_up_starts_afresh(project):
    assert not (project.root / ".venv/half a package").exists()


def test_later_runs_are_silent_through_a_symlink_too(project):
    (project.user.home / "link").symlink_to(project.launcher)
    run = project.user.run("./link", "two words", "")
    assert (run.stdout, run.stderr) == (project.echo(["two words", ""]), "")


def test_another_installed_copy_does_not_hide_the_checkout(project, tmp_path):
    (tmp_path / "gnuradio/qlnum").mkdir(parents=True)
    (tmp_path / "gnuradio/qlnum/__init__.py").write_text(ECHO)
    assert project.user.run(project.launcher, PYTHONPATH=tmp_path).stdout == project.echo([])


def test_a_moved_checkout_keeps_its_venv_and_runs_its_own_code(project):
    project.root = project.root.rename(project.root.with_name("moved"))
    run = project.user.run(project.launcher)
    assert run.stdout == project.echo([])
    assert "creating" not in run.stderr


def test_live_asks_for_gr_osmosdr_and_carries_on_if_apt_fails(project):
    run = project.user.run(project.launcher, "live", MISSING="gr-osmosdr", APT_STATUS=100)
    assert "installing with apt-get: gr-osmosdr\n" in run.stderr
    assert "could not install" in run.stderr
    assert run.stdout == project.echo(["live"])


def test_a_new_dependency_is_noticed_and_its_failure_is_not_fatal_for_good(project):
    pyproject = project.root / "pyproject.toml"
    pyproject.write_text(PYPROJECT.replace("dependencies = []", 'dependencies = ["absent @ file:///absent"]'))
    failed = project.user.run(project.launcher, exit_code=1)
    pyproject.write_text(PYPROJECT)
    assert failed.stdout == ""
    assert "pip failed" in failed.stderr
    run = project.user.run(project.launcher)
    assert run.stdout == project.echo([])
    assert "creating" not in run.stderr


def test_numpy_is_never_changed_to_suit_a_dependency(project):
    pyproject = project.root / "pyproject.toml"
    pyproject.write_text(PYPROJECT.replace("dependencies = []", 'dependencies = ["numba==99"]'))
    failed = project.user.run(project.launcher, exit_code=1)
    pyproject.write_text(PYPROJECT)
    assert "python3-numba" in failed.stderr
    assert not list(project.root.glob(".venv/lib/*/site-packages/num*"))


def test_it_compiles_once_after_a_change_in_any_folder(project):
    compiling = str(["doctor", "--compile"])
    project.user.run(project.launcher)
    (project.root / "python/qlnum/new_stage").mkdir(parents=True)
    (project.root / "python/qlnum/new_stage/kernel.py").touch()
    run = project.user.run(project.launcher)
    assert (run.stdout, run.stderr.count(compiling), "installing" in run.stderr) == (project.echo([]), 1, False)
    assert project.user.run(project.launcher).stderr == ""


def test_without_gnu_radio_it_says_what_to_install(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "gnuradio.py").write_text("raise ImportError")
    run = project.user.run(project.launcher, "demo", PYTHONPATH=tmp_path, exit_code=1)
    assert run.stdout == ""
    assert "apt-get install gnuradio" in run.stderr
    assert not (project.root / ".venv").exists()
