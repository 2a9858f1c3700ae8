"""Which line is which tone's, and what was seen at each tone: its sighting."""

import math
from dataclasses import dataclass

from ..dsp.compiled import Records, compiled, inlined
from . import colour
from .afc import mistuning
from .cfar import LINE_CELLS, Cfar, trusted_looks, typical_power
from .chart import Chart, frequency_of, place_of
from .knowledge import TOLERANCE_EDGE, TOLERANCE_LIMIT, Setup
from .lines import Line, Lines, measure_place, nearest_tone, unsteadiness
from .odds import probability
from .spectrum import NEAREST_CELLS, Spectrum, power_around, power_of, project

_EDGE_WIDTH = 1 / 8  # tolerances, rms: four of these lie between the edge and where a line counts in full
_FOREIGN = 1e-3  # a line that is less likely than this to be within the tolerance is not the tone's to judge
_LEAST_SHARE = 0.3  # of the amplitude; that far out, `within` has the say
_OFF_DC = 0.25  # bins: a tone nearer to 0 Hz cannot be told from a DC spike by its frequency
_NEAR_DC = 1.0  # bins: up to here the spike's main lobe reaches, and it competes with the tone for a line
_NOISE_ONLY = 25.0  # times the floor: a stronger line is no occasion to learn the noise
_RISEN = 3.0  # times the quiet floor, or the least one: beyond these it is passing sound, or digital silence
_VAGUE = 2.0  # standard deviations of a place that noise may excuse, where they exceed half the tolerance
_SOUGHT = 1.3  # standard deviations of a lost tone's place, by which its tolerance grows
_MOST_SOUGHT = 0.8  # tolerances: and the most, so that a carrier a bin and a half away stays foreign
_USUAL_ERROR = 1 / 3  # tolerances, rms: where within its tolerance a tone is, when two compete for a line
_INCUMBENT = 2.0  # nats for the one of them that is on already
_SKIRT = 0.4  # a line's unsteadiness, times this over the distance², is noise to its neighbours; from a keying edge
_FAINT_SKIRT = 0.03  # of the floor: a skirt is followed no further
_IMPURITY = 3e-5  # of a line's power, over the distance⁶: the least that its own wander puts beside it on real air
_FLUTTER = 2.0  # times its power and its jitter, over the distance²: the sidebands of a phase that walks
_KEYED = 0.15  # the share of its level that a tone must lack, for it to have been keyed within the window
_PLAINLY = 4.0  # standard deviations that this lack must reach; and the most that splatter exceeds its estimate by
_KEYED_REACH = 4.0  # bins within which such splatter is fitted as lines, and so is missed as unsteadiness
_SMEAR = 0.3  # of its unsteadiness, as noise in the measurement of a line's own place
_BESIDE = 1.5  # bins beyond twice the tolerance within which a foreign line is remembered


@dataclass
class Sighting:
    """What one window shows at one tone."""

    amplitude: complex = 0j  # at the window's centre: of its line, or else of what is left where it is expected
    cell_amplitude: complex = 0j  # the same in the phase of the cells, or 0 without a line
    variance: float = 0.0
    quiet: float = math.inf  # what the variance would be if nothing else sounded
    band_noise: float = 0.0  # nepers; follows the receiver's gain; measured only if levels are listed
    looks: float = 0.0  # how many powers the noise behind that variance is known from
    has_line: bool = False
    is_pinned: bool = False
    frequency: float = 0.0  # bins
    frequency_variance: float = 0.0
    within: float = 1.0  # the probability that the line is within the tolerance
    share: float = 1.0  # of its power that counts: all within the tolerance, and ever less beyond
    doubt: float = 0.0  # the probability that it is a neighbour's instead
    skirt: float = 0.0  # the noise that other lines add
    line: int = -1
    beside: float = 0.0  # the power of the strongest foreign line nearby, and its frequency
    beside_frequency: float = 0.0


