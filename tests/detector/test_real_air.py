"""Phase `free` and `track` under drift, colour, leakage and silence."""

import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import qlnum
from support.air import SEED, allowed, draws
from support.flowgraphs import run
from support.recording_files import SHARED
from support.scenes import COLOURS, at_bins, drift_scene, error_rate, nested, noise, stream

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
N = 128
SCORE = SHARED / "score"


def test_track_is_nearly_as_good_as_being_told_the_truth():
    scenes = map(drift_scene, range(10 * SEED, 10 * SEED + 6))
    rates = [
        (error_rate(qlnum.count(x, tones, N, phase="track", min_count=1), truth), told)
        for x, tones, truth, told in scenes
    ]
    tracked, told = np.mean(rates, axis=0)
    assert tracked < 1.5 * told


@pytest.mark.parametrize("burst", [200, 5])
def test_track_loses_nothing_where_phases_restart(burst):
    samples, listed, truth, _ = drift_scene(11 + SEED, restart=True, burst=burst, drift=False)
    exact = at_bins(listed.freqs, N, 0.4, listed.phases)
    tracked, free = (error_rate(qlnum.count(samples, exact, N, phase=phase), truth) for phase in ("track", "free"))
    assert tracked < 1.2 * free


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("colour", COLOURS)
def test_the_false_alarm_rate_is_pfa(colour, iq):
    tones = at_bins(N * np.array([0.03, 0.08, 0.13, 0.2, 0.27, 0.33, 0.4, 0.46]) + 0.3, N)
    samples = COLOURS[colour](noise(draws(1), 15_000 * N, 1e-6, iq))
    present = qlnum.count(samples, tones, N, pfa=1e-3).present
    # Where strong noise leaks into weak, the floor errs upwards.
    assert present.sum() <= allowed(1e-3, present.size)
    assert colour not in ("white", "stepping") or (~present).sum() <= allowed(1 - 0.7e-3, present.size)


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("window", [128, 1024])
@pytest.mark.parametrize("options", [{}, {"sigma": 1e-3}, {"phase": "track"}])
def test_one_strong_mistuned_tone_counts_as_one(window, iq, options):
    tones, truth = at_bins(np.linspace(0.05, 0.45, 8) * window + 0.27, window), np.tile(np.arange(8) == 2, (500, 1))
    samples = stream(tones, window, truth, iq, mistuning=0.2) + noise(draws(2), 500 * window, 1e-3, iq)
    assert error_rate(qlnum.count(samples, tones, window, **options), truth) * len(truth) <= allowed(2e-3, len(truth))


@pytest.mark.parametrize("amplitude", [None, 0.3])
@pytest.mark.parametrize(
    "unlisted", [[(0, 30)], [(1.1, 10), (2.2, 3)], [(82.2, 3)], [(85.1, 30)], [(50.8, 30)]], ids=str
)
def test_dc_hum_and_unlisted_carriers_neither_raise_nor_lower_the_count(unlisted, amplitude):
    window, truth = 1024, np.tile([False, True, False], (300, 1))
    tones = at_bins([9.4, 40.3, 80.7], window, amplitude)
    samples = stream(at_bins(tones.freqs, window, 0.3), window, truth) + noise(draws(3), 300 * window)
    for place, level in unlisted:
        samples += level * np.exp(2j * np.pi * place / window * np.arange(len(samples)))
    assert error_rate(qlnum.count(samples, tones, window), truth) * len(truth) <= allowed(2e-3, len(truth))


@pytest.mark.parametrize("order", ["any", "nested"])
@pytest.mark.parametrize(("amplitude", "phase"), [(None, "free"), (0.4, "free"), (0.4, "track")])
def test_tones_half_a_bin_apart_are_told_apart(order, amplitude, phase):
    rng = draws(5)
    truth = rng.random((500, 3)) < 0.5 if order == "any" else nested(rng.integers(0, 4, 500), 3)
    samples = stream(at_bins([20, 20.5, 21], N, 0.4), N, truth, phases=rng.uniform(0, 7, (500, 3)))
    counts = qlnum.count(
        samples + noise(rng, 500 * N, 0.2), at_bins([20, 20.5, 21], N, amplitude), N, phase=phase, order=order
    )
    assert error_rate(counts, truth) * 500 <= allowed(0.015, 500)


