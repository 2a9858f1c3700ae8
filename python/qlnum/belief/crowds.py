"""Which tones lie so close that each can stand in for another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, records
from ..dsp.gram import couplings
from ..model.tones import Tones

MOST_MEMBERS = 8  # whose 2^8 subsets are all tried
_CROWDED = 0.3  # the normalised inner product of two tones that are 0.75 bin apart


@dataclass
class Gaussian:
    """A prior for one member's phasor."""

    real: float = 0.0
    imag: float = 0.0
    variance: float = 0.0
    nats: float = 0.0  # for having this prior, if it is on


class Crowds(NamedTuple):
    """A subset has a bit for each member, the highest for the first."""

    members: np.ndarray  # the tones of all crowds, each crowd in the order of the list
    starts: np.ndarray  # where each crowd begins in `members`, and where the last ends
    is_cut: bool  # whether some run of close tones was too long for one crowd
    expected: np.ndarray  # crowds × subsets: their probabilities before this window, if the signal is not nested
    believed: np.ndarray  # and after it
    # Room for one crowd:
    systems: np.ndarray  # for each step of taking tones in: their G, and in its last column what is left of z
    priors: Records  # `Gaussian`: 2 × members
    scores: np.ndarray  # 3 × subsets: for both priors, and for their sum


def _overlaps(tones: Tones, order: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    """In order of frequency: between the tones on both sides of each gap, and of each tone with its mirror image."""
    if tones.modulation is None:
        bins = tones.freqs[order] * (window / tones.samp_rate)
        return np.sinc(np.minimum(np.diff(bins), 1)), np.sinc(np.minimum(2 * np.minimum(bins, window / 2 - bins), 1))
    modulation = tones.modulation / np.abs(tones.modulation).max(axis=1, keepdims=True)
    scaled = Tones(tones.freqs, samp_rate=tones.samp_rate, envelopes=np.abs(modulation), psi=np.angle(modulation))
    direct, image = (np.abs(each[np.ix_(order, order)]) for each in couplings(scaled, scaled, window))
    own = direct.diagonal()
    direct = direct / np.sqrt(np.outer(own, own))
    return np.array([direct[:gap, gap:].max() for gap in range(1, len(tones))]), image.diagonal() / own


def new_crowds(tones: Tones, window: int, iq: bool) -> Crowds:
    """Runs of neighbours in frequency. One that is too long is cut where its tones are furthest apart."""
    order = np.argsort(tones.freqs, kind="stable")
    overlaps, mirrored = _overlaps(tones, order, window)
    joins = overlaps >= _CROWDED
    is_member = np.append(joins, False) | np.append(False, joins) | ((mirrored >= _CROWDED) & (not iq))
    places = np.flatnonzero(is_member)
    runs = np.split(places, np.flatnonzero(~joins[places[:-1]]) + 1) if len(places) else []
    crowds = []
    for run in runs:
        while len(run) > MOST_MEMBERS:
            cut = MOST_MEMBERS - int(overlaps[run[MOST_MEMBERS // 2 - 1 : MOST_MEMBERS]][::-1].round(2).argmin())
            crowds.append(np.sort(order[run[:cut]]))
            run = run[cut:]
        crowds.append(np.sort(order[run]))
    sizes, rows = np.array([len(crowd) for crowd in crowds], int), 2 * MOST_MEMBERS * bool(crowds)
    evenly = np.outer(0.5**sizes, np.ones(2**MOST_MEMBERS))
    return Crowds(
        np.concatenate([places[:0], *crowds]),
        np.append(0, sizes.cumsum()),
        len(crowds) > len(runs),
        evenly,
        evenly.copy(),
        np.zeros((rows + 1, rows, rows + 1)),
        np.asarray(records(Gaussian, rows)).reshape(2, rows // 2),
        np.zeros((3, 2**MOST_MEMBERS)),
    )


NO_CROWDS = new_crowds(Tones([0.25]), 4, iq=True)
