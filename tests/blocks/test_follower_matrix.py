"""The companion and the display behind every mode, with every argument, on real and IQ samples."""

import itertools

import numpy as np
import pytest
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.theory.scene import without_errors
from support.flowgraphs import finish, run, source_of
from support.scenes import at_bins, nested, noise, stream

N, WINDOWS, SIGMA = 64, 150, 1.2
# A whole number of bins, so that `window` and `stream` hear the same signal and must give the same p_a.
TRUE = at_bins([8, 12, 17], N, 1.5, [0.3, 1.0, 2.0])
ERRORS, BOUNDS = (0.1, 0.02, 0.1), (0.1, 0.02, 0.1)
ARGUMENTS = list(itertools.product([None, ERRORS, ([0.1, 0, -0.1], 0, 0)], [None, 1], [None, BOUNDS]))


def samples(iq, tones=TRUE):
    return stream(tones, N, nested([2] * WINDOWS, 3), iq) + noise(np.random.default_rng(2), WINDOWS * N, 0.3, iq)


def followed(signal, estimator, followers):
    """The p_a of each follower, all on one estimator."""
    top, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in followers]
    top.connect(source_of(signal), estimator, blocks.null_sink(4))
    for follower, sink in zip(followers, sinks, strict=True):
        top.connect((estimator, 1), follower, sink)
        top.msg_connect(follower, "figures", blocks.message_debug(), "store")
    estimator.set_max_noutput_items(70)
    top.start()
    finish(top)
    assert [block.error for block in (estimator, *followers)] == [None] * (1 + len(followers))
    return [np.array(sink.data()) for sink in sinks]


@pytest.mark.parametrize("make", [qlnum.companion, qlnum.display])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", ["nested", "any"])
@pytest.mark.parametrize("phase", ["window", "stream", "track", "free"])
def test_every_mode_with_every_argument(phase, order, dtype, make):
    estimator = qlnum.estimator(TRUE, N, dtype, phase=phase, order=order, sigma=SIGMA)
    results = followed(samples(dtype is complex), estimator, [make(*each) for each in ARGUMENTS])
    for (errors, true_count, _), p_a in zip(ARGUMENTS, results, strict=True):
        assert len(p_a) == WINDOWS and np.isfinite(p_a).all()
        if phase in ("track", "free") or order == "any":
            np.testing.assert_array_equal(p_a, results[0])
        else:
            true = without_errors(TRUE, N, *(errors or ()))
            expected = qlnum.abridged_error_probability(true, TRUE, N, true_count or 2, SIGMA, dtype)
            np.testing.assert_allclose(p_a, expected, rtol=1e-4)


@pytest.mark.parametrize("make", [qlnum.companion, qlnum.display])
@pytest.mark.parametrize(
    "options",
    [
        {"min_count": 1},
        {"max_count": 2},
        {"hold": 2},
        {"dynamic_range": 20},
        {"phase": "free", "pfa": 1e-6, "search": 1},
        {"phase": "free", "tolerance": "1.5%", "min_duration": 3.0},
        {"phase": "track", "tolerance": 0.4},
    ],
    ids=str,
)
def test_every_option_of_the_estimator(options, make):
    estimator = qlnum.estimator(TRUE, N, **{"phase": "stream"} | options)
    (p_a,) = followed(samples(True), estimator, [make(ERRORS, 2, BOUNDS)])
    assert len(p_a) == WINDOWS and (p_a[-50:] < 0.1).all()


@pytest.mark.parametrize("dtype", [float, complex])
def test_under_stream_p_a_follows_the_phases_of_each_window(dtype):
    """Close tones beat, so their margins differ from window to window."""
    tones = at_bins([8.2, 8.9, 9.5], N, 1.0, [0.3, 1.0, 2.0])
    estimator = qlnum.estimator(tones, N, dtype, phase="stream", sigma=SIGMA)
    (p_a,) = followed(samples(dtype is complex, tones), estimator, [qlnum.companion(ERRORS, 2)])
    for index in (0, 1, 77, 149):
        there = at_bins(tones.freqs, N, 1.0, tones.phases + 2 * np.pi * tones.freqs * index)
        true = without_errors(there, N, *ERRORS)
        assert p_a[index] == pytest.approx(qlnum.abridged_error_probability(true, there, N, 2, SIGMA, dtype), rel=1e-4)


@pytest.mark.parametrize("make", [qlnum.companion, qlnum.display])
def test_stated_errors_outlive_nan_and_silence(make):
    signal = samples(True)
    signal[: 80 * N], signal[100 * N], signal[120 * N :] = np.nan, np.inf, 0
    p_a = run(signal, qlnum.estimator(TRUE, N, phase="stream"), make(ERRORS, None, BOUNDS), most_items=70).p_a
    assert np.flatnonzero(np.isnan(p_a)).tolist() == [*range(80), 100]
