"""The lines in a few averaged spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammaincinv

from ..dsp.circle import wrapped
from ..dsp.gram import waveforms
from .gain import SPUR

_FINE = 2  # points in a bin of the spectrum
_LOBE = 3 * _FINE // 2  # points from the peak of Hann's lobe to where it is 15 dB down
_FLOOR_POINTS = 64  # that share one floor, their lower quartile
_MOST_PRODUCTS = 2**24  # in a fit, which bounds its cost
_SHARPNESS = 5.0  # a line's power over that at its foot, which a hump of noise seldom has
_RIDGE = 1e-9  # keeps that fit sound for tones that are nearly the same
_FALSE_LINE = 1e-3  # the chance of one in a look at noise


class Lines(NamedTuple):
    places: np.ndarray  # in the bins of a window
    amplitudes: np.ndarray

    def where(self, chosen: np.ndarray) -> Lines:
        return Lines(self.places[chosen], self.amplitudes[chosen])


def lines_in(segments: np.ndarray, joined: int, iq: bool) -> Lines:
    """Each row of `segments` is so many windows `joined`. Lines as faint as a spur of the loudest are left out."""
    powers, scale = _mean_spectrum(segments, iq)
    groups = np.resize(powers, (max(len(powers) // _FLOOR_POINTS, 1), min(_FLOOR_POINTS, len(powers))))
    quartiles = np.partition(groups, groups.shape[1] // 4)[:, groups.shape[1] // 4]
    quartile, highest = gammaincinv(len(segments), [0.25, 1 - _FALSE_LINE / len(powers)])
    floors = quartiles[np.minimum(np.arange(len(powers)) // _FLOOR_POINTS, len(quartiles) - 1)]
    loudest = powers[_LOBE : 1 - _LOBE if iq else None].max()  # but for DC
    loud = np.flatnonzero(powers > np.maximum(highest / quartile * floors, SPUR**2 * loudest))

    around = powers.take(loud + np.array([[-_LOBE], [-1], [0], [1], [_LOBE]]), mode="wrap")
    foot, (below, peak, above) = np.minimum(around[0], around[-1]), around[1:-1]
    is_line = (peak > below) & (peak >= above) & (peak > _SHARPNESS * foot)
    below, above = np.log(below / peak)[is_line], np.log(above / peak)[is_line]
    places = (loud[is_line] + (below - above) / (below + above) / 2) / (_FINE * joined)
    return Lines(wrapped(places, segments.shape[1] // joined) if iq else places, np.sqrt(peak[is_line]) * scale)


def _mean_spectrum(segments: np.ndarray, iq: bool) -> tuple[np.ndarray, float]:
    """Squared amplitudes under Hann's taper, and their unit, which brings the samples into the range of float32."""
    count, size = segments.shape
    scale = float(np.abs(segments).max()) or 1.0
    taper = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2 * (2 if iq else 4) / size
    tapered = (segments / np.float64(scale)).astype(np.complex64 if iq else np.float32) * taper
    parts = (fft.fft if iq else fft.rfft)(tapered, _FINE * size).view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts).astype(float)
    return (squares[::2] + squares[1::2]) / count + 1e-30, scale


def unexplained(windows: np.ndarray, bins: np.ndarray, iq: bool) -> float:
    """Of what all these windows have in common, the share of the power that is neither at these bins nor DC."""
    size = windows.shape[1]
    places = np.append(bins if iq else [bins, -bins], 0)
    if len(places) ** 2 * size > _MOST_PRODUCTS:
        return 0.0
    waves = waveforms(2 * np.pi * places / size, size).T
    halves = np.array([windows[::2].mean(axis=0, dtype=complex), windows[1::2].mean(axis=0, dtype=complex)]).T
    halves = (halves - halves.mean(axis=0)) / (np.abs(halves).max() or 1.0)
    gram = waves.conj().T @ waves + _RIDGE * size * np.eye(len(places))
    left = halves - waves @ np.linalg.solve(gram, waves.conj().T @ halves)
    # A product of the two halves has no noise in its mean. The halves' difference shows how far it may be off.
    doubt = 3 * np.linalg.norm(halves @ [1, -1]) ** 2 / np.sqrt(size)
    return float((np.vdot(*left.T).real - doubt) / max(np.vdot(*halves.T).real, 1e-30))
