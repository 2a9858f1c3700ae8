"""Notices when bytes are evidently not in the format that a flag or a name claims."""

from collections.abc import Iterator

import numpy as np

from ..model.checks import InputError
from .samples import Encoding, Stored

_ENOUGH, _EXAMINED = 256, 2**16  # values: the fewest that are judged, and the most
# The rest is tuned, not derived.
_FULL_SCALE, _MOSTLY = 0.7, 0.9  # a value above the first is near full scale; the share of them that is no chance
_ABSURD, _SOME = 1e15, 0.02  # no signal is this large or its inverse; cu8 read as floats is both in this share
_SIGNAL_SIZES, _NEARLY_ALL = (1e-10, 1e6), 0.999  # where the floats of a real recording lie, and what share does
_HIGH_BYTE_DEVIATION = 40  # of the upper bytes of 16-bit samples, at most; random bytes have 74
_BYTES_SEEN, _CHANCE = 240, 15  # random bytes take so many of the 256 values, none this much over twice its share
_ARE_FLOATS = "its bytes are 32-bit floats; give --format cf32 or f32"


def checked(stored: Stored, name: str, encoding: Encoding) -> Stored:
    """`stored`, with its first samples examined: at once in a file, and as they arrive from a pipe."""
    unchecked = stored.frames

    def frames(first: int) -> Iterator[np.ndarray]:
        examined = False
        for chunk in unchecked(first):
            if not examined and chunk.size >= _ENOUGH and chunk.tobytes().strip(b"\0"):
                examine(chunk)
                examined = True
            yield chunk

    def examine(chunk: np.ndarray) -> None:
        values = np.ascontiguousarray(chunk).reshape(-1).view(chunk.real.dtype)[:_EXAMINED]
        with np.errstate(all="ignore"):
            fault = _fault_of_floats(values) if encoding.dtype.kind == "f" else _fault_of_integers(values, encoding)
        if fault:
            raise InputError(f"{name} does not look like {stored.kind}: {fault}")
        if encoding.dtype.kind != "f" and np.mean(np.abs(values) > _FULL_SCALE) > _MOSTLY:
            stored.warnings.append(
                f"nearly all of the first samples of {name} are at full scale: either the signal is clipped, or the "
                f"format is not {stored.kind} (an RTL-SDR writes --format cu8, a HackRF --format cs8)"
            )

    if stored.length is None:
        stored.frames = frames
    elif stored.length * (1 + stored.iq) >= _ENOUGH:
        examine(next(unchecked(0), np.zeros(_ENOUGH, np.float32)))
    return stored


def _fault_of_floats(values: np.ndarray) -> str | None:
    size = np.abs(values)
    # Other bytes read as floats are absurdly large and absurdly small in turn. A stretch of NaN alone is a
    # fault of the signal, and a mere scale is the user's business.
    huge, tiny = np.mean(~(size < _ABSURD)), np.mean((size > 0) & (size < 1 / _ABSURD))
    if huge > _SOME and tiny > _SOME:
        return (
            f"{huge:.0%} of its first values are NaN or above 1e15; give the right --format "
            "(an RTL-SDR writes cu8, most other radios cs16)"
        )
    if values.dtype == np.float64 and _are_floats(values.view(np.float32)):
        return _ARE_FLOATS
    return None


def _fault_of_integers(values: np.ndarray, encoding: Encoding) -> str | None:
    full_scale = 2 ** (8 * encoding.dtype.itemsize - 1)
    stored = np.rint(values.astype(float) * full_scale + (127.4 if encoding.dtype.kind == "u" else 0))
    data = stored.astype(encoding.dtype).tobytes()
    octets = np.frombuffer(data, np.int8)
    if _are_floats(np.frombuffer(data, "<f4", len(data) // 4)):
        return _ARE_FLOATS
    if b"\n" in data and np.all((octets >= 32) & (octets < 127) | np.isin(octets, (9, 10, 13))):
        return "it is text; name a recording of samples"
    # Read as bytes, 16-bit samples make an I that takes all values equally often, and a Q that keeps near zero.
    if encoding.size == 2 and encoding.iq and _are_even(octets[::2]) and np.std(octets[1::2]) < _HIGH_BYTE_DEVIATION:
        return "its bytes are 16-bit samples; give --format cs16 or s16"
    return None


def _are_floats(values: np.ndarray) -> bool:
    """Sizes that signals have, with every pattern in the low digits: a steady integer carrier has only the first."""
    size = np.abs(values[values != 0])
    is_usual = (size > _SIGNAL_SIZES[0]) & (size < _SIGNAL_SIZES[1])
    return _are_even(size.view(np.uint32) >> 8) and bool(is_usual.mean() > _NEARLY_ALL)


def _are_even(values: np.ndarray) -> bool:
    """Whether the lowest byte of `values` looks random."""
    tally = np.bincount(values.astype(np.uint8), minlength=256)
    return bool(np.count_nonzero(tally) > _BYTES_SEEN and tally.max() < 2 * tally.mean() + _CHANCE)
