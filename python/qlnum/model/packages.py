"""The packages that gr-qlnum uses, and the command that installs each for the Python that is running."""

import shlex
import sys
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy

from .checks import InputError

# The cache of compiled code builds on Numba's inner parts, so each release is tried before it is let in.
# setup.py and the conda recipe state the same.
NUMBA_VERSIONS = ">=0.56,<0.69"


class MissingPackage(InputError, ImportError):
    """A package does not load. The message says how to install it."""


class Package(NamedTuple):
    module: str
    needed_for: str
    debian_name: str | None
    conda_name: str | None
    pip_name: str | None
    essential: bool = False
    used_by_blocks: bool = True

    @property
    def name(self) -> str:
        return self.module.partition(".")[0]

    @property
    def needs_gnuradio(self) -> bool:
        """Such a package must come from where GNU Radio does."""
        return self.pip_name is None

    @property
    def remedy(self) -> str:
        in_venv, in_conda = sys.prefix != sys.base_prefix, Path(sys.base_prefix, "conda-meta").is_dir()
        if not in_venv or self.needs_gnuradio:
            if in_conda and self.conda_name:
                return f"run conda install -c conda-forge {self.conda_name}"
            if not in_conda and self.debian_name and (self.needs_gnuradio or sys.base_prefix == "/usr"):
                return f"install it; on Debian and Ubuntu: apt-get install {self.debian_name}"
        # Debian's own pip refuses to install without the last flag. GNU Radio breaks under another NumPy.
        flags = [] if in_venv or in_conda else ["--user", "--break-system-packages"]
        words = [sys.executable, "-m", "pip", "install", *flags, str(self.pip_name), f"numpy=={numpy.__version__}"]
        return f"run {shlex.join(words)}"


PACKAGES = (
    Package("scipy.special", "everything", "python3-scipy", "scipy", "scipy", essential=True),
    Package("numba", "counting", "python3-numba", "numba", "numba" + NUMBA_VERSIONS, essential=True),
    Package("threadpoolctl", "counting", "python3-threadpoolctl", "threadpoolctl", "threadpoolctl", essential=True),
    Package("charset_normalizer", "lists", "python3-charset-normalizer", "charset-normalizer", "charset-normalizer"),
    Package("soundfile", "WAV and FLAC recordings", "python3-soundfile", "pysoundfile", "soundfile"),
    Package("av", "compressed recordings", "python3-av", "av", "av"),
    Package("sigmf", "SigMF recordings", None, None, "sigmf"),
    Package("matplotlib.figure", "plots", "python3-matplotlib", "matplotlib-base", "matplotlib", used_by_blocks=False),
    Package("tqdm", "progress bars", "python3-tqdm", "tqdm", "tqdm", used_by_blocks=False),
    Package("paho.mqtt", "--mqtt", "python3-paho-mqtt", "paho-mqtt", "paho-mqtt", used_by_blocks=False),
    Package("pyqtgraph", "the display block", "python3-pyqtgraph", "pyqtgraph", None),
    Package("osmosdr", "gr-qlnum live", "gr-osmosdr", "gnuradio-osmosdr", None, used_by_blocks=False),
)


def require(module: str, purpose: str) -> Any:
    """Import a module of one of the `PACKAGES`, or say that `purpose` needs it and how to install it."""
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # OSError is for a missing shared library
        package = next(package for package in PACKAGES if package.name == module.partition(".")[0])
        raise MissingPackage(f"{purpose} needs the Python package {package.name} ({error}); {package.remedy}") from None
