"""Tones that come as stream tags, or as messages with their item. tests/engine/test_changes.py has the rules."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from support.flowgraphs import finish, keyed, post, run, source_of, tag, tagged, through
from support.hopping import RATE, WINDOW, first_list, hopping

SAMPLES, HOPS, TRUTH = hopping(np.random.default_rng(0), dwell=1, hops=60)
TAGS = [tag(at, "tones", pmt.to_pmt(fields)) for at, fields in HOPS.items()]


@pytest.mark.parametrize("most_items", [None, 7])
@pytest.mark.parametrize("way", ["tags", "messages"])
def test_a_change_in_every_window_gives_what_a_stream_does(way, most_items):
    block, stream = qlnum.estimator(first_list(HOPS), WINDOW), qlnum.Stream(first_list(HOPS), WINDOW)
    for at, fields in reversed(HOPS.items()):
        stream.update(at=at, **fields)
        if way == "messages":
            post(block, pmt.to_pmt(fields | {"at": at}))
    result = run(SAMPLES, block, tags=TAGS if way == "tags" else (), most_items=most_items)
    assert result.count.tolist() == TRUTH.tolist()
    np.testing.assert_allclose(result.p_a, stream.push(SAMPLES).p_a, rtol=1e-3)
    told = [(window * WINDOW, fields["freqs"].tolist()) for window, fields in tagged(result.sink, "tones")]
    assert told == [(at, fields["freqs"].tolist()) for at, fields in HOPS.items() if at]


@pytest.mark.parametrize("follower", [qlnum.companion, qlnum.display])
def test_a_tracker_may_send_only_its_targets_and_keys_of_its_own(follower, capsys):
    own = {"track": {"id": (7, True)}, "sigma": "not our option"}
    sent = [{key: values[:count] for key, values in HOPS[at].items()} for at, count in zip(HOPS, TRUTH, strict=True)]
    tags = [tag(at, "tones", pmt.to_pmt(fields | own)) for at, fields in zip(HOPS, sent, strict=True)]
    result = run(SAMPLES, qlnum.estimator(first_list(HOPS), WINDOW, watch="3"), follower(), tags)
    assert result.count.tolist() == TRUTH.tolist()
    assert all(len(fields["freqs"]) == TRUTH[window] for window, fields in tagged(result.sink, "tones"))
    said = capsys.readouterr().err
    assert said.count("is unknown") == 2 and said.count("the new list lacks") == 1 and "ignored" not in said


def test_a_bad_tag_is_logged_and_a_message_follows_a_tag_on_its_item(capsys):
    samples, block = keyed([(1000, 0, 8 * WINDOW)], 8 * WINDOW, RATE), qlnum.estimator(qlnum.Tones([0.3]), WINDOW)
    post(block, pmt.to_pmt({"freqs": [1000], "samp_rate": RATE, "at": 3 * WINDOW}))
    tags = [tag(WINDOW, "tones", pmt.PMT_T), tag(3 * WINDOW, "tones", pmt.to_pmt({"freqs": []}))]
    assert run(samples, block, tags=tags).count.tolist() == [0] * 3 + [1] * 5
    assert f"tag for item {WINDOW} ignored" in capsys.readouterr().err


@pytest.mark.parametrize("delay", [None, 0])
def test_the_gate_follows_the_same_changes_however_the_stream_is_cut(delay, capsys):
    samples, outputs = keyed([(1000, 0, 16000)], 16000, 8000), []
    for sizes in (None, [1777]):
        gate = qlnum.gate(qlnum.Tones([2000], samp_rate=8000), 200, delay=delay, pfa=1e-8)
        gate.update(at=9990, freqs=[])
        gate.update(at=0, hang=1)
        result = through(gate, samples, [tag(3990, "tones", pmt.to_pmt({"freqs": [1000]}))], sizes)
        outputs.append(np.flatnonzero(result.data).tolist())
    assert outputs[0] == outputs[1] and 3800 <= outputs[0][0] <= 4600 and 9900 <= outputs[0][-1] <= 10600
    assert tagged(result.sink, "tones") or delay is not None
    assert "hang changes only at once" in capsys.readouterr().err


def test_measured_tones_hold_from_where_the_measuring_ended():
    top, sink, measure = gr.top_block(), blocks.vector_sink_f(), qlnum.measure(8000, 4000, wait=True)
    estimator = qlnum.estimator(qlnum.Tones([3000], samp_rate=8000), 200, pfa=1e-8)
    top.connect(source_of(keyed([(1000, 0, 16000)], 16000, 8000)), measure, estimator, sink)
    top.msg_connect(measure, "tones", estimator, "tones")
    top.start()
    finish(top)
    assert list(sink.data()) == [0] * 20 + [1] * 60
