"""Which line may be which tone's, and what each line adds to the noise of its neighbours."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, inlined, records
from ..odds import TINY, capped_exp, squared
from ..plan import DEFAULT_TOLERANCE, TOLERANCE_EDGE, Listed, Plan, Rules
from ..records import Expectation
from ..spectrum.bin_map import HALF_CELL, BinMap, reach_of
from ..spectrum.cells import STRIP, Spectrum, cell_of, left_around, wrapped
from ..spectrum.floor import Floor, far_fall, strip_of
from .fit import Line, Lines

_EDGE_WIDTH = 1 / 8  # tolerances, rms: four of these lie between the edge and where a line counts in full
_UNLIKELY = 1e-3  # a line that is less likely than this to be a tone is not that tone's to judge
_MOST_SOUGHT = 0.8  # tolerances by which a lost tone's grows, so that a carrier a bin and a half away stays foreign
_USUAL_ERROR = 1 / 3  # tolerances, rms: where within its tolerance a tone is, when two compete for a line
_INCUMBENT = 2.0  # nats for the one of them that is on already, and against finding one where it is not expected
HOLD = 0.4  # of the distance to a tone that is on, which it is excused: a line midway must not change hands
_SKIRT = 0.4  # a line's unsteadiness, times this over the distance², is noise to its neighbours and to its frequency
_FAINT_SKIRT = 0.03  # of the floor: a skirt is followed no further
_IMPURITY = 3e-5  # of a line's power, over the distance⁶: the least that its own wander puts beside it on real air
_KEYED = 0.15  # the share of its level that a tone must lack, for it to have been keyed within the window
_PLAINLY = 4.0  # standard deviations that this lack must reach; and the most that splatter exceeds its estimate by


@dataclass
class Claim:
    """One tone's, in this window."""

    line: int = -1
    within: float = 0.0  # the probability that the line is this tone
    is_taken: bool = False
    frequency: float = 0.0
    error: float = 0.0
    frequency_variance: float = 0.0
    skirt: float = 0.0  # the noise that other lines add
    beside: float = 0.0
    beside_frequency: float = 0.0


class Claims(NamedTuple):
    tones: Records
    owners: np.ndarray  # for each line: its likeliest tone, or −1
    scores: np.ndarray  # 3 × tones: what `_fit_of` gives for the line in hand


def new_claims(tone_count: int, lines: Lines) -> Claims:
    return Claims(records(Claim, tone_count), np.zeros(len(lines.found), np.int64), np.zeros((3, tone_count)))


@inlined
def within_tolerance(distance: float, variance: float, tolerance: float) -> float:
    """The probability that a line is within the tolerance. Foreign lines are spread over at least the default one."""
    edge, width = TOLERANCE_EDGE * tolerance, math.sqrt(2 * (variance + (_EDGE_WIDTH * tolerance) ** 2))
    if distance + _PLAINLY * width < edge:
        return 1.0
    mass = (math.erfc((distance - edge) / width) - math.erfc((distance + edge) / width)) / 2
    return mass / (mass + (1 - mass) * min(tolerance / DEFAULT_TOLERANCE, 1.0))


@inlined
def associate(
    claims: Claims, lines: Lines, spectrum: Spectrum, floor: Floor, bin_map: BinMap, plan: Plan, expected: Records
) -> None:
    for claim in claims.tones:
        claim.line, claim.skirt, claim.beside = -1, 0.0, 0.0
    for is_skirts_turn in (False, True):
        for index in range(lines.count[0]):
            line = lines.found[index]
            cell = cell_of(spectrum, line.frequency)
            noise, rank = floor.power[strip_of(floor, cell)], plan.tones[bin_map.nearest[cell]].rank
            # What keying, fading or modulation within the window leave beside a line, beyond what noise would.
            smear = _SKIRT * max(0.0, left_around(spectrum, line.frequency) - 2 * STRIP * noise)
            if is_skirts_turn:
                _spread_skirt(claims, lines, index, rank, noise, smear, plan, expected)
            elif line.pinned_to >= 0:
                claims.owners[index], claim = line.pinned_to, claims.tones[line.pinned_to]
                claim.line, claim.within, claim.is_taken = index, 1.0, False
                error = wrapped(line.frequency - expected[line.pinned_to].frequency, spectrum.window, spectrum.iq)
                claim.frequency = expected[line.pinned_to].frequency + error + line.nudge
                claim.error = claim.frequency - expected[line.pinned_to].centre
                claim.frequency_variance = line.frequency_gain * (noise + smear)
            else:
                _offer(claims, lines, index, rank, line.frequency_gain * (noise + smear), plan, expected)