@compiled
def sight(
    sightings: Records, lines: Lines, spectrum: Spectrum, chart: Chart, cfar: Cfar, setup: Setup,
    listed: Records, tunings: Records, beliefs: Records, levels: Records,
) -> None:  # fmt: skip
    """Give each line to its likeliest tone, and measure the other tones in what is left."""
    for seen in sightings:
        seen.line, seen.within, seen.doubt, seen.skirt, seen.beside = -1, 1.0, 0.0, 0.0, 0.0
        seen.share, seen.is_pinned = 1.0, False
    for index in range(lines.count[0]):
        line = lines.found[index]
        line.unsteadiness = unsteadiness(spectrum, line.place, cfar.floors[nearest_tone(chart, line.place)].mean)
        if line.is_pinned:
            seen = sightings[line.tone]
            seen.line, seen.within, seen.share, seen.doubt = index, 1.0, 1.0, line.doubt
        else:
            _offer(sightings, lines, index, spectrum, chart, cfar, setup, listed, tunings, beliefs)
    for index in range(lines.count[0]):
        line, full, jitter = lines.found[index], 0.0, 0.0
        if line.is_pinned:  # where it is not quite as expected, the rest shows at its neighbours
            line.unsteadiness += power_of(line.amplitude) * tunings[line.tone].variance / _SKIRT
        if line.tone >= 0:
            last = math.sqrt(power_of(sightings[line.tone].amplitude))
            jitter = 0.0 if line.is_pinned else tunings[line.tone].jitter
            full = last if beliefs[line.tone].is_on else levels[line.tone].usual
        _spread_skirt(sightings, lines, index, full, jitter, chart, cfar)
        if line.tone < 0 or sightings[line.tone].within < 0.5:
            _note_beside(sightings, line, spectrum, chart, listed, tunings)
    band_noise = typical_power(cfar, spectrum) if setup.knows_levels else 0.0
    first_turn = math.pi * chart.cut[0].first * (setup.window - 1) / setup.window
    turn = complex(math.cos(first_turn), math.sin(first_turn)) if setup.tracks else 1 + 0j
    for tone in range(len(sightings)):
        seen, floor, expected = sightings[tone], cfar.floors[tone], tunings[tone].expected
        seen.has_line, seen.looks = seen.line >= 0, trusted_looks(floor)
        noise = cfar.colours[tone].ratio * floor.mean + seen.skirt
        if seen.has_line:
            line = lines.found[seen.line]
            seen.is_pinned = line.is_pinned
            place = measure_place(lines, spectrum, line) if line.is_pinned else line.place + line.nudge
            amplitude, gain, seen.frequency = line.amplitude, line.gain, frequency_of(chart, spectrum, place, expected)
            seen.frequency_variance = line.place_gain * (noise + _SMEAR * line.unsteadiness)
        else:
            place, seen.frequency = place_of(chart, spectrum, expected), expected
            amplitude, gain = project(spectrum, place)
        _watch_noise(cfar, tone, seen, spectrum, place, power_of(amplitude) / gain)
        # Going once around the circle turns the window's centre by N − 1 half turns.
        laps = round((seen.frequency - place - chart.cut[0].first) / setup.window)
        sign = -1 if laps * (setup.window - 1) % 2 else 1
        seen.amplitude, seen.variance = amplitude * turn * sign, gain * noise
        seen.cell_amplitude = amplitude if seen.has_line else 0j
        seen.quiet, seen.band_noise = gain * cfar.colours[tone].ratio * floor.quiet, band_noise


@inlined
def _watch_noise(cfar: Cfar, tone: int, seen: Sighting, spectrum: Spectrum, place: float, power: float) -> None:
    """Learn the noise's colour from the `power` at a tone, in windows that hold nothing else."""
    floor, own_colour = cfar.floors[tone], cfar.colours[tone]
    if floor.mean > _RISEN * floor.quiet or floor.mean < _RISEN * cfar.band[0].least:
        colour.forget_dip(own_colour)
    elif power < _NOISE_ONLY * own_colour.ratio * floor.mean and seen.skirt < floor.mean:
        beside, cells = power_around(spectrum, place), NEAREST_CELLS - LINE_CELLS
        if not seen.has_line:  # the tone's own share is still in those cells
            beside, cells = beside - power, NEAREST_CELLS - 1
        colour.learn(own_colour, power / floor.mean, beside / (floor.mean * cells))


