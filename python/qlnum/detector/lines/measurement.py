"""One measurement for a tone: of its line, or else of what is left where it is expected."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.compiled import Records, compiled, inlined, records
from ..odds import squared
from ..plan import CLEAR
from ..records import Measurement
from ..spectrum.cells import SLOPES, STRIP, TAPS, Spectrum, cell_of, first_tap, in_band, lay_out, left_around, project
from ..spectrum.floor import STALE, Floor, edge_loss, strip_of, trusted_looks
from .fit import Lines

_RETUNE = 0.05  # bins that a tone may move before its probe does: that loses under 1 % of its power
_COLOUR_HORIZON = 512.0  # windows
_COLOUR_STRIDE = 128  # of them, after each of which one more window is skipped between two, for speed
_PLAIN = 3.0  # standard deviations from which a peak of the noise is believed
_STOPPED = 1.8  # the noise at an edge over that of the nearest cells, of which almost half may be in the stop band
_UNLEARNT = 6.0  # what that ratio may be more before the first window; it falls as they are averaged
_PEAKING = 1.18  # the power of the nearest cells' ratio that gives the tone's; fitted to a resonance 4 bins wide


@dataclass
class Probe:
    """Where one tone is measured, and the colour of the noise there."""

    frequency: float = math.inf  # bins
    first: int = 0  # the first of its cells
    dc_weight: float = 0.0  # the spectrum's, when the shape was laid out
    colour: float = 1.0  # the noise at the tone over the floor, which misses a narrow peak
    beside: float = 1.0  # the mean power of the nearest cells over the floor; at the tone, a peak could be a weak tone
    windows: float = 0.0
    turn: int = 0


class Probes(NamedTuple):
    tones: Records
    shapes: np.ndarray  # for each tone


def new_probes(tone_count: int) -> Probes:
    return Probes(records(Probe, tone_count), np.zeros((tone_count, 2 * SLOPES, TAPS)))


@inlined
def measure(
    measurements: Records,
    probes: Probes,
    claims: Records,
    lines: Lines,
    spectrum: Spectrum,
    floor: Floor,
    expected: Records,
) -> None:
    for tone in range(len(measurements)):
        seen, probe, claim, frequency = measurements[tone], probes.tones[tone], claims[tone], expected[tone].frequency
        seen.has_line, seen.beside, seen.beside_frequency = claim.line >= 0, claim.beside, claim.beside_frequency
        line, place, amplitude, gain = lines.found[max(claim.line, 0)], 0.0, 0j, 0.0
        is_stray = seen.has_line and abs(claim.frequency - frequency) > 1 and line.snr < CLEAR
        if is_stray or not seen.has_line:
            place = in_band(frequency, spectrum.window, spectrum.iq)
            if abs(place - probe.frequency) > _RETUNE or probe.dc_weight != spectrum.weight[spectrum.zero]:
                _retune(probe, probes.shapes[tone], spectrum, place)
            amplitude, gain = project(probes.shapes[tone], spectrum.real[probe.first :], spectrum.imag[probe.first :])
            # Noise makes a faint line elsewhere more often than half of one where the tone is expected.
            seen.has_line = is_stray and 2 * squared(amplitude) < claim.within * squared(line.amplitude)
        if seen.has_line:
            place, amplitude, gain = line.frequency, line.amplitude, line.gain
            strip = strip_of(floor, cell_of(spectrum, place))
            seen.frequency, seen.error = claim.frequency, claim.error
            seen.frequency_variance = claim.frequency_variance + line.frequency_gain * claim.skirt
            seen.within, seen.is_taken = claim.within, claim.is_taken
            seen.is_pinned, seen.doubt = line.pinned_to >= 0, line.doubt
        else:
            strip = strip_of(floor, probe.first + TAPS // 2)
            seen.frequency, seen.error = frequency, frequency - expected[tone].centre
            seen.frequency_variance = math.inf
            seen.within, seen.is_taken = 1.0, False
            seen.is_pinned, seen.doubt = False, 0.0
        seen.offset, seen.hidden = seen.frequency - expected[tone].centre, -math.inf
        # Going once around the circle turns the window's centre by N − 1 half turns.
        is_turned = spectrum.iq and 2 * abs(seen.frequency - place) > spectrum.window and spectrum.window % 2 == 0
        power, noise = squared(amplitude), floor.power[strip]
        seen.amplitude, seen.magnitude = -amplitude if is_turned else amplitude, math.sqrt(power)
        seen.variance = gain * (_colour(probe, edge_loss(floor, strip)) * noise + claim.skirt)
        seen.looks = trusted_looks(floor, strip)
        seen.rise = (noise + claim.skirt) / floor.quiet[strip]
        seen.floor, probe.turn = noise, (probe.turn + 1) % (1 + int(probe.windows) // _COLOUR_STRIDE)
        is_noise = seen.rise < STALE and claim.skirt < noise and power < CLEAR * seen.variance
        if is_noise and not probe.turn and seen.looks < math.inf:
            first, left = math.floor(place) + spectrum.zero - 1, left_around(spectrum, place)
            for cell in range(first, first + STRIP):  # faint lines nearby are peaks of the same noise
                left += lines.reference[1, cell] * (not seen.has_line or abs(cell - spectrum.zero - place) >= 1)
            _learn_colour(probe, seen, (left - (0.0 if seen.has_line else power / gain)) / noise)


@compiled
def _retune(probe: Probe, shape: np.ndarray, spectrum: Spectrum, frequency: float) -> None:
    probe.frequency, probe.dc_weight = frequency, spectrum.weight[spectrum.zero]
    probe.first = first_tap(spectrum, frequency)
    lay_out(shape, spectrum, frequency, probe.first)


@inlined
def _colour(probe: Probe, edge_loss: float) -> float:
    """At an edge the floor is taken to lack so much, unless the nearest cells show that it lacks less."""
    if edge_loss <= 1:
        return probe.colour
    shown = probe.beside * (_STOPPED + _UNLEARNT / (probe.windows + 1))
    return max(probe.colour, min(edge_loss, shown))


@inlined
def _learn_colour(probe: Probe, seen: Measurement, left: float) -> None:
    """From the power that is `left` in the nearest cells, over the floor. A line's fit has taken half a cell more."""
    probe.windows = min(probe.windows + 1, _COLOUR_HORIZON)
    beside = min(max(left, 0.0) / (STRIP - 1 - seen.has_line / 2), 2 * STALE * probe.colour)
    probe.beside += (beside - probe.beside) / probe.windows
    is_peak = probe.beside > 1 and (probe.beside - 1) ** 2 * probe.windows * (STRIP - 1) > _PLAIN**2 * probe.beside
    probe.colour = probe.beside**_PEAKING if is_peak else 1.0