WINDOWS = 1200
TIME = np.arange(WINDOWS)[:, None] / WINDOWS
BINS = np.array([20.3, 30.1, 41.6])
MIDDLE = (TIME > 0.2) & (TIME < 0.7)
HARDSHIPS = {
    "tones drift apart": (1, {"mistuning": TIME * [-1.5, 0.5, 2]}),
    "the receiver drifts while two are silent": (1 - MIDDLE * [0, 1, 1], {"mistuning": TIME * 3}),
    "one drifts alone while two are silent": (1 - MIDDLE * [0, 1, 1], {"mistuning": TIME * [3, 0, 0]}),
    "the receiver moves a bin in silence": (1 - MIDDLE, {"mistuning": 1.0 * (TIME > 0.5)}),
    "a transmitter restarts where it is listed": (1 - MIDDLE, {"mistuning": (TIME < 0.5) * TIME * 10}),
    "a fade of 10 dB": (1 - 0.7 * np.sin(np.pi * TIME) ** 2, {}),
    "phase jumps": (1, {"phases": np.repeat(np.arange(WINDOWS // 10) ** 2, 10)[:, None]}),
}


@pytest.mark.parametrize("amplitude", [None, 0.4])
@pytest.mark.parametrize("hardship", HARDSHIPS)
def test_track_keeps_or_finds_its_tones(hardship, amplitude):
    levels, changes = HARDSHIPS[hardship]
    levels = levels * np.ones((WINDOWS, 3))
    samples = stream(at_bins(BINS, N, 0.4), N, levels, **changes) + noise(draws(6), WINDOWS * N, 0.2)
    counts = qlnum.count(samples, at_bins(BINS, N, amplitude), N, phase="track", order="any")
    assert error_rate(counts, levels > 0) * WINDOWS <= 24


def tracked(samples, tones):
    """The counts, and the frequencies that the estimator last sent."""
    options = {"phase": "track", "order": "any"}
    sent = run(samples, qlnum.estimator(tones, N, **options)).measurements
    return qlnum.count(samples, tones, N, **options), sent[-1]["freqs"]


@pytest.mark.parametrize("amplitude", [None, 0.4])
@pytest.mark.parametrize("distance", [1.5, 2, -2.6])
def test_a_silent_tone_does_not_wander_onto_a_neighbour(distance, amplitude):
    levels = np.hstack([1 - MIDDLE * [0, 1, 0], TIME > 0.3])
    samples = stream(at_bins([*BINS, BINS[1] + distance], N, 0.4), N, levels) + noise(draws(7), WINDOWS * N, 0.1)
    counts, freqs = tracked(samples, at_bins(BINS, N, amplitude))
    assert error_rate(counts, levels[:, :3] > 0) < 0.01
    np.testing.assert_allclose(freqs, BINS, atol=0.05)


def test_track_does_not_wander_onto_noise():
    counts, freqs = tracked(noise(draws(8), 20_000 * N, 1.4), at_bins(BINS, N, 0.4, 0))
    assert counts.present[-5000:].mean() < 0.03
    np.testing.assert_allclose(freqs, BINS, atol=0.4)


@pytest.mark.parametrize("phase", ["free", "track"])
@pytest.mark.parametrize("amplitude", [None, 0.4])
def test_search_finds_a_dongle_that_is_many_bins_off(phase, amplitude):
    rng, tones = draws(9), at_bins([-31, 5, 12.2, 36.5], N, amplitude)
    truth = np.repeat([[0, 0, 0, 0], [1, 0, 1, 1], [0, 1, 0, 0], [0, 0, 0, 0], [1, 1, 0, 1]], 100, axis=0) > 0
    samples = stream(at_bins(tones.freqs, N, 0.4), N, truth, mistuning=np.linspace(13.4, 14.6, 500)[:, None])
    with pytest.warns(UserWarning, match=r"search: the tones are \+13\."):
        counts = qlnum.count(samples + noise(rng, 500 * N, 0.3) + 2, tones, N, phase=phase, search=20)
    assert error_rate(counts, truth) < 0.01


@pytest.mark.parametrize("phase", ["free", "track"])
def test_envelopes_work_without_the_phase(phase):
    rng, time = draws(10), np.arange(1, N + 1)
    envelopes, psi = 1 + 0.5 * np.cos(np.outer([1, 2], time) * 2 * np.pi / N), np.outer([2e-3, -2e-3], time**2)
    truth = rng.random((300, 2)) < 0.5
    samples = (truth * np.exp(1j * rng.uniform(0, 7, (300, 2)))) @ (envelopes * np.exp(1j * (time + psi)))
    tones = qlnum.Tones.from_omega([1, 1], [1, 1], [0, 0], envelopes, psi)
    counts = qlnum.count(samples.ravel() + noise(rng, 300 * N), tones, N, phase=phase, order="any")
    assert 300 * error_rate(counts, truth) <= allowed(2 * 1e-4, 300)  # the default pfa, for each tone


@pytest.mark.skipif(not SCORE.exists(), reason="the shared recordings are not beside the checkout")
@pytest.mark.parametrize("cases", ["cases.json", "more-cases.json"])
def test_the_real_recordings_hold(cases):
    command = f"{json.dumps(sys.executable)} -m gnuradio.qlnum"
    scored = subprocess.run(
        [SCORE, "--command", command, "--cases", SCORE.parent / "recordings" / cases], capture_output=True
    )
    assert scored.returncode == 0, scored.stdout.decode()