@inlined
def _fit_of(
    frequency: float, variance: float, listed: Listed, tone: Expectation, rules: Rules
) -> tuple[float, float, float]:
    """The probability that a line is within a tone's tolerance, or −1; nats for that tone among rivals; the error."""
    error, sought, nats = wrapped(frequency - tone.centre, rules.window, rules.iq), 0.0, _INCUMBENT * tone.prior
    if rules.tracks:
        sought = tone.variance if tone.last_seen != tone.home else 0.0
        for place in (tone.home, tone.last_seen):
            if abs(frequency - place) < listed.tolerance < abs(error):
                error, sought, nats = frequency - place, 0.0, -_INCUMBENT
        if not tone.is_on and abs(frequency - tone.home) < min(abs(error), listed.tolerance):
            error, sought = frequency - tone.home, 0.0  # this may be another sender than the last
    distance = abs(error)
    if distance > reach_of(listed.tolerance) + HALF_CELL:
        return -1.0, -math.inf, error
    excused = min(math.sqrt(sought), _MOST_SOUGHT * listed.tolerance)
    within = within_tolerance(max(distance - excused, 0.0), variance + sought + tone.jitter, listed.tolerance)
    usual = _USUAL_ERROR * min(listed.tolerance, listed.gap_below / 2, listed.gap_above / 2)
    spread = variance + sought + tone.jitter + usual**2
    nats -= (distance * (1 - HOLD * tone.is_on)) ** 2 / (2 * spread) + math.log(spread) / 2
    if HALF_CELL / 2 < abs(tone.centre) < 1:  # the DC spike's main lobe reaches so far, and it is a rival
        within /= 1 + capped_exp(-(frequency**2) / (2 * variance) - math.log(variance) / 2 - nats)
    return within, nats, error


@inlined
def _offer(claims: Claims, lines: Lines, index: int, rank: int, variance: float, plan: Plan, expected: Records) -> None:
    """Each tone that a free line may be gets it, unless it has a better one. The tracks settle whose it is."""
    line, rules, order = lines.found[index], plan.rules[0], plan.ascending
    frequency, power, low, high = line.frequency + line.nudge, squared(line.amplitude), rank, rank
    reach = reach_of(rules.widest) + 2 * HALF_CELL
    while low > 0 and (low == rank or frequency - expected[order[low - 1]].centre < reach):
        low -= 1
    while high < len(order) - 1 and (high == rank or expected[order[high + 1]].centre - frequency < reach):
        high += 1
    owner, best, total = -1, -math.inf, 0.0
    for tone in order[low : high + 1]:
        within, nats, claims.scores[2, tone] = _fit_of(frequency, variance, plan.tones[tone], expected[tone], rules)
        claims.scores[0, tone], claims.scores[1, tone] = within, nats
        if within > _UNLIKELY and nats > best:
            owner, best = tone, nats
    for tone in order[low : high + 1]:
        is_rival = tone != owner and claims.scores[0, tone] > _UNLIKELY
        claims.scores[1, tone] = math.exp(claims.scores[1, tone] - best) if is_rival else 1.0 * (tone == owner)
        total += claims.scores[1, tone]
    is_foreign = owner < 0 or claims.scores[0, owner] < 0.5
    claims.owners[index] = owner
    for tone in order[low : high + 1]:
        claim, within = claims.tones[tone], claims.scores[0, tone] * claims.scores[1, tone] / (total + TINY)
        near = expected[tone].centre + wrapped(frequency - expected[tone].centre, rules.window, rules.iq)
        if is_foreign and claims.scores[0, tone] >= 0 and power > claim.beside:
            claim.beside, claim.beside_frequency = power, near
        if within > _UNLIKELY and (claim.line < 0 or _is_better(within, power, claim, lines.found[claim.line])):
            claim.line, claim.within, claim.frequency, claim.frequency_variance = index, within, near, variance
            claim.is_taken, claim.error = tone != owner and expected[owner].is_on, claims.scores[2, tone]


@inlined
def _is_better(within: float, power: float, claim: Claim, held: Line) -> bool:
    return held.pinned_to < 0 and min(within, 0.5) * power > min(claim.within, 0.5) * squared(held.amplitude)


@inlined
def _spread_skirt(
    claims: Claims, lines: Lines, index: int, rank: int, noise: float, smear: float, plan: Plan, expected: Records
) -> None:
    """A line's fit takes in some of the noise nearby, and an unsteady line spills over."""
    line, owner, full, flutter = lines.found[index], claims.owners[index], 0.0, 0.0
    power = squared(line.amplitude)
    if owner >= 0:  # a phase that walks has sidebands, and so has a pinned line that is not quite as expected
        full = expected[owner].level
        jitter = expected[owner].jitter * far_fall(expected[owner].jitter_floor, noise)
        flutter = power * (2 * jitter if line.pinned_to < 0 else expected[owner].variance)
    height, lack = smear + flutter + (_SKIRT * noise if line.pinned_to < 0 else 0.0), full - math.sqrt(power)
    is_keyed = lack > max(_KEYED * full, _PLAINLY * math.sqrt(line.gain * noise))
    for step in (-1, 1):
        for other in range(rank + (step > 0), len(expected) if step > 0 else -1, step):
            tone = plan.ascending[other]
            claim, falloff = claims.tones[tone], 1 / max((expected[tone].frequency - line.frequency) ** 2, 1.0)
            skirt = (height + _IMPURITY * power * falloff**2) * falloff
            if is_keyed and falloff * STRIP**2 > 1:  # such splatter is fitted as lines, and so is missed as smear
                splatter = min(lack**2, power, (full / math.pi) ** 2 * falloff)
                if claim.line < 0 or squared(lines.found[claim.line].amplitude) < _PLAINLY * splatter:
                    skirt = max(skirt, splatter)
            claim.skirt += skirt * (claim.line != index)
            if skirt < _FAINT_SKIRT * noise and falloff < 1:
                break
