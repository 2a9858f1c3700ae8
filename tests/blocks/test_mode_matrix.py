"""Every mode with every option, on real and IQ samples: the blocks give what the array function gives."""

import dataclasses
import warnings

import numpy as np
import pytest
from gnuradio import blocks, gr, qlnum
from gnuradio.qlnum.model.options import ORDERS, PHASES, Options
from support.flowgraphs import finish, source_of, stored
from support.scenes import at_bins, nested, noise, stream

N = 64  # a window is a second
TONES = at_bins([8, 14, 21], N, 1.0, [0.3, 1.0, 2.0])
TRUTH = nested(np.repeat([0, 1, 2, 1], 15), 3)
VALUES = {
    "min_count": 1,
    "sigma": 0.2,
    "pfa": 1e-7,
    "dynamic_range": 20,
    "search": 1.0,
    "hold": 2,
    "tolerance": "2%",
    "min_duration": 3.0,
    "max_count": 2,
    "alone": True,
}


def test_every_option_has_a_value_here():
    assert {"phase", "order", *VALUES} == {field.name for field in dataclasses.fields(Options)}


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("phase", PHASES)
def test_each_option_given_at_first_or_later(phase, order, dtype):
    iq = dtype is complex
    samples = stream(TONES, N, TRUTH, iq) + noise(np.random.default_rng(1), len(TRUTH) * N, 0.2, iq)
    samples = samples.astype(np.complex64 if iq else np.float32)
    top, source, mode, cases = gr.top_block(), source_of(samples), {"phase": phase, "order": order}, []
    for option, value in VALUES.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                expected = qlnum.count(samples, TONES, N, **mode, **{option: value})
        except ValueError:
            assert phase in ("window", "stream")
            with pytest.raises(ValueError, match=option):
                qlnum.estimator(TONES, N, dtype, **mode, **{option: value})
            continue
        estimator = qlnum.estimator(TONES, N, dtype, **mode)
        estimator.update(**{option: value})
        gate = qlnum.gate(TONES, N, dtype, open_on="2", **mode, **{option: value})
        counts, p_a, events = blocks.vector_sink_f(), blocks.vector_sink_f(), blocks.message_debug()
        gated = blocks.vector_sink_c() if iq else blocks.vector_sink_f()
        top.connect(source, estimator, counts)
        top.connect((estimator, 1), qlnum.companion(), p_a)
        top.connect(source, gate, gated)
        top.msg_connect(estimator, "events", events, "store")
        cases.append((option, expected, counts, p_a, events, gated))
    top.start()
    finish(top)
    for option, expected, counts, p_a, events, gated in cases:
        assert list(counts.data()) == expected.count.tolist() and counts.data()[40] == 2, option
        np.testing.assert_allclose(p_a.data(), expected.p_a, rtol=1e-2, atol=1e-30, err_msg=option)
        assert len(stored(events)) == 2 * len(expected.events), option
        assert np.array_equal(gated.data()[32 * N : 45 * N], samples[32 * N : 45 * N]), option
        assert option == "min_count" or not np.any(gated.data()[: 28 * N]), option
