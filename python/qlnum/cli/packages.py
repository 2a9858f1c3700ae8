"""The packages that gr-qlnum uses, and the command that installs each for the Python that is running."""

import shlex
import sys
from pathlib import Path
from typing import NamedTuple

import numpy


class Package(NamedTuple):
    module: str
    needed_for: str
    debian_name: str | None
    conda_name: str | None
    essential: bool = False
    used_by_blocks: bool = True
    needs_gnuradio: bool = False  # and so must come from where GNU Radio does, not from pip

    @property
    def name(self) -> str:
        return self.module.partition(".")[0]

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
        words = [sys.executable, "-m", "pip", "install", *flags, self.name, f"numpy=={numpy.__version__}"]
        return f"run {shlex.join(words)}"


NUMBA = Package("numba", "a detector fast enough for a radio", "python3-numba", "numba")
PACKAGES = (
    Package("scipy.special", "everything", "python3-scipy", "scipy", essential=True),
    NUMBA,
    Package("soundfile", "WAV and FLAC recordings", "python3-soundfile", "pysoundfile"),
    Package("sigmf", "SigMF recordings", None, None),
    Package("matplotlib.figure", "plots", "python3-matplotlib", "matplotlib-base", used_by_blocks=False),
    Package("threadpoolctl", "full speed", "python3-threadpoolctl", "threadpoolctl"),
    Package("pyqtgraph", "the display block", "python3-pyqtgraph", "pyqtgraph", needs_gnuradio=True),
    Package("osmosdr", "gr-qlnum live", "gr-osmosdr", "gnuradio-osmosdr", used_by_blocks=False, needs_gnuradio=True),
)