@compiled
def _offer(
    sightings: Records, lines: Lines, index: int, spectrum: Spectrum, chart: Chart, cfar: Cfar, setup: Setup,
    listed: Records, tunings: Records, beliefs: Records,
) -> None:  # fmt: skip
    """Give a free line to the likeliest of the three nearest tones, unless that has a better one."""
    line = lines.found[index]
    nearest, power = nearest_tone(chart, line.place), power_of(line.amplitude)
    floor = cfar.floors[nearest]
    place_variance = line.place_gain * (floor.mean + _SMEAR * line.unsteadiness)
    owner, best, second, owner_within, excess = -1, -math.inf, -math.inf, 0.0, 0.0
    for rank in range(max(chart.rank[nearest] - 1, 0), min(chart.rank[nearest] + 2, len(sightings))):
        tone = chart.ascending[rank]
        tuning, tolerance, seen = tunings[tone], listed[tone].tolerance, sightings[tone]
        frequency = frequency_of(chart, spectrum, line.place + line.nudge, tuning.expected)
        distance, variance, cost = mistuning(tuning, frequency, setup.tracks)
        if distance > TOLERANCE_LIMIT * tolerance + _BESIDE:
            continue
        outside = distance - tolerance - min(_SOUGHT * math.sqrt(variance), _MOST_SOUGHT * tolerance)
        if floor.mean < _RISEN * floor.quiet:
            outside -= max(0.0, _VAGUE * math.sqrt(place_variance) - tolerance / 2)
        variance += place_variance + tuning.jitter
        edge = (outside - (TOLERANCE_EDGE - 1) * tolerance) / math.sqrt(2 * (variance + (_EDGE_WIDTH * tolerance) ** 2))
        within = math.erfc(edge) / 2
        fit_variance = variance + (_USUAL_ERROR * min(tolerance, listed[tone].gap / 2)) ** 2
        fit = -(distance**2) / (2 * fit_variance) - math.log(fit_variance) / 2
        if not setup.knows_tolerance and _OFF_DC < abs(tuning.expected) < _NEAR_DC:
            spike_fit = -(frequency**2) / (2 * place_variance) - math.log(place_variance) / 2
            within *= probability(fit - spike_fit)
        if within > _FOREIGN and not (seen.line >= 0 and lines.found[seen.line].is_pinned):
            score = _INCUMBENT * beliefs[tone].prior - cost + fit
            second = max(second, min(score, best))
            if score > best:
                owner, best, owner_within, excess = tone, score, within, outside / tolerance
    if owner < 0:
        return
    seen = sightings[owner]
    if seen.line >= 0:
        if min(seen.within, 0.5) * power_of(lines.found[seen.line].amplitude) > min(owner_within, 0.5) * power:
            return
        lines.found[seen.line].tone = -1
    line.tone, seen.line, seen.within = owner, index, owner_within
    seen.share = min(max(1 - excess, _LEAST_SHARE), 1.0) ** 2
    seen.doubt = probability(second - best)


@compiled
def _note_beside(
    sightings: Records, line: Line, spectrum: Spectrum, chart: Chart, listed: Records, tunings: Records
) -> None:
    """Remember a foreign line at the nearest tone, if it is the strongest there."""
    tone, power = nearest_tone(chart, line.place), power_of(line.amplitude)
    seen, expected = sightings[tone], tunings[tone].expected
    frequency = frequency_of(chart, spectrum, line.place, expected)
    if power > seen.beside and abs(frequency - expected) <= TOLERANCE_LIMIT * listed[tone].tolerance + _BESIDE:
        seen.beside, seen.beside_frequency = power, frequency


@inlined
def _spread_skirt(
    sightings: Records, lines: Lines, index: int, full: float, jitter: float, chart: Chart, cfar: Cfar
) -> None:
    """A line's fit takes in some of the noise nearby, and an unsteady line spills over.

    `full` is its tone's level, and `jitter` how much that tone's frequency jumps about.
    """
    line = lines.found[index]
    nearest = nearest_tone(chart, line.place)
    floor = cfar.floors[nearest].mean
    height = _SKIRT * (line.unsteadiness + (0.0 if line.is_pinned else floor))
    magnitude = math.sqrt(power_of(line.amplitude))
    is_keyed = full - magnitude > max(_KEYED * full, _PLAINLY * math.sqrt(line.gain * floor))
    keyed = min(full - magnitude, magnitude) if is_keyed else 0.0
    for step in (-1, 1):
        rank = chart.rank[nearest] + 1 if step > 0 else chart.rank[nearest]
        while 0 <= rank < len(sightings):
            tone, rank = chart.ascending[rank], rank + step
            falloff = 1 / max((chart.places[tone] - line.place) ** 2, 1.0)
            skirt = (height + _IMPURITY * (magnitude * falloff) ** 2) * falloff
            is_near = falloff * _KEYED_REACH**2 > 1
            if is_near:
                skirt += _FLUTTER * jitter * magnitude**2 * falloff
            if is_near and keyed:
                splatter, own_line = min(keyed**2, (full / math.pi) ** 2 * falloff), sightings[tone].line
                if own_line < 0 or power_of(lines.found[own_line].amplitude) < _PLAINLY * splatter:
                    skirt = max(skirt, splatter)
            if sightings[tone].line != index:
                sightings[tone].skirt += skirt
            if skirt < _FAINT_SKIRT * floor:
                break
