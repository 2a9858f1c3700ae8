"""Count the known tones in each window of a signal, and say how likely the count is to be wrong."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that everything but the blocks works without GNU Radio, and nothing loads Qt unasked.
_PUBLIC = {
    "Tones": "model.tones",
    "read_tones": "tables.tone_lists.reading",
    "count": "engine.arrays",
    "measure_tones": "measuring.arrays",
    "Stream": "engine.arrays",
    "Counts": "model.results",
    "Event": "model.results",
    "Call": "model.pattern",
    "Book": "calls.book",
    "read_book": "tables.book",
    "InputError": "model.checks",
    "estimator": "blocks.estimator",
    "gate": "blocks.gate",
    "frames": "blocks.frames",
    "companion": "blocks.companion",
    "display": "blocks.display",
    "measure": "blocks.measure",
    "recording_source": "blocks.recording_source",
    "abridged_error_probability": "theory.probability",
    "approximate_error_probability": "theory.probability",
    "error_probability": "theory.probability",
    "error_probability_bound": "theory.probability",
    "simulate": "theory.simulation",
    "worst_case": "theory.worst_case",
    "consistency": "theory.window_length",
    "required_window": "theory.window_length",
    "required_snr": "theory.inverses",
    "tolerance": "theory.inverses",
    "speed_limit": "theory.inverses",
    "compare_rivals": "theory.rivals",
    "paper_scene": "theory.scene",
    "with_errors": "theory.scene",
    "detection": "theory.detection",
    "required_detection_snr": "theory.detection",
    "required_duration": "theory.detection",
    "Detection": "theory.detection",
    "Approximation": "theory.probability",
    "Simulation": "theory.simulation",
    "Rate": "theory.simulation",
    "WorstCase": "theory.worst_case",
    "Consistency": "theory.window_length",
    "Noise": "theory.inverses",
    "Tolerance": "theory.inverses",
    "Contender": "theory.rivals",
}

__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f".{_PUBLIC[name]}", __name__), name)
    except ModuleNotFoundError as error:
        if error.name != "pmt":
            raise
        remedy = "use a Python that has it, or qlnum.count or qlnum.Stream, which do not"
        raise ModuleNotFoundError(f"qlnum.{name} needs GNU Radio; {remedy}", name=error.name) from None


def __dir__() -> list[str]:
    return __all__
