"""The usual installs, each then used outside the checkout by a user with an empty home."""

import csv
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy
import pytest
import qa_flowgraph
import yaml
from gnuradio.qlnum._version import __version__
from gnuradio.qlnum.model.packages import NUMBA_VERSIONS, PACKAGES
from support.installs import CHECKOUT, SYSTEM_PYTHON, NewUser

pytestmark = pytest.mark.skipif(
    subprocess.run([SYSTEM_PYTHON, "-s", "-c", "import gnuradio.qlnum"], capture_output=True).returncode == 0,
    reason="a copy of gr-qlnum installed on the system would answer for the one under test",
)

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
BLOCKS = "share/gnuradio/grc/blocks"
EXAMPLES = "share/gnuradio/examples/qlnum"
REQUIREMENTS = sysconfig.get_path("purelib")  # lent to each install, so that none needs the network
RUN_IN_GRC = [SYSTEM_PYTHON, qa_flowgraph.__file__]


def files_in(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {str(path.relative_to(folder)) for path in found}


def assert_is_complete(prefix: Path, source: Path) -> None:
    (package,) = {path.resolve() for path in prefix.glob("lib*/python*/*-packages/gnuradio")}
    assert files_in(package) == {f"qlnum/{name}" for name in files_in(source / "python/qlnum")}
    assert files_in(prefix / BLOCKS) == {path.name for path in source.glob("grc/*.block.yml")}
    assert files_in(prefix / EXAMPLES) == files_in(source / "examples")


def assert_counts(user: NewUser, command: Path) -> None:
    qa_flowgraph.samples().tofile(user.home / "tones.cf32")
    rows = [f"{freq},1,0" for freq in qa_flowgraph.FREQS]
    (user.home / "tones.csv").write_text("\n".join(["freq_hz,amplitude,phase_rad", *rows]))
    options = ["--tones", "tones.csv", "--rate", 1, "--window", qa_flowgraph.WINDOW, "--phase", "free"]
    table = csv.DictReader(user.run(command, "count", "tones.cf32", *options).stdout.splitlines())
    assert [int(row["count"]) for row in table] == qa_flowgraph.COUNTS


@pytest.fixture
def user(tmp_path):
    user = NewUser(tmp_path / "home")
    user.environment["NUMBA_DISABLE_JIT"] = "1"  # each copy would compile anew; the rule `free` runs without
    return user


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository with the files as they are now, committed or not."""
    copy = tmp_path_factory.mktemp("install") / "gr-qlnum"
    shutil.copytree(CHECKOUT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info"))
    author = NewUser(copy.parent / "author")
    for words in (["init"], ["add", "."], ["-c", "user.name=Test", "-c", "user.email=", "commit", "-m", "Test"]):
        author.run("git", "-C", copy, *words)
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    """Built from a git URL, as `pip install git+file://...` builds it."""
    builder = NewUser(source.parent / "builder")
    builder.run(*PIP, "wheel", "--no-deps", "--no-build-isolation", f"git+{source.as_uri()}")
    return builder.home / f"gr_qlnum-{__version__}-py3-none-any.whl"


@pytest.fixture(scope="module")
def venv(wheel):
    folder = wheel.parent / "a venv"
    builder = NewUser(wheel.parent)
    builder.run(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    builder.run(*PIP, "--python", folder / "bin/python", "install", "--no-deps", "--no-compile", wheel)
    (next(folder.glob("lib/python*/site-packages")) / "lent.pth").write_text(REQUIREMENTS)
    return folder


def test_the_wheel_leaves_gnu_radio_and_its_numpy_alone(wheel):
    with zipfile.ZipFile(wheel) as archive:
        assert "gnuradio/__init__.py" not in archive.namelist()
        metadata = archive.read(f"gr_qlnum-{__version__}.dist-info/METADATA").decode()
    required = re.findall(r"^Requires-Dist: ([\w-]+)", metadata, re.MULTILINE)
    assert "numba" in required and re.search(rf"Requires-Dist: numpy ?\(?=={numpy.__version__}", metadata)
    assert not {"gnuradio", "pmt"} & set(required)


def test_every_route_asks_for_what_doctor_checks():
    setup, recipe, manual = (
        (CHECKOUT / name).read_text() for name in ("setup.py", ".conda/recipe/meta.yaml", "docs/install.md")
    )
    for package in PACKAGES:
        if package.pip_name and package.name != "paho":  # which is an extra
            assert f'"{package.pip_name}' in setup
            assert not package.conda_name or f"- {package.conda_name} " in recipe
            assert not package.debian_name or package.debian_name in manual.partition("## CMake")[2].split()
    assert f"- numba {NUMBA_VERSIONS}\n" in recipe


def test_a_checkout_adds_its_commit_to_the_version(source, user):
    commit = user.run("git", "-C", source, "rev-parse", "--short", "HEAD").stdout.strip()
    program = f"import runpy; print(runpy.run_path({str(source / 'python/qlnum/_version.py')!r})['full_version']())"
    assert user.run(sys.executable, "-c", program).stdout == f"{__version__}+g{commit}\n"


def test_the_manifest_passes_grcs_schema():
    schema = pytest.importorskip("gnuradio.grc.core.schema_checker.manifest", reason="this GRC has no such schema")
    from gnuradio.grc.core.schema_checker import Validator

    validator = Validator(schema.MANIFEST_SCHEME)
    assert validator.run(yaml.safe_load((CHECKOUT / "MANIFEST.yml").read_text())) and validator.messages == []


def test_the_wheel_is_complete_and_its_command_runs(venv, source, user):
    assert_is_complete(venv, source)
    assert user.run(venv / "bin/gr-qlnum", "--version").stdout == f"gr-qlnum {__version__}\n"
    assert_counts(user, venv / "bin/gr-qlnum")


def test_doctor_connects_a_venv_to_grc_and_undoes_it(venv, user):
    doctor = [venv / "bin/gr-qlnum", "doctor"]
    report = user.run(*doctor, "--fix").stdout
    assert re.search(r"^ok +GRC finds \d+ blocks", report, re.MULTILINE)
    assert re.search(r"^ok +GRC's Python .* imports this copy", report, re.MULTILINE)
    user.run(*RUN_IN_GRC)

    # The venv's packages reach only programs that use the module, and hide none of the system's.
    site = str(next(venv.glob("lib/python*/site-packages")))
    paths = user.run(SYSTEM_PYTHON, "-c", "import sys; print(*sys.path); import gnuradio.qlnum; print(*sys.path)")
    before, after = paths.stdout.splitlines()
    assert site not in before
    assert after.startswith(before) and site in after

    user.run(*doctor, "--undo")
    assert not [name for name in files_in(user.home) if "qlnum" in name]
    assert "Nothing to undo" in user.run(*doctor, "--undo").stderr


@pytest.mark.parametrize("prefix", [None, "/usr"])
def test_cmake_installs_where_python_looks_and_uninstalls_all(source, user, prefix):
    stage = user.home / "stage"
    user.run("cmake", "-S", source, "-B", "build", *([f"-DCMAKE_INSTALL_PREFIX={prefix}"] if prefix else []))
    user.run("cmake", "--install", "build", DESTDIR=stage)
    installed = stage / (prefix or "/usr/local").lstrip("/")
    assert_is_complete(installed, source)
    assert user.run(installed / "bin/gr-qlnum", "--version").stdout == f"gr-qlnum {__version__}\n"

    (modules,) = installed.glob("lib*/python*/*-packages")
    searched = user.run(SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())").stdout.split()
    if sys.base_prefix == "/usr":
        assert f"/{modules.relative_to(stage)}" in searched

    user.run("cmake", "--build", "build", "--target", "uninstall", DESTDIR=stage)
    assert files_in(stage) == set()
    assert not list(stage.rglob("qlnum"))


def test_cmake_passes_ctest_and_runs_under_a_prefix_of_ones_own(source, user):
    prefix = user.home / "my prefix"
    user.environment["PYTHONPATH"] = REQUIREMENTS
    user.run("cmake", "-S", source, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    assert "100% tests passed" in user.run("ctest", "--test-dir", "build", "--output-on-failure").stdout
    user.run("cmake", "--install", "build")
    assert_counts(user, prefix / "bin/gr-qlnum")
