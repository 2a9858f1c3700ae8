"""What holds for every rule."""

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.options import Options
from support.air import allowed
from support.feeding import Fed
from support.scenes import at_bins, error_rate, nested, noise, stream

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
N = 128
BINS = 20 + 3.3 * np.arange(5)
KNOWN, BARE = at_bins(BINS, N, 0.4, np.arange(5)), at_bins(BINS, N)
MODES = {
    "stream": (KNOWN, {"phase": "stream"}),
    "stream, any": (KNOWN, {"phase": "stream", "order": "any"}),
    "default": (KNOWN, {}),
    "default, any": (KNOWN, {"order": "any"}),
    "track": (KNOWN, {"phase": "track"}),
    "track, any": (KNOWN, {"phase": "track", "order": "any"}),
    "track, no amplitudes": (BARE, {"phase": "track"}),
    "free": (KNOWN, {"phase": "free"}),
    "free, no amplitudes": (BARE, {}),
}
every_mode = pytest.mark.parametrize(("tones", "options"), MODES.values(), ids=MODES)


def scene(windows, sigma, burst=20, iq=True, **changes):
    rng = np.random.default_rng(1)
    truth = nested(np.repeat(rng.integers(0, 6, windows // burst), burst), 5)
    return stream(KNOWN, N, truth, iq, **changes) + noise(rng, windows * N, sigma, iq), truth


@pytest.mark.parametrize(
    ("tones", "options"),
    [*MODES.values(), (BARE, {"search": 3, "hold": 3, "dynamic_range": 9}), (KNOWN, {"search": 3})],
)
def test_results_do_not_depend_on_how_the_stream_is_cut(tones, options):
    samples, _ = scene(600, 1.0, mistuning=np.linspace(0, 0.6, 600)[:, None])
    samples[5000] = np.nan
    whole, engine = qlnum.count(samples, tones, N, **options), Fed(tones, N, complex, Options(**options))
    cuts = np.cumsum(np.random.default_rng(2).choice([0, 1, 50, N, 700, 5000], 80))
    parts = [engine.push(part) for part in np.split(samples, cuts)]
    assert np.array_equal(np.concatenate([part.present for part in parts]), whole.present)
    np.testing.assert_allclose(np.concatenate([part.p_a for part in parts]), whole.p_a, rtol=1e-2, atol=1e-12)


@every_mode
@pytest.mark.parametrize("stretch", [np.nan, np.inf, 0.0, 3e38])
def test_a_bad_stretch_does_not_poison_later_windows(tones, options, stretch):
    samples, truth = scene(400, 0.3)
    samples = samples.astype(np.complex64)
    samples[100 * N + 5 : 150 * N] = stretch
    counts = qlnum.count(samples, tones, N, **options)
    invalid = np.zeros(400, bool)
    invalid[100:150] = not np.isfinite(stretch)
    assert np.array_equal(counts.count == -1, invalid) and np.array_equal(np.isnan(counts.p_a), invalid)
    assert (counts.present != truth)[151:].any(axis=1).sum() <= 2


@every_mode
def test_silence_counts_as_nothing_and_clean_tones_as_themselves(tones, options):
    assert not qlnum.count(np.zeros(50 * N), tones, N, **options).count.any()
    samples, truth = scene(200, 0.0)
    assert error_rate(qlnum.count(samples, tones, N, **options), truth) == 0


@every_mode
@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_of_the_signal_does_not_matter(tones, options, scale):
    samples, _ = scene(300, 1.0)
    scaled = at_bins(BINS, N, None if tones.amplitudes is None else 0.4 * scale, tones.phases)
    plain, other = qlnum.count(samples, tones, N, **options), qlnum.count(samples * scale, scaled, N, **options)
    assert np.array_equal(plain.count, other.count)
    np.testing.assert_allclose(other.p_a, plain.p_a, rtol=1e-2, atol=1e-12)


@every_mode
@pytest.mark.parametrize(("burst", "iq", "sigma"), [(1, True, 1.15), (40, False, 0.62)])
def test_the_mean_predicted_error_is_the_observed_one(tones, options, burst, iq, sigma):
    is_default = tones is KNOWN and "phase" not in options  # it errs too seldom to judge at the others' noise
    samples, truth = scene(
        16_000, sigma * (0.8 if tones is BARE else 1.2 if is_default and burst > 1 else 1), burst, iq
    )
    counts = qlnum.count(samples, tones, N, **options)
    assert 1e-3 < error_rate(counts, truth) < 0.1
    assert 1 / 1.5 < counts.p_a.mean() / error_rate(counts, truth) < 1.5


@pytest.mark.parametrize("options", [{"phase": "stream"}, {"phase": "free"}, {"phase": "free", "hold": 2}])
def test_the_prediction_allows_for_wrong_amplitudes_and_for_hold(options):
    samples, truth = scene(48_000, 1.1, burst=50)
    counts = qlnum.count(samples, at_bins(BINS, N, 0.5, KNOWN.phases), N, **options)
    wrong, predicted = error_rate(counts, truth) * len(truth), counts.p_a.mean()
    assert wrong <= allowed(1.5 * predicted, len(truth))
    assert len(truth) - wrong <= allowed(1 - predicted / 1.5, len(truth))


def test_p_a_is_the_papers_where_the_list_is_right():
    samples = stream(KNOWN, N, nested([3], 5))
    counts = qlnum.count(np.tile(samples, 50), KNOWN, N, phase="window", sigma=0.5)
    np.testing.assert_allclose(counts.p_a, qlnum.abridged_error_probability(KNOWN, KNOWN, N, 3, 0.5, complex), 1e-6)


@pytest.mark.parametrize("sigma", [0.05, 1.0])
def test_stale_phases_show_as_a_misfit_and_not_as_a_tiny_probability(sigma):
    samples, truth = scene(1000, sigma, mistuning=0.02)
    with pytest.warns(UserWarning, match="does not fit"):
        counts = qlnum.count(samples, KNOWN, N, phase="stream")
    wrong = (counts.present != truth).any(axis=1)
    assert wrong.mean() > 0.4 and np.mean(counts.p_a[wrong] >= 0.5) > 0.85


@pytest.mark.parametrize(("tones", "phase"), [(KNOWN, "stream"), (KNOWN, "track"), (BARE, "free")])
def test_a_signal_that_is_not_nested_is_warned_of_once(tones, phase):
    def notices(levels):
        engine = Fed(tones, N, complex, Options(phase, "nested"))
        samples = stream(KNOWN, N, np.tile(levels, (200, 1))) + noise(np.random.default_rng(3), 200 * N, 0.3)
        for part in np.split(samples, 10):
            engine.push(part)
        return [notice.text for notice in engine.notices]

    assert sum("not nested" in text for text in notices([1, 0, 1, 0, 0])) == 1
    assert notices([1, 1, 1, 0, 0]) == []


@pytest.mark.parametrize("phase", ["stream", "free"])
def test_hold_waits_for_agreement(phase):
    pattern = np.array([1, 1, 1, 0, 1, 0, 0, 0, 1, 1, 0, 1, 1, 1])
    counts = qlnum.count(stream(KNOWN, N, nested(pattern, 5)), KNOWN, N, phase=phase, hold=3)
    assert counts.count.tolist() == [0, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("span", "order", "count"), [(None, "any", 3), (15, "any", 2), (15, "nested", 2), (3, "any", 1)]
)
def test_dynamic_range_drops_weak_lines(span, order, count):
    samples = stream(BARE, N, np.tile([1, 0.3, 0.1, 0, 0], (20, 1))) + noise(np.random.default_rng(4), 20 * N, 0.01)
    assert set(qlnum.count(samples, BARE, N, dynamic_range=span, order=order).count) == {count}


@every_mode
def test_min_count_is_never_undercut(tones, options):
    counts = qlnum.count(noise(np.random.default_rng(5), 100 * N, 0.1), tones, N, min_count=2, hold=2, **options)
    assert counts.count.min() == 2 and counts.count.mean() < 2.2


@pytest.mark.parametrize("cuts", [[5, 100_000], [70_000, 70_001, 70_002], [N, 2 * N - 1]])
def test_a_window_that_waited_joins_a_chunk_of_any_size(cuts):
    samples, truth = scene(1400, 0.1)
    engine = Fed(KNOWN, N, complex, Options("stream"))
    assert np.array_equal(np.concatenate([engine.push(part).present for part in np.split(samples, cuts)]), truth)


def test_leftover_samples_are_reported():
    with pytest.warns(UserWarning, match="17 samples were left over"):
        assert len(qlnum.count(np.zeros(3 * N + 17), BARE, N).count) == 3


@pytest.mark.filterwarnings("error")
def test_leftover_samples_are_no_matter_where_the_window_was_chosen():
    counts = qlnum.count(np.zeros(1001), BARE)
    assert 0 < 1001 - len(counts.count) * counts.window < counts.window


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: qlnum.Tones([0.1, 0.2], [1]), "amplitudes has 1 values for 2"),
        (lambda: qlnum.Tones([0.1, np.nan]), r"freqs\[1\] is nan"),
        (lambda: qlnum.Tones([0.1, 0.1]), "duplicate frequency 0.1"),
        (lambda: qlnum.Tones([600], samp_rate=1000), "600 Hz, past Nyquist"),
        (lambda: qlnum.Tones([0.1], [-20]), "-20"),
        (lambda: qlnum.Tones([]), "0 values"),
        (lambda: qlnum.Tones(range(10**12)), "512"),
        (lambda: qlnum.Tones([0.1], names=["a|b"]), r"a\|b"),
        (lambda: qlnum.Tones.from_omega([1], [7], [0]), r"omega\[0\] is 7"),
        (lambda: qlnum.estimator(qlnum.Tones([-0.1]), N, float), "negative"),
        (lambda: qlnum.estimator(qlnum.Tones([0.1], envelopes=[[]]), N), "envelopes has shape"),
        (lambda: qlnum.estimator(BARE, N, sigma=1e300), r"sigma is 1e\+300"),
        (lambda: qlnum.estimator(BARE, N, sigma=1e-300), "sigma is 1e-300"),
        (lambda: qlnum.estimator(qlnum.Tones.from_omega([1], [1], [0], np.ones((1, 64))), N), "64 samples"),
        (lambda: qlnum.estimator(BARE, 2**40), "1099511627776"),
        (lambda: qlnum.estimator(at_bins(np.arange(60), N), 2**22), "past the limit"),
        (lambda: qlnum.estimator(at_bins([0.5, 1.5], 4), 4, float), "no room"),
        (lambda: qlnum.estimator(BARE, 12.5), "12.5"),
        (lambda: qlnum.estimator([1, 2], N), "qlnum.Tones"),
        (lambda: qlnum.estimator(BARE, N, int), "dtype"),
        (lambda: qlnum.estimator(BARE, N, tags="all"), "'all'"),
        (lambda: qlnum.estimator(BARE, N, phase="stream"), "needs an amplitude"),
        (lambda: qlnum.estimator(KNOWN, N, phase="stream", search=2), "search is 2"),
        (lambda: qlnum.estimator(BARE, N, pfa=2), "pfa is 2"),
        (lambda: qlnum.estimator(BARE, N, min_count=6), "min_count is 6"),
        (lambda: qlnum.estimator(BARE, N, threshold=1), "'threshold'"),
        (lambda: qlnum.companion((0.1, 0.2)), "errors is"),
        (lambda: qlnum.count(np.zeros((2, N)), BARE, N), "shape"),
    ],
)
def test_wrong_parameters_are_refused_by_name(build, named):
    with pytest.raises(ValueError, match=named):
        build()
