"""The lines in a few averaged spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammaincinv

from ..dsp.gram import waveforms
from .gain import SPUR

_FINE = 2  # points in a bin of the spectrum
_LOBE = 2 * _FINE  # points from the peak of Hann's lobe to its foot
_FLOOR_POINTS = 64  # that share one floor, their lower quartile
_MOST_PRODUCTS = 2**24  # in a fit, which bounds its cost
_FALSE_LINE = 1e-3  # the chance of one in a look at noise


class Lines(NamedTuple):
    places: np.ndarray  # in the bins of a window
    amplitudes: np.ndarray

    def where(self, chosen: np.ndarray) -> Lines:
        return Lines(self.places[chosen], self.amplitudes[chosen])


NO_LINES = Lines(np.zeros(0), np.zeros(0))


def wrapped(bins: np.ndarray, window: int) -> np.ndarray:
    return np.asarray((bins + window / 2) % window - window / 2)


def lines_in(segments: np.ndarray, joined: int, iq: bool) -> Lines:
    """Each row of `segments` is so many windows `joined`. Lines as faint as a spur of the loudest are left out."""
    count, size = segments.shape
    scale = float(np.abs(segments[:, :: max(size // 64, 1)]).max()) or 1.0  # into the range of float32
    taper = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2 * (2 if iq else 4) / size
    with np.errstate(all="ignore"):
        tapered = (segments * (1 / scale)).astype(np.complex64 if iq else np.float32, copy=False) * taper
        spectra = (fft.fft if iq else fft.rfft)(tapered, _FINE * size).view(np.float32)
        powers = np.einsum("ij,ij->j", spectra, spectra)
        powers = np.nan_to_num((powers[::2] + powers[1::2]).astype(float), posinf=0) / count + 1e-30
    groups = np.resize(powers, (max(len(powers) // _FLOOR_POINTS, 1), min(_FLOOR_POINTS, len(powers))))
    quartiles = np.partition(groups, groups.shape[1] // 4)[:, groups.shape[1] // 4]
    low, high = gammaincinv(count, [0.25, 1 - _FALSE_LINE / len(powers)])
    floors = quartiles[np.minimum(np.arange(len(powers)) // _FLOOR_POINTS, len(quartiles) - 1)]
    loud = np.flatnonzero(
        powers > np.maximum(high / low * floors, SPUR**2 * powers[_LOBE : 1 - _LOBE if iq else None].max())
    )
    foot, below, peak, above, other_foot = powers.take(
        loud + np.array([[-_LOBE], [-1], [0], [1], [_LOBE]]), mode="wrap"
    )
    is_line = (peak > below) & (peak >= above) & (peak > 2 * np.minimum(foot, other_foot))  # and not a hump of noise
    below, above = np.log(below / peak)[is_line], np.log(above / peak)[is_line]
    places = (loud[is_line] + (below - above) / (below + above) / 2) / (_FINE * joined)
    return Lines(wrapped(places, size // joined) if iq else places, np.sqrt(peak[is_line]) * scale)


def unexplained(windows: np.ndarray, bins: np.ndarray, iq: bool) -> float:
    """Of what all these windows have in common, the share of the power that is neither at these bins nor DC."""
    size = windows.shape[1]
    places = np.append(bins if iq else [bins, -bins], 0)
    if len(places) ** 2 * size > _MOST_PRODUCTS:
        return 0.0
    waves = waveforms(2 * np.pi * places / size, size).T
    halves = np.array([windows[::2].mean(axis=0, dtype=complex), windows[1::2].mean(axis=0, dtype=complex)]).T
    halves = (halves - halves.mean(axis=0)) / (np.abs(halves).max() or 1.0)
    left = halves - waves @ np.linalg.lstsq(waves, halves, rcond=None)[0]
    # A product of the two halves has no noise in its mean. The halves' difference shows how far it may be off.
    doubt = 3 * np.linalg.norm(halves @ [1, -1]) ** 2 / np.sqrt(size)
    return float((np.vdot(*left.T).real - doubt) / max(np.vdot(*halves.T).real, 1e-30))
