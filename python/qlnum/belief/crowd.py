"""Tones so close that each can stand in for another are weighed together, subset by subset.

Each tone's phasor has a Gaussian prior. Taking a tone in gives the paper's d_i, averaged over that prior, and leaves
a smaller problem of the same form. A tone has two rows here: its real and its imaginary part.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.gram import couplings
from ..dsp.lanes import MOST_NATS, WIDTH
from ..model.tones import Tones
from .correlate import put
from .gain import SPUR
from .state import LEVEL, Shared
from .tuning import DIRECT_TURNED, MIRROR

MOST_MEMBERS = 8  # whose 2^8 subsets are all tried
AS_BELIEVED, NEW_PHASES = range(2)  # the two priors: each tone's likeliest track, or no known phase for any
_CROWDED = 0.3  # the normalised inner product of two tones that are 0.75 bin apart


class Crowds(NamedTuple):
    members: np.ndarray  # the tones of all crowds, each crowd in the order of the list
    starts: np.ndarray  # where each crowd begins in `members`, and where the last ends
    systems: np.ndarray  # for each number of tones taken in: their G, and in its last column what is left of z
    priors: np.ndarray  # priors × members × (real, imaginary, variance, nats for being on with this prior)
    scores: np.ndarray  # priors × subsets, with a bit for each member
    expected: np.ndarray  # crowds × subsets: their probabilities before this window, if the signal is not nested
    believed: np.ndarray  # and after it


def new_crowds(tones: Tones, window: int, iq: bool) -> Crowds:
    """Runs of neighbours in frequency. One that is too long is cut where its tones are furthest apart."""
    order, bins = np.argsort(tones.freqs, kind="stable"), np.sort(tones.freqs) * (window / tones.samp_rate)
    if tones.modulation is None:
        overlaps = np.sinc(np.minimum(np.diff(bins), 1))
        mirrored = np.sinc(np.minimum(2 * np.minimum(bins, window / 2 - bins), 1))
    else:
        direct, image = (np.abs(each[np.ix_(order, order)]) for each in couplings(tones, tones, window))
        direct, mirrored = (
            direct / np.sqrt(np.outer(direct.diagonal(), direct.diagonal())),
            image.diagonal() / direct.diagonal(),
        )
        overlaps = np.array([direct[:place, place:].max() for place in range(1, len(tones))])
    runs, crowds = (
        np.split(np.arange(len(tones)), np.flatnonzero(overlaps < _CROWDED) + 1)
        if overlaps.max(initial=0) >= _CROWDED or not iq
        else [],
        [],
    )
    while runs:
        run = runs.pop()
        if len(run) > MOST_MEMBERS:
            cut = MOST_MEMBERS - int(overlaps[run[MOST_MEMBERS // 2 - 1 : MOST_MEMBERS]][::-1].round(2).argmin())
            runs += [run[:cut], run[cut:]]
        elif len(run) > 1 or (not iq and mirrored[run[0]] >= _CROWDED):
            crowds.append(np.sort(order[run]))
    rows = 2 * MOST_MEMBERS
    return Crowds(
        np.concatenate([np.zeros(0, int), *crowds]),
        np.cumsum([0, *map(len, crowds)]),
        np.zeros((rows + 1, rows, rows + 1)),
        np.zeros((2, MOST_MEMBERS + 1, 4)),
        np.zeros((3, 2**MOST_MEMBERS)),
        np.zeros((len(crowds), 2**MOST_MEMBERS)),
        np.array([np.full(2**MOST_MEMBERS, 2.0 ** -len(crowd)) for crowd in crowds]).reshape(-1, 2**MOST_MEMBERS),
    )


@compiled
def expect_subsets(tones: Records, crowds: Crowds) -> None:
    """Each member starts or ends at its own rate, or all of them change at once."""
    for crowd in range(len(crowds.starts) - 1):
        size, expected = crowds.starts[crowd + 1] - crowds.starts[crowd], crowds.expected[crowd]
        for subset in range(1 << size):
            expected[subset] = crowds.believed[crowd, subset]
        together = 1.0
        for place in range(size):
            member, bit = crowds.members[crowds.starts[crowd] + place], 1 << (size - 1 - place)
            tone, lane = tones[member // WIDTH], member % WIDTH
            starts, ends = tone.starts.rate[lane], tone.ends.rate[lane]
            together = min(together, (starts + ends) / 2)
            for subset in range(1 << size):
                if subset & bit:
                    flow = starts * expected[subset ^ bit] - ends * expected[subset]
                    expected[subset] += flow
                    expected[subset ^ bit] -= flow
        for subset in range(1 << size):
            expected[subset] += together * (1 / (1 << size) - expected[subset])


@compiled
def weigh_crowds(tones: Records, sources: Records, shared: Shared, table: Records, crowds: Crowds) -> None:
    for crowd in range(len(crowds.starts) - 1):
        members = crowds.members[crowds.starts[crowd] : crowds.starts[crowd + 1]]
        noise = _set_up(tones, sources, shared, table, members, crowds.systems[0], crowds.priors)
        for prior in range(2):
            _score_subsets(crowds.systems, crowds.priors[prior], len(members), noise, crowds.scores[prior])
        prior, subset = _judge(tones, members, crowds.scores, crowds.expected[crowd], crowds.believed[crowd])
        _fit(tones, members, subset, crowds.systems[0], crowds.systems[1], crowds.priors[prior], noise)


@compiled
def _set_up(
    tones: Records,
    sources: Records,
    shared: Shared,
    table: Records,
    members: np.ndarray,
    system: np.ndarray,
    priors: np.ndarray,
) -> float:
    """Fills the system and the priors, and returns the noise."""
    noise, weakest = 0.0, np.inf
    for row, member in enumerate(members):
        tone, lane = tones[member // WIDTH], member % WIDTH
        real, imag = float(tone.own[0, lane]), float(tone.own[1, lane])
        for column, other in enumerate(members):
            direct = mirror = 0j
            for image in range(table.shape[1]):
                part = table[LEVEL, image, member // WIDTH, other].level[lane] * (1j if image & DIRECT_TURNED else 1)
                direct, mirror = (direct, mirror + part) if image & MIRROR else (direct + part, mirror)
            source = sources[LEVEL, other // WIDTH].phasor
            phasor = complex(source[0, other % WIDTH], source[1, other % WIDTH])
            cancelled = direct * phasor + mirror * phasor.conjugate()
            real, imag = real + cancelled.real, imag + cancelled.imag
            plus, minus = (row == column) + direct + mirror, (row == column) + direct - mirror
            system[2 * row, 2 * column], system[2 * row, 2 * column + 1] = plus.real, -minus.imag
            system[2 * row + 1, 2 * column], system[2 * row + 1, 2 * column + 1] = plus.imag, minus.real
        system[2 * row, -1], system[2 * row + 1, -1] = real, imag
        noise, weakest = noise + tone.variance[lane] / len(members), min(weakest, tone.listed[lane])

        track = tone.fresh if tone.fresh.prior[lane] > tone.remembered.prior[lane] else tone.remembered
        square = track.amplitude[lane] ** 2
        kept = math.exp(-(track.phase_variance[lane] + shared.phase_variance) / 2)
        believed, new = priors[AS_BELIEVED, row], priors[NEW_PHASES, row]
        believed[0] = kept * track.amplitude[lane] * track.predicted[0, lane]
        believed[1] = kept * track.amplitude[lane] * track.predicted[1, lane]
        believed[2], believed[3] = (
            track.amplitude_variance[lane] + square * (1 - kept**2),
            math.log(track.prior[lane] + 1e-30),
        )
        new[0], new[1], new[2], new[3] = 0.0, 0.0, square, math.log(tone.born.prior[lane])
        if tone.born.prior[lane] > 0.5:
            believed[0], believed[1], believed[2], believed[3] = new[0], new[1], new[2], new[3]
    # New phases for all are one event, as likely as for the tone that has them most.
    nats = -np.inf
    for row in range(len(members)):
        nats = max(
            nats,
            priors[NEW_PHASES, row, 3] if tones[members[row] // WIDTH].was_on[members[row] % WIDTH] > 0.5 else -9.0,
        )
        priors[NEW_PHASES, row, 3] = 0.0
    priors[AS_BELIEVED, -1, 3], priors[NEW_PHASES, -1, 3] = math.log1p(-math.exp(nats)), nats
    return noise + (SPUR * shared.shown_gain * weakest / 3) ** 2


@inlined
def _take_in(
    before: np.ndarray, after: np.ndarray, row: int, first: int, end: int, mean: float, doubt: float
) -> tuple[float, float]:
    """Take in one part of a tone, whose variance is `doubt` times the noise. Only the rows `first` to `end` are kept.

    Returns d_i, and the factor by which the doubt has diluted the likelihood, squared.
    """
    own, seen = before[row, row], before[row, -1]
    dilution, miss = 1 + doubt * own, seen - own * mean
    gain = doubt / dilution
    for target in range(first, end):
        coupling = before[target, row]
        after[target, -1] = before[target, -1] - coupling * (mean + gain * miss)
        for column in range(first, end):
            after[target, column] = before[target, column] - coupling * gain * before[row, column]
    return mean * (seen + miss) + gain * miss**2, dilution


@compiled
def _score_subsets(systems: np.ndarray, priors: np.ndarray, size: int, noise: float, scores: np.ndarray) -> None:
    """Member 0 is the highest bit. So each subset in turn is the one before it, cut short, with one more tone."""
    scores[0] = priors[-1, 3]
    for subset in range(1, 1 << size):
        member, depth, bits = size - 1, 0, subset
        while not subset >> (size - 1 - member) & 1:
            member -= 1
        while bits:
            bits, depth = bits & (bits - 1), depth + 1
        row, doubt = 2 * member, priors[member, 2] / noise
        real, first = _take_in(
            systems[2 * depth - 2], systems[2 * depth - 1], row, row + 1, 2 * size, priors[member, 0], doubt
        )
        imag, second = _take_in(
            systems[2 * depth - 1], systems[2 * depth], row + 1, row + 2, 2 * size, priors[member, 1], doubt
        )
        scores[subset] = (
            scores[subset & (subset - 1)] + (real + imag) / noise - math.log(first * second) / 2 + priors[member, 3]
        )


@compiled
def _judge(
    tones: Records, members: np.ndarray, scores: np.ndarray, expected: np.ndarray, chances: np.ndarray
) -> tuple[int, int]:
    """Give the members their odds under either order. Returns the likeliest prior and subset."""
    size, top = len(members), -np.inf
    for subset in range(1 << size):
        top = max(top, scores[AS_BELIEVED, subset], scores[NEW_PHASES, subset])
    weights = scores[2]
    mass, best = 0.0, 0
    for subset in range(1 << size):
        weights[subset] = 0.0
        for prior in range(2):
            if scores[prior, subset] > top - 3 * MOST_NATS:
                weights[subset] += math.exp(scores[prior, subset] - top)
        chances[subset] = expected[subset] * weights[subset]
        mass, best = mass + chances[subset], subset if chances[subset] > chances[best] else best

    least = math.exp(-2 * MOST_NATS)
    none = before = math.log(weights[0] + least)
    prefix = reported = 0
    for place, member in enumerate(members):
        tone, lane, bit = tones[member // WIDTH], member % WIDTH, 1 << (size - 1 - place)
        on, prefix = 0.0, prefix | bit
        for subset in range(1 << size):
            on += chances[subset] if subset & bit else 0.0
        nats = math.log(weights[prefix] + least)
        tone.on_if_any[lane], tone.nested_odds[lane], before = on / mass, nats - before, nats
        tone.evidence[lane] = (math.log(mass) - none) / size
        reported |= bit * (on > mass / 2)
    for member in members:
        tones[member // WIDTH].joint_right[member % WIDTH] = (chances[reported] / mass) ** (1 / size)
    for subset in range(1 << size):
        chances[subset] /= mass
    return int(scores[NEW_PHASES, best] > scores[AS_BELIEVED, best]), best


@compiled
def _fit(
    tones: Records,
    members: np.ndarray,
    subset: int,
    system: np.ndarray,
    spare: np.ndarray,
    priors: np.ndarray,
    noise: float,
) -> None:
    """Each member's phasor in the likeliest subset, and its y and s² with the others' phasors averaged out."""
    size = len(members)
    for place in range(size):
        if subset >> (size - 1 - place) & 1:
            _take_in(system, spare, 2 * place, 0, 2 * size, priors[place, 0], priors[place, 2] / noise)
            _take_in(spare, system, 2 * place + 1, 0, 2 * size, priors[place, 1], priors[place, 2] / noise)
    for place, member in enumerate(members):
        tone, lane, is_on = tones[member // WIDTH], member % WIDTH, subset >> (size - 1 - place) & 1
        mean, variance = is_on * complex(priors[place, 0], priors[place, 1]), is_on * priors[place, 2]
        left = complex(system[2 * place, -1], system[2 * place + 1, -1])
        own = max(system[2 * place, 2 * place], system[2 * place + 1, 2 * place + 1], 1e-12)
        put(tone.joint, lane, mean + left * (variance / noise))
        put(tone.own, lane, mean + left / own)
        tone.variance[lane] = max(noise / own - variance, noise)
