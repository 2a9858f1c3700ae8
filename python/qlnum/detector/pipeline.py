"""The stages in their order, and the loop over windows. docs/detector.md has the model."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, entry_point, inlined, records
from .lines import association, cluster, fit, measurement
from .odds import probability, squared
from .plan import CLEAR, Plan
from .records import Measurement, Scene
from .signals import hopping, keying, passing
from .spectrum import bin_map, cells, floor
from .tracks import comb, company, learning, offset, state, verdict

_ROUNDS = 8  # each uncovers lines some 20 dB weaker than the last
_BEYOND = 0.05  # of its power, what a line beyond the list counts for: a dial tone may be louder than the keys
_MOST_MAGNITUDE = 1.5  # times all that a window holds: lines that cancel exceed that, but a fit beyond this is astray


class Stages(NamedTuple):
    """The state of each."""

    spectrum: cells.Spectrum
    bin_map: bin_map.BinMap
    floor: floor.Floor
    lines: fit.Lines
    cluster: cluster.Cluster
    claims: association.Claims
    probes: measurement.Probes
    measurements: Records
    keying: Records
    passing: Records
    background: company.Background
    past: comb.Past
    scene: Records  # one
    shared: offset.Shared
    tracks: state.Tracks
    loudness: np.ndarray  # for each cell: the sum of its squared powers, until the first tone is found


class Rows(NamedTuple):
    """What the detector says: windows × tones, and the last three for each window."""

    present: np.ndarray
    magnitude: np.ndarray
    variance: np.ndarray
    frequency: np.ndarray  # Hz
    log_odds: np.ndarray
    noise: np.ndarray  # the mean floor at the tones
    is_nested: np.ndarray
    misfits: np.ndarray


def new_stages(plan: Plan) -> Stages:
    size, spectrum = len(plan.tones), cells.new_spectrum(int(plan.rules[0].window), bool(plan.rules[0].iq))
    lines = fit.new_lines(spectrum, size)
    return Stages(
        spectrum,
        bin_map.new_bin_map(spectrum, size),
        floor.new_floor(spectrum),
        lines,
        cluster.new_cluster(),
        association.new_claims(size, lines),
        measurement.new_probes(size),
        records(Measurement, size),
        records(keying.State, size),
        records(passing.State, size),
        company.new_background(spectrum),
        comb.new_past(plan),
        records(Scene, 1),
        offset.new_shared(plan),
        state.new_tracks(plan),
        np.zeros(len(spectrum.real)),
    )


@entry_point
def detect(
    stages: Stages,
    plan: Plan,
    spectra: np.ndarray,
    steadiness: np.ndarray,
    scales: np.ndarray,
    fitted: np.ndarray,
    rows: Rows,
) -> None:
    """Decide windows from their DFTs, which are to be multiplied by `scales`.

    Tones with envelopes come `fitted` instead: windows × 2 × tones, their amplitudes and the variances of those.
    """
    tracks, shared, seen = stages.tracks, stages.shared.offset[0], stages.measurements
    if not tracks.history[0].windows:
        learning.jump(tracks, shared, plan)
    for row in range(len(rows.noise)):
        if len(fitted):
            _take_fitted(stages, fitted[row], scales[row])
        else:
            _measure(stages, plan, spectra[row], scales[row])
            dc = squared(spectra[row, 0]) * (scales[row] / plan.rules[0].window) ** 2
            _review(stages, plan, steadiness[row] if dc < hopping.MOST_DC * stages.scene[0].power else 0.0)
        awake = tracks.awake[: state.wake(tracks, seen, plan)]
        if len(awake) and not len(fitted):
            stages.scene[0].noise, stages.scene[0].steady_noise = floor.band_noise(stages.floor)
        rows.is_nested[row] = verdict.decide(tracks, awake, seen, stages.scene[0], stages.past, plan)
        rows.misfits[row] = verdict.misfits(tracks, seen, plan)
        _write(rows, row, stages, plan)
        learning.learn(tracks, seen, stages.lines, shared, plan)


@inlined
def _measure(stages: Stages, plan: Plan, bins: np.ndarray, scale: float) -> None:
    """From a window's DFT to a measurement for each tone."""
    spectrum, lines, noise, chart, scene = stages.spectrum, stages.lines, stages.floor, stages.bin_map, stages.scene[0]
    rules, expected = plan.rules[0], stages.tracks.expectations
    bin_map.keep_up(chart, spectrum, plan, expected)
    scene.power = cells.load(spectrum, bins, scale, chart.drawing[0].keeps_dc)
    comb.keep(stages.past, spectrum, stages.tracks.history[0].windows % rules.span)
    fit.clear(lines, spectrum)
    floor.cover(noise, chart.drawing[0].low, chart.drawing[0].high)
    if not noise.band[0].is_known:
        fit.free_cells(lines, spectrum, noise, chart, rules.max_count)
    floor.begin(noise, spectrum, lines.reference, rules.given_floor, scene.power)
    for number in range(_ROUNDS):
        has_changed = number > 0 and fit.refine(lines, spectrum, noise)
        has_changed |= fit.find(lines, spectrum, noise, chart)
        if not rules.given_floor and (has_changed or not number):
            fit.free_cells(lines, spectrum, noise, chart, rules.max_count)
            has_changed |= floor.measure(noise, spectrum, lines.reference)
        if not has_changed:
            break
    may_vote = not rules.seeks_news or scene.new_sound > scene.lines / 2  # as of the last window
    if rules.search and may_vote and offset.search(stages.shared, lines, plan, expected):
        learning.jump(stages.tracks, stages.shared.offset[0], plan)
        bin_map.keep_up(chart, spectrum, plan, expected)
    for _ in range(2 * rules.is_clustered):  # the second is against the floor that the first has uncovered
        if not cluster.resolve(stages.cluster, lines, spectrum, noise, plan, expected) or rules.given_floor:
            break
        fit.free_cells(lines, spectrum, noise, chart, rules.max_count)
        floor.measure(noise, spectrum, lines.reference)
    floor.commit(noise, rules.window_s)
    association.associate(stages.claims, lines, spectrum, noise, chart, plan, expected)
    measurement.measure(stages.measurements, stages.probes, stages.claims.tones, lines, spectrum, noise, expected)


