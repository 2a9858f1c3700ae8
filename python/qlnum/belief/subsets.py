"""The tones of a crowd are weighed together, subset by subset.

Each tone's phasor has a Gaussian prior. Taking a tone in gives the paper's d_i, averaged over that prior, and leaves a
smaller problem of the same form. A tone has two rows here: its real and its imaginary part.
"""

import math

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import MOST_NATS, WIDTH
from .correlate import put
from .crowds import Crowds, Gaussian
from .gain import SPUR
from .state import LEVEL, TINY, Shared
from .tuning import MIRROR, TURNED

_AS_BELIEVED, _NEW_PHASES, _EITHER = range(3)  # the priors: each tone's likeliest track, or no known phase for any
_RAREST_NEW_PHASES = 1e-4  # in a window, for a crowd that was silent
_LOUDEST = 8.0  # times the window's rms: crowds that touch could otherwise drive each other without bound
_SPUR_SHARE = 1 / 3  # of the loudest spur, as noise: a spur is then no more than three deviations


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
def weigh_crowds(
    tones: Records, sources: Records, shared: Shared, table: Records, crowds: Crowds, window_power: float
) -> None:
    most = _LOUDEST * math.sqrt(window_power) + 1
    systems, priors, scores = crowds.systems, crowds.priors, crowds.scores
    for crowd in range(len(crowds.starts) - 1):
        members = crowds.members[crowds.starts[crowd] : crowds.starts[crowd + 1]]
        _set_system(tones, sources, table, members, systems[0])
        noise, new_phases = _set_priors(tones, shared, members, priors)
        scores[_AS_BELIEVED, 0], scores[_NEW_PHASES, 0] = math.log1p(-new_phases), math.log(new_phases)
        for prior in range(_EITHER):
            _score_subsets(systems, priors[prior], len(members), noise, scores[prior])
        best = _judge(tones, members, scores, crowds.expected[crowd], crowds.believed[crowd])
        if shared.any_prior < 0.5:
            best = _likeliest_start(crowds.believed[crowd], len(members))
        prior = int(scores[_NEW_PHASES, best] > scores[_AS_BELIEVED, best])
        _fit(tones, members, best, systems, priors[prior], noise, most)
        for member in members:
            tone, lane = tones[member // WIDTH], member % WIDTH
            tone.keeps_phase[lane] = prior == _AS_BELIEVED and tone.born.prior[lane] <= 0.5


@inlined
def _set_system(tones: Records, sources: Records, table: Records, members: np.ndarray, system: np.ndarray) -> None:
    """The members were cancelled from each other's y, and are put back."""
    for row, member in enumerate(members):
        block, lane = divmod(member, WIDTH)
        z = complex(tones[block].own[0, lane], tones[block].own[1, lane]) + 0j
        for column, other in enumerate(members):
            direct = mirror = 0j
            for image in range(table.shape[1]):
                part = table[LEVEL, image, block, other].level[lane] * (1j if image & TURNED else 1)
                direct, mirror = (direct, mirror + part) if image & MIRROR else (direct + part, mirror)
            source = sources[LEVEL, other // WIDTH].phasor
            phasor = complex(source[0, other % WIDTH], source[1, other % WIDTH])
            z += direct * phasor + mirror * phasor.conjugate()
            plus, minus = (row == column) + direct + mirror, (row == column) + direct - mirror
            system[2 * row, 2 * column], system[2 * row, 2 * column + 1] = plus.real, -minus.imag
            system[2 * row + 1, 2 * column], system[2 * row + 1, 2 * column + 1] = plus.imag, minus.real
        system[2 * row, -1], system[2 * row + 1, -1] = z.real, z.imag


@inlined
def _set_priors(tones: Records, shared: Shared, members: np.ndarray, priors: Records) -> tuple[float, float]:
    """Returns the crowd's noise, and the chance that all have new phases: as for the one that has them most."""
    noise, weakest, new_phases = 0.0, np.inf, _RAREST_NEW_PHASES
    for place, member in enumerate(members):
        tone, lane = tones[member // WIDTH], member % WIDTH
        noise, weakest = noise + tone.variance[lane] / len(members), min(weakest, tone.listed[lane])
        born, believed = tone.born.prior[lane], priors[_AS_BELIEVED, place]
        new_phases = max(new_phases, born * (tone.was_on[lane] > 0.5))
        priors[_NEW_PHASES, place].variance = tone.born.amplitude[lane] ** 2

        track = tone.fresh if tone.fresh.prior[lane] > tone.remembered.prior[lane] else tone.remembered
        kept = 0.0 if born > 0.5 else math.exp(-(track.phase_variance[lane] + shared.phase_variance) / 2)
        amplitude = track.amplitude[lane]
        believed.real = kept * amplitude * track.predicted[0, lane]
        believed.imag = kept * amplitude * track.predicted[1, lane]
        believed.variance = track.amplitude_variance[lane] + amplitude**2 * (1 - kept**2)
        believed.nats = math.log(max(track.prior[lane], born))
    return noise + (_SPUR_SHARE * SPUR * shared.shown_gain * weakest) ** 2, min(new_phases, 1 - _RAREST_NEW_PHASES)


@inlined
def _take_in(
    before: np.ndarray, after: np.ndarray, row: int, first: int, end: int, mean: float, doubt: float
) -> tuple[float, float]:
    """Take in one part of a tone, whose variance is `doubt` times the noise. Only the rows `first` to `end` are kept.

    Returns d_i, and the square of the factor by which the doubt dilutes the likelihood.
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
def _score_subsets(systems: np.ndarray, priors: Records, size: int, noise: float, scores: np.ndarray) -> None:
    """Counted up in binary, each subset is the start of the one before it and one more tone."""
    for subset in range(1, 1 << size):
        member, step, bits = size - 1, -2, subset
        while not subset >> (size - 1 - member) & 1:
            member -= 1
        while bits:
            bits, step = bits & (bits - 1), step + 2
        prior: Gaussian = priors[member]
        row, end, doubt = 2 * member, 2 * size, prior.variance / noise
        real, first = _take_in(systems[step], systems[step + 1], row, row + 1, end, prior.real, doubt)
        imag, second = _take_in(systems[step + 1], systems[step + 2], row + 1, row + 2, end, prior.imag, doubt)
        nats = (real + imag) / noise - math.log(first * second) / 2
        scores[subset] = scores[subset & (subset - 1)] + prior.nats + nats


@inlined
def _judge(tones: Records, members: np.ndarray, scores: np.ndarray, expected: np.ndarray, believed: np.ndarray) -> int:
    """Give the members their odds under either order. Returns the likeliest subset."""
    size, top, likelihoods = len(members), -np.inf, scores[_EITHER]
    for subset in range(1 << size):
        top = max(top, scores[_AS_BELIEVED, subset], scores[_NEW_PHASES, subset])
    mass, best = 0.0, 0
    for subset in range(1 << size):
        likelihoods[subset] = TINY**3
        for prior in range(_EITHER):
            if scores[prior, subset] > top - 2 * MOST_NATS:
                likelihoods[subset] += math.exp(scores[prior, subset] - top)
        believed[subset] = expected[subset] * likelihoods[subset]
        mass += believed[subset]
        best = subset if believed[subset] > believed[best] else best
    for subset in range(1 << size):
        believed[subset] /= mass

    earlier = reported = 0
    for place, member in enumerate(members):
        tone, lane, bit = tones[member // WIDTH], member % WIDTH, 1 << (size - 1 - place)
        on = 0.0
        for subset in range(1 << size):
            on += believed[subset] if subset & bit else 0.0
        tone.on_if_any[lane], tone.evidence[lane] = on, math.log(mass / likelihoods[0]) / size
        tone.nested_odds[lane] = math.log(likelihoods[earlier | bit] / likelihoods[earlier])
        earlier, reported = earlier | bit, reported | bit * (on > 0.5)
    for member in members:
        tones[member // WIDTH].joint_right[member % WIDTH] = believed[reported] ** (1 / size)
    return best


@inlined
def _likeliest_start(believed: np.ndarray, size: int) -> int:
    """Of the subsets that a nested signal can have."""
    best = subset = 0
    for place in range(size):
        subset |= 1 << (size - 1 - place)
        best = subset if believed[subset] > believed[best] else best
    return best


@inlined
def _fit(
    tones: Records, members: np.ndarray, subset: int, systems: np.ndarray, priors: Records, noise: float, most: float
) -> None:
    """Each member's phasor in that subset, and its y and s² with the others' phasors averaged out."""
    size, system, spare = len(members), systems[0], systems[1]
    for place in range(size):
        if subset >> (size - 1 - place) & 1:
            prior = priors[place]
            _take_in(system, spare, 2 * place, 0, 2 * size, prior.real, prior.variance / noise)
            _take_in(spare, system, 2 * place + 1, 0, 2 * size, prior.imag, prior.variance / noise)
    for place, member in enumerate(members):
        tone, lane, is_on = tones[member // WIDTH], member % WIDTH, subset >> (size - 1 - place) & 1
        mean, variance = is_on * complex(priors[place].real, priors[place].imag), is_on * priors[place].variance
        left = complex(system[2 * place, -1], system[2 * place + 1, -1])
        own = max(system[2 * place, 2 * place], system[2 * place + 1, 2 * place + 1], TINY)
        put(tone.joint, lane, _within(mean + left * (variance / noise), most))
        put(tone.own, lane, _within(mean + left / own, most))
        tone.variance[lane] = min(max(noise / own - variance, noise), noise + most**2)


@inlined
def _within(phasor: complex, most: float) -> complex:
    return phasor * (most / max(abs(phasor), most))
