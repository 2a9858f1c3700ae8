"""The default for a list with amplitudes and phases, on the signals of real receivers."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import qlnum
from support.air import allowed
from support.paper_scenes import wrong
from support.receivers import CLOSE, SCENES, Scene
from support.scenes import at_bins, nested, noise, stream

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
N, WINDOWS = 128, 4000
SURE = 1e-3
# About twice the rates of benchmarks/belief.py. A mistuned receiver is not followed before a second tone has come.
HARD = {
    "One bin apart at 7": 0.02,
    "The same with new": 0.02,
    "As listed": 0.005,
    "Any subset": 0.008,
    "Frames": 0.004,
    "A receiver": 0.02,
}


def runs_of(errors):
    return int(np.sum(np.diff(errors.astype(int), prepend=0) > 0))


@pytest.mark.parametrize("name", SCENES)
def test_it_is_right_and_never_sure_when_wrong(name):
    errors, p_a = SCENES[name].outcome(1, WINDOWS)
    rate = next((rate for start, rate in HARD.items() if name.startswith(start)), 0.002)
    assert errors.sum() <= 2 * allowed(rate, WINDOWS)
    assert runs_of(errors & (p_a < SURE)) <= allowed(SURE / 4, WINDOWS)
    assert p_a.mean() < 2 * rate


def test_p_a_is_honest_in_each_decade():
    errors, p_a = np.hstack([Scene(snr_db=7, dwell=dwell).outcome(dwell, 12_000) for dwell in (1, 5, 40)])
    for low in (1e-4, 1e-3, 1e-2, 0.1):
        chosen = (p_a >= low) & (p_a < 10 * low)
        trials, rate = chosen.sum(), p_a[chosen].mean()
        assert errors[chosen].sum() <= allowed(1.5 * rate, trials)
        assert trials - errors[chosen].sum() <= allowed(1 - rate / 1.5, trials)


@pytest.mark.parametrize(
    ("scene", "offset"),
    [(Scene(), 1.8), (Scene(), 3.3), (Scene(), -12), (Scene(CLOSE), 1.5), (Scene(CLOSE), 1), (Scene(iq=False), 0.6)],
)
def test_a_shared_offset_is_followed_and_told(scene, offset):
    samples, listed, truth = replace(scene, snr_db=18, mistuning=(offset, offset)).draw(2, 1500)
    with pytest.warns(UserWarning, match="from their listed frequencies, and are followed"):
        counts = qlnum.count(samples, listed, N)
    assert not wrong(counts, truth)[500:].any()
    np.testing.assert_allclose(counts.errors.frequency, -offset, atol=0.02)
    np.testing.assert_allclose(counts.freq_hz[-1], listed.freqs + offset, atol=0.02)


@pytest.mark.parametrize("search", [0, 4])
def test_a_lone_line_is_followed_only_under_search_and_else_leaves_a_doubt(search):
    listed = at_bins([20.3], N, 1, 0)
    samples = stream(listed, N, np.ones((300, 1)), mistuning=2.4) + noise(np.random.default_rng(3), 300 * N)
    counts = qlnum.count(samples, listed, N, search=search)
    assert set(counts.count[50:]) == {bool(search)}
    assert (counts.p_a[50:] > 0.1).all() != bool(search)


@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize("bins", [Scene.bins, CLOSE], ids=["apart", "close"])
@pytest.mark.parametrize(("drop_db", "window"), [(20, 50), (20, 250), (30, 150), (40, 150), (40, 350)])
def test_the_gain_may_drop_for_the_tones_and_the_noise_alike(drop_db, window, bins, iq):
    listed, truth = at_bins(bins, N, 1, np.arange(5)), nested(np.repeat([5, 2, 1, 0, 2, 3], 100), 5)
    samples = stream(listed, N, truth, iq) + noise(np.random.default_rng(10), 600 * N, 0.3, iq)
    samples[window * N :] *= 10 ** (-drop_db / 20)
    assert wrong(qlnum.count(samples, listed, N), truth).sum() <= 1  # the window of the drop


def test_a_channel_that_was_always_silent_is_not_in_doubt_for_long():
    counts = qlnum.count(noise(np.random.default_rng(4), 3000 * N), at_bins(Scene.bins, N, 1, 0), N)
    assert not counts.count.any() and counts.p_a[1000:].max() < 1e-3


def disturbances():
    time = np.arange(1200 * N)
    clicks = 200.0 * (time % (37 * N + 5) == 9 * N)
    return {
        "dc": lambda samples: samples + 30 * (time > 650 * N),
        "clicks": lambda samples: samples + clicks,
        "other units": lambda samples: samples / 30_000,
        "louder": lambda samples: samples * 30_000,
        "a blast on the first tone": lambda samples: (
            samples + 100 * np.exp(2j * np.pi * Scene.bins[0] / N * time) * (time // (100 * N) == 5)
        ),
    }


@pytest.mark.parametrize("name", disturbances())
def test_a_disturbance_leaves_the_count_alone(name):
    rng, listed = np.random.default_rng(5), at_bins(Scene.bins, N, 1, np.arange(5))
    truth = nested(rng.integers(1, 6, 6).repeat(200), 5)
    samples = disturbances()[name](stream(listed, N, truth) + noise(rng, 1200 * N))
    assert not wrong(qlnum.count(samples, listed, N), truth).any()


@pytest.mark.parametrize(
    ("size", "window", "iq"),
    [
        (1, 7, True),
        (3, 100, False),
        (17, 257, True),
        (33, 1000, False),
        (120, 1001, False),
        (130, 500, True),
        (2, 5001, True),
    ],
)
def test_any_window_and_any_length_of_list_measures_the_tones(size, window, iq):
    rng = np.random.default_rng(6)
    places = np.linspace(-0.45 if iq else 0.05, 0.45, size + 2)[1:-1] * window + 0.3
    true = at_bins(rng.permutation(places), window, rng.uniform(0.7, 1.4, size), rng.uniform(0, 7, size))
    truth = nested(np.repeat([size, size // 2, size], 20), size)
    samples = stream(true, window, truth, iq) + noise(rng, 60 * window, 0.01 * window**0.5, iq)
    counts = qlnum.count(samples, qlnum.with_errors(true, window, 0.2, 0.03), window)
    assert not wrong(counts, truth).any()
    np.testing.assert_allclose(counts.amplitude[-1], true.amplitudes, atol=0.1)
    np.testing.assert_allclose(counts.errors.frequency, 0.03, atol=0.005)


@pytest.mark.parametrize("is_framed", [False, True])
@pytest.mark.parametrize("iq", [False, True])
def test_tones_that_only_their_envelopes_part(is_framed, iq):
    rng = np.random.default_rng(7)
    codes, truth = rng.choice([-1.0, 1.0], (4, N)), rng.random((20, 4)).repeat(20, axis=0) < 0.5
    listed = qlnum.Tones([20.3] * 4, [1] * 4, np.arange(4), samp_rate=N, envelopes=codes)
    waves = codes * np.exp(1j * (2 * np.pi * 20.34 * np.arange(N) / N + np.arange(4)[:, None]))
    clean = ((truth * np.exp(2j * np.pi * 20.34 * np.arange(400) * (not is_framed))[:, None]) @ waves).ravel()
    counts = qlnum.count((clean if iq else clean.real) + noise(rng, 400 * N, 0.5, iq), listed, N)
    assert not wrong(counts, truth).any() and counts.rule[-1] == ("window" if is_framed else "stream")


def test_a_window_too_short_to_show_the_noise():
    listed = at_bins([-1.4, 0.2, 1.6], 5, 1, 0)
    rng, truth = np.random.default_rng(8), nested(np.repeat([1, 3, 0, 2] * 5, 100), 3)
    samples = stream(listed, 5, truth, phases=rng.uniform(0, 7, truth.shape)) + noise(rng, 5 * len(truth), 0.3)
    assert wrong(qlnum.count(samples, listed, 5), truth).sum() <= allowed(0.005, len(truth))


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("", {"min_duration": 0.1}, "a min_duration is given"),
        ("", {"tolerance": 5}, "a tolerance is given"),
        ("any", {}, "keyed audio tones"),
        ("", {"order": "any"}, None),
    ],
)
def test_what_only_the_detector_has_a_model_of_is_handed_to_it_and_told(tmp_path, text, options, reason):
    path = tmp_path / "tones.csv"
    path.write_text(f"freq_hz,amplitude,phase_rad,fact_order\n697,1,0,{text}\n1209,1,0,{text}\n")
    samples = np.cos(2 * np.pi * 697 * np.arange(4000) / 8000) + noise(np.random.default_rng(9), 4000, 0.1, False)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        counts = qlnum.count(samples, qlnum.read_tones(path, 8000), 200, **options)
    told = [str(each.message) for each in said if "'track' decides" in str(each.message)]
    assert counts.present[-1].tolist() == [True, False]
    assert (counts.rule[-1], len(told)) == (("track", 1) if reason else ("stream", 0))
    assert all(reason in each for each in told)