@inlined
def _review(stages: Stages, plan: Plan, steadiness: float) -> None:
    """Look for what is not a steady line, and at what else the window holds."""
    rules, spectrum, scene, expected = plan.rules[0], stages.spectrum, stages.scene[0], stages.tracks.expectations
    for tone in range(len(expected)):
        stages.bin_map.colours[tone] = stages.probes.tones[tone].colour
        seen, hump, passer = stages.measurements[tone], stages.keying[tone], stages.passing[tone]
        if not rules.duration and (seen.rise > floor.STALE or hump.is_humped):  # a duration says that it is a line
            keying.review(hump, seen, expected[tone], plan.tones[tone], spectrum)
        if rules.tracks and (seen.beside or passer.windows):
            passing.review(passer, seen, expected[tone], plan.tones[tone], spectrum)
    if steadiness > hopping.HALF_STEADY and not rules.duration:
        hopping.review(stages.measurements, stages.lines, steadiness, scene.power, spectrum.end - cells.TAPS)
    if rules.duration or rules.alone:
        lowest, highest = expected[plan.ascending[0]].centre - 1, expected[plan.ascending[-1]].centre + 1
        scene.lines, unfitted, window = 0.0, scene.power, stages.tracks.history[0].windows
        for index in range(stages.lines.count[0]):
            line = stages.lines.found[index]
            if squared(line.amplitude) > CLEAR * line.floor:  # a fainter one may be a peak of the noise
                scene.lines += squared(line.amplitude) * (1.0 if lowest < line.frequency < highest else _BEYOND)
            unfitted -= squared(line.amplitude)
        scene.new_sound = company.new_sound(stages.background, spectrum, max(unfitted, 0.0), window, rules.window_s)
    if not stages.tracks.history[0].has_found:
        for cell in range(len(stages.loudness)):
            stages.loudness[cell] += spectrum.power[cell] ** 2


@compiled
def _take_fitted(stages: Stages, fitted: np.ndarray, power: float) -> None:
    for tone in range(len(stages.measurements)):
        seen = stages.measurements[tone]
        seen.amplitude, seen.magnitude, seen.variance = fitted[0, tone], abs(fitted[0, tone]), fitted[1, tone].real
        seen.frequency_variance = 1 / (1 + seen.magnitude**2 / seen.variance)
        seen.frequency = stages.tracks.expectations[tone].frequency
        stages.scene[0].noise = seen.variance
    stages.scene[0].power = power


@inlined
def _write(rows: Rows, row: int, stages: Stages, plan: Plan) -> None:
    rules, noise, sureness = plan.rules[0], 0.0, stages.shared.offset[0].log_odds
    most, half = _MOST_MAGNITUDE * math.sqrt(stages.scene[0].power), rules.window / 2
    for tone in range(len(stages.measurements)):
        seen, vote = stages.measurements[tone], stages.tracks.votes[tone]
        rows.present[row, tone], rows.log_odds[row, tone] = vote.is_on, min(vote.log_odds, sureness)
        rows.magnitude[row, tone], rows.variance[row, tone] = min(seen.magnitude, most), seen.variance
        frequency = seen.frequency  # a tone at the band's edge must not flip to the other one from window to window
        if abs(frequency) > half + 1:
            frequency = cells.in_band(frequency, rules.window, rules.iq)
        rows.frequency[row, tone] = min(max(frequency, -half * rules.iq), half) * (1 / rules.window_s)
        noise += seen.floor
    rows.noise[row] = noise / len(stages.measurements)


@entry_point
def any_wrong(log_odds: np.ndarray, reported: np.ndarray, errors: np.ndarray) -> None:
    """For each window, the probability that any tone is not as `reported`. Both are windows × tones."""
    for row in range(len(errors)):
        right, last, chance = 1.0, math.nan, 0.0
        for tone in range(log_odds.shape[1]):
            nats = log_odds[row, tone] if reported[row, tone] else -log_odds[row, tone]
            if nats != last:  # sleeping tones are mostly alike
                last, chance = nats, probability(nats)
            right *= chance
        errors[row] = 1 - right
