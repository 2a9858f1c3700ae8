"""The libraries that only some files need. They load on first use, and a CMake install may lack them."""

from importlib import import_module
from typing import Any

from ..model.checks import InputError

_HOW_TO_GET = {
    "av": "apt install python3-av, or pip install av",
    "charset_normalizer": "apt install python3-charset-normalizer, or pip install charset-normalizer",
    "sigmf": "pip install sigmf",
    "soundfile": "apt install python3-soundfile, or pip install soundfile",
    "matplotlib": "apt install python3-matplotlib, or pip install matplotlib",
    "paho": "apt install python3-paho-mqtt, or pip install paho-mqtt",
}


def require(module: str, purpose: str) -> Any:
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # soundfile raises OSError without libsndfile
        raise InputError(
            f"{purpose} needs the Python package {package} ({error}); install it: {_HOW_TO_GET[package]}"
        ) from None
