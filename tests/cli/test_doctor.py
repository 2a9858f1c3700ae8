"""That doctor names each fault and its remedy. Connecting to GRC is tested with the installs."""

import sys

import numpy
import pytest
from gnuradio.qlnum.cli import install_checks
from gnuradio.qlnum.cli.grc_link import GrcLink, block_files
from gnuradio.qlnum.model import packages
from support.installs import CHECKOUT, NewUser

DOCTOR = [sys.executable, "-m", "gnuradio.qlnum", "doctor"]
PYTHON = [sys.executable]


@pytest.fixture
def break_module(tmp_path, monkeypatch):
    """Replaces a module in the interpreters that doctor starts."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return lambda name, code: (tmp_path / f"{name}.py").write_text(code)


@pytest.fixture
def grc(tmp_path):
    link = GrcLink(tmp_path / "blocks", tmp_path / "site")
    return install_checks.Grc(PYTHON, link, [str(link.user_blocks), str(tmp_path / "system")])


@pytest.mark.parametrize(
    ("code", "cause", "remedy"),
    [
        ("raise ImportError('no bindings')", "no bindings", "--system-site-packages"),
        ("import os; os.kill(os.getpid(), 9)", "crashed with signal 9", "install GNU Radio"),
        ("raise SystemExit('A module that was compiled using NumPy 1.x\\nfailed')", "NumPy 2", "uninstall numpy"),
    ],
)
def test_a_broken_gnu_radio_is_a_fault(break_module, code, cause, remedy):
    break_module("gnuradio", code)
    finding = install_checks.check_gnuradio(PYTHON, "Python")
    assert finding.status == "fault"
    assert cause in finding.text
    assert remedy in finding.remedy


def test_no_gnu_radio_at_all_is_no_fault(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import gnuradio; gnuradio.__path__[:] = []")
    report = NewUser(tmp_path).run(*DOCTOR, PATH=tmp_path, PYTHONPATH=tmp_path).stdout
    assert "only the blocks, demo and live need" in report and "osmosdr" not in report


@pytest.mark.parametrize(
    ("is_conda", "is_venv", "numba", "osmosdr"),
    [
        (False, False, "apt-get install python3-numba", "apt-get install gr-osmosdr"),
        (False, True, "pip install 'numba>=", "apt-get install gr-osmosdr"),
        (True, False, "conda-forge numba", "conda-forge gnuradio-osmosdr"),
        (True, True, "pip install 'numba>=", "conda-forge gnuradio-osmosdr"),
    ],
)
def test_a_remedy_installs_where_this_python_looks(tmp_path, monkeypatch, is_conda, is_venv, numba, osmosdr):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path) if is_conda else "/usr")
    monkeypatch.setattr(sys, "prefix", "/venv" if is_venv else sys.base_prefix)
    remedies = {package.name: package.remedy for package in packages.PACKAGES}
    assert numba in remedies["numba"] and osmosdr in remedies["osmosdr"]


def test_the_reference_blas_is_a_warning(break_module, tmp_path_factory):
    library = tmp_path_factory.mktemp("lib") / "libblas.so.3"
    library.write_text("mapped as a library would be")
    break_module("numpy", f"import mmap; file = open({str(library)!r}, 'r+b'); held = mmap.mmap(file.fileno(), 0)")
    (finding,) = install_checks.check_blas(PYTHON)
    assert finding.status == "warning"
    assert "libopenblas0-pthread" in finding.remedy


def test_block_files_are_missing_then_found_then_outdated(grc):
    assert block_files() == sorted(CHECKOUT.glob("grc/*.block.yml"))
    assert install_checks.check_grc_blocks(grc).status == "warning"
    grc.link.add_blocks()
    assert install_checks.check_grc_blocks(grc).status == "ok"
    (grc.link.block_folder / "qlnum_estimator.block.yml").write_text("id: older")
    finding = install_checks.check_grc_blocks(grc)
    assert (finding.status, finding.remedy) == ("fault", "run gr-qlnum doctor --fix")


def test_blocks_that_show_in_grc_but_do_not_import_are_a_fault(tmp_path):
    user = NewUser(tmp_path)
    for name in ("sigmf", "numba"):
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError('{name}')")
    (tmp_path / "gnuradio-companion").write_text(f"#!{tmp_path}/python\n")
    (tmp_path / "python").write_text(
        f'#!/bin/sh\ncase "$2" in *qlnum*) echo "no qlnum" >&2; exit 1; esac\nexec "{sys.executable}" "$@"\n'
    )
    for name in ("gnuradio-companion", "python"):
        (tmp_path / name).chmod(0o755)
    report = user.run(*DOCTOR, exit_code=1, PATH=tmp_path, PYTHONPATH=tmp_path, GRC_BLOCKS_PATH=CHECKOUT / "grc").stdout
    lines = [" ".join(line.split()) for line in report.splitlines()]
    assert lines[-2:] == [
        f"fault GRC's Python ({tmp_path}/python) cannot import the module: no qlnum",
        "Remedy: run gr-qlnum doctor --fix",
    ]
    assert any(line.startswith("warning sigmf, needed for SigMF recordings") for line in lines)
    assert any(line.endswith(f"-m pip install sigmf numpy=={numpy.__version__}") for line in lines)
    assert any(line.startswith("fault numba, needed for counting") for line in lines)
    assert any(
        line.endswith(f"-m pip install 'numba{packages.NUMBA_VERSIONS}' numpy=={numpy.__version__}") for line in lines
    )


def test_after_compile_no_kernel_has_to_wait(tmp_path):
    kernels = sum(path.read_text().count("\n@entry_point") for path in CHECKOUT.glob("python/qlnum/**/*.py"))
    settings = {"PYTHONPATH": CHECKOUT / "tests", "GR_CONF_LOG_LOG_LEVEL": "warn"}  # GNU Radio logs to stdout
    tour = NewUser(tmp_path).run(*PYTHON, "-m", "support.kernel_tour", **settings)
    assert tour.stdout == f"{kernels} kernels were compiled\n"


@pytest.mark.parametrize(
    ("words", "exit_code"),
    [
        (["-m", "gnuradio.qlnum", "count"], 2),
        (["-c", "from gnuradio import qlnum; qlnum.count"], 1),
        (["-c", "from gnuradio import qlnum; qlnum.estimator"], 1),
    ],
)
def test_without_numba_each_way_in_names_the_remedy(tmp_path, words, exit_code):
    (tmp_path / "numba.py").write_text("raise ModuleNotFoundError('numba')")
    said = NewUser(tmp_path).run(*PYTHON, *words, PYTHONPATH=tmp_path, exit_code=exit_code).stderr.splitlines()[-1]
    assert "needs the Python package numba" in said and "pip install 'numba>=" in said


def test_fix_without_grc_says_so_and_writes_nothing(tmp_path):
    run = NewUser(tmp_path).run(*DOCTOR, "--fix", PATH=tmp_path, exit_code=1)
    assert "not on PATH" in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == [".cache"]


def test_fix_and_undo_exclude_each_other(tmp_path):
    assert "give one" in NewUser(tmp_path).run(*DOCTOR, "--fix", "--undo", exit_code=2).stderr
