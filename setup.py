"""The requirements, which depend on the machine. All else about the package is in pyproject.toml."""

import os
import subprocess
import sys

from setuptools import setup

# GNU Radio comes from the system: PyPI's "gnuradio" and "pmt" are not it.
REQUIRED = [
    "numpy>=1.21",
    # For a wheel built elsewhere: Debian 12's Python, whose GNU Radio breaks under NumPy 2.
    "numpy<2; python_full_version == '3.11.2'",
    "scipy>=1.8",
    "numba>=0.56,<0.69",  # as NUMBA_VERSIONS in model/packages.py, which says why
    "av>=10",
    "charset-normalizer>=3",
    "click>=8.0",
    "matplotlib>=3.5",
    "sigmf>=1.2",
    "soundfile>=0.10.3",
    "threadpoolctl>=3",
    "tqdm>=4.64",
]


def numpy_of_gnuradio() -> list[str]:
    """A pin of the NumPy that GNU Radio works with here, which pip would otherwise change to suit Numba or SciPy."""
    # pip hides the installed packages from a build, through these variables.
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    command = [sys.executable, "-c", "import gnuradio.gr, numpy; print(numpy.__version__)"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    return [] if done.returncode else [f"numpy=={done.stdout.split()[-1]}"]


setup(install_requires=REQUIRED + numpy_of_gnuradio())
