"""The one place that states the version. pyproject.toml and the conda recipe read it from here."""

import subprocess
from pathlib import Path

__version__ = "0.3.0"


def full_version() -> str:
    """In a checkout, with its commit: 0.3.0+g1a2b3c4."""
    package = Path(__file__).resolve().parent
    git_folder = package.parents[1] / ".git"
    if package.parent.name != "python" or not git_folder.exists():
        return __version__
    try:
        command = ["git", f"--git-dir={git_folder}", "rev-parse", "--short", "HEAD"]
        return f"{__version__}+g{subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True).strip()}"
    except (OSError, subprocess.CalledProcessError):
        return __version__
