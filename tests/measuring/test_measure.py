"""Measuring tones in arrays: accuracy, and the things that real signals do."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, qlnum
from scipy import signal
from support.count_command import run
from support.measuring import (
    LENGTH,
    TIME,
    bursts,
    by_command,
    cramer_rao_ratio,
    finds_no_tone,
    found,
    phase_error,
    tone,
    with_hiss,
    with_notices,
)
from support.scenes import noise


@pytest.mark.parametrize("iq", [True, False])
def test_frequency_error_is_near_the_cramer_rao_bound_at_20_db(iq):
    # 120 errors put the ratio within 20 % of its true value, about 1.05, at three deviations.
    ratio, missed = cramer_rao_ratio(1024, 100, iq, trials=40)
    assert 0.8 < ratio < 1.3 and missed < 0.06


def random_keying(rng, unit):
    return np.repeat(rng.random(LENGTH // unit) < 0.5, unit)


def steady(*tones):
    return sum(tone(freq, LENGTH, amplitude, freq * 50) for freq, amplitude in tones), list(tones)


def keyed(envelope):
    return tone(0.1, LENGTH) * envelope, [(0.1, 1)]


def plus(scene, samples, *tones):
    return scene[0] + samples, scene[1] + list(tones)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(params=[True, False], ids=["IQ", "real"])
def check(request, rng):
    """Each tone of a scene must be found once, at its level while on."""

    def check(scene, freq_error=2e-5):
        (samples, expected), iq = scene, request.param
        tones = found((samples if iq else samples.real) + noise(rng, LENGTH, 0.1, iq))
        order = np.argsort(tones.freqs)
        freqs, amplitudes = np.transpose(expected)
        assert tones.freqs[order] == pytest.approx(freqs, abs=freq_error)
        assert tones.amplitudes[order] == pytest.approx(amplitudes, rel=0.1)

    return check


def test_coloured_noise_and_dc(check, rng):
    check(plus(steady((0.01, 0.5), (0.3, 0.05)), 5 + signal.lfilter([1], [1, -0.95], noise(rng, LENGTH, 0.2))))


def test_tones_80_db_apart(check):
    check(steady((0.1, 1000), (0.1006, 0.1)))


def test_close_tones(check):
    check(steady((0.1, 1), (0.1 + 5 / LENGTH, 0.7)))


def test_a_comb_that_beats_like_keying(check):
    freqs = 0.2 + np.arange(5) / 128
    check((sum(tone(freq, LENGTH, 0.4) for freq in freqs), [(freq, 0.4) for freq in freqs]))


def test_keyed_regularly(check):
    check(keyed(bursts(2000, 1000)))


def test_short_pulses(check):
    check(keyed(bursts(4000, 200)))


def test_one_rare_burst(check):
    check(keyed(np.abs(TIME - 30_000) < 300))


def test_a_new_phase_at_each_burst(check, rng):
    check(keyed(bursts(5000, 2000) * np.exp(7j * rng.random(14))[TIME // 5000]))


def test_keyed_beside_a_weak_tone(check):
    check(plus(keyed(bursts(8000, 4000)), tone(0.103, LENGTH, 0.05), (0.103, 0.05)))


def test_two_keyed_at_random(check, rng):
    check(plus(keyed(random_keying(rng, 1024)), tone(0.13, LENGTH, 0.5) * random_keying(rng, 1024), (0.13, 0.5)))


def test_one_after_another(check, rng):
    freqs = np.repeat(0.1 + 0.01 * rng.integers(0, 3, 64), 1024)
    check((np.exp(2j * np.pi * np.cumsum(freqs)), [(0.1, 1), (0.11, 1), (0.12, 1)]))


def test_a_slow_swell(check):
    check(keyed(1 + 0.5 * np.sin(2 * np.pi * 5 * TIME / LENGTH)))


def test_drifting_over_200_bins(check):
    check(keyed(np.exp(1j * np.pi * 200 * (TIME / LENGTH) ** 2)), freq_error=1e-4)


def test_one_drifting_burst(check):
    check(keyed(np.exp(1j * np.pi * 200 * (TIME / LENGTH) ** 2) * (TIME < 16_000)), freq_error=1e-4)


def test_drifting_and_keyed(check):
    check(keyed(np.exp(1j * np.pi * 100 * (TIME / LENGTH) ** 2) * bursts(20_000, 12_000)), freq_error=1e-4)


def test_a_strong_keyed_line_does_not_pull_a_steady_one():
    samples = tone(0.1, LENGTH) + tone(0.1 + 300 / LENGTH, LENGTH, 10) * (TIME < 0.6 * LENGTH)
    assert found(with_hiss(samples)).freqs[0] == pytest.approx(0.1, abs=0.02 / LENGTH)


def test_a_tone_between_two_bins_is_found_to_a_hundredth_of_one():
    freq = 0.1 + 0.3 / LENGTH
    assert found(with_hiss(tone(freq, LENGTH))).freqs == pytest.approx([freq], abs=0.01 / LENGTH)


def test_the_strongest_tone_is_that_with_the_highest_level_while_on():
    samples = with_hiss(tone(0.1, LENGTH, 0.7) + tone(0.3, LENGTH) * bursts(8000, 1000))
    assert found(samples, max_tones=1).freqs == pytest.approx([0.3], abs=1e-5)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_clean_tone_at_any_scale(scale):
    tones = found(tone(-0.2137, 5000, scale, 1.0).astype(np.complex64))
    assert (*tones.freqs, *tones.amplitudes / scale, *tones.phases) == pytest.approx((-0.2137, 1, 1), abs=1e-4)


@pytest.mark.parametrize("colour", [([1], [1]), ([1], [1, -0.995]), signal.butter(4, [0.2, 0.22], "band")])
def test_noise_holds_no_tones(colour):
    rng = np.random.default_rng(3)
    with finds_no_tone():
        found(signal.lfilter(*colour, noise(rng, LENGTH, iq=False)) + noise(rng, LENGTH, 0.01, iq=False))


@pytest.mark.parametrize("iq", [True, False])
def test_loud_bursts_of_noise_are_no_tones(iq, rng):
    samples = with_hiss(tone(0.1, LENGTH) + 10 * noise(rng, LENGTH) * bursts(25_000, 1000, 3000), iq)
    assert found(samples).freqs == pytest.approx([0.1], abs=1e-5)


def test_dc_is_a_tone_only_if_keyed_or_listed():
    hiss = noise(np.random.default_rng(1), LENGTH, 0.1)
    with pytest.raises(qlnum.InputError, match="but DC"):
        found(0.5 + hiss)
    assert found(0.5 + hiss, tones=qlnum.Tones([0])).amplitudes == pytest.approx([0.5], rel=0.01)
    assert found(0.5 * bursts(9000, 6000) + hiss).amplitudes == pytest.approx([0.5], rel=0.02)


def test_keying_faster_than_the_window_is_averaged():
    samples = tone(0.1, LENGTH) * bursts(200, 100) * bursts(30_000, 15_000) + noise(
        np.random.default_rng(1), LENGTH, 0.1
    )
    assert found(samples).amplitudes == pytest.approx([1], rel=0.05)
    assert found(samples, window=1000).amplitudes == pytest.approx([0.5], rel=0.05)


def test_a_rough_list_keeps_names_order_and_absent_tones_despite_a_tuning_error():
    listed = qlnum.Tones([0.26, 0.1, 0.2, 0.13], names=["d", "a", "c", "b"])
    samples = steady((0.28, 1), (0.12, 2), (0.15, 3), (0.4, 9))[0] + noise(np.random.default_rng(1), LENGTH, 0.1)
    tones, notices = with_notices(samples, tones=listed, search=0.03)
    assert tones.names == listed.names
    assert tones.freqs == pytest.approx([0.28, 0.12, 0.22, 0.15], abs=1e-6)
    assert tones.amplitudes == pytest.approx([1, 2, 2, 3], rel=0.01)
    assert "not found" in notices[0] and notices[0].endswith(": c")


def test_a_signal_too_long_to_hold_is_measured_alike_from_a_file_and_from_memory():
    length = 2**22 + 2**19  # over what is analysed at once
    time = np.arange(length)
    late = tone(0.31, length, 2, -2.0) * (time > 2**22 + 50_000)
    again_a_little_off = tone(0.2, length) * (abs(time - 10**5) < 2000)
    again_a_little_off += tone(0.2 + 2.5 / 4000, length) * (abs(time - length + 10**5) < 2000)
    samples = with_hiss(tone(0.1, length, 1, 0.5) + late + again_a_little_off).astype(np.complex64)
    tones = found(samples)
    assert tones.freqs == pytest.approx([0.1, 0.31, 0.2], abs=1e-5)
    assert phase_error(tones.phases[:2], [0.5, -2.0]).max() < 0.02
    assert tones.facts.tolerances[2] >= 2.5 / 4000
    assert [float(row["freq_hz"]) for row in by_command(samples).rows] == list(tones.freqs)


def test_phases_are_right_at_a_stretch_far_into_the_recording(tmp_path):
    first = 10**7 + 3
    with (path := tmp_path / "late.cf32").open("wb") as file:
        file.seek(8 * first)
        file.write(tone(0.123, 4096, 1, 0.7).astype(np.complex64).tobytes())
    (row,) = run("measure", path, "--rate", 1, "--start", first).rows
    cycles = Fraction(row["freq_hz"]) * first % 1
    assert phase_error(float(row["phase_rad"]) + 2 * np.pi * float(cycles), 0.7) < 1e-3


def test_the_block_gives_the_latest_values_of_a_drifting_tone():
    samples = keyed(np.exp(1j * np.pi * 50 * (TIME / LENGTH) ** 2))[0]
    flowgraph, block, messages = gr.top_block(), qlnum.measure(1, LENGTH, wait=True), blocks.message_debug()
    flowgraph.connect(blocks.vector_source_c(with_hiss(samples, seed=1)), block, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.msg_connect(block, "tones", messages, "store")
    flowgraph.run()
    latest = pmt.to_python(messages.get_message(0))
    assert latest["freqs"] == pytest.approx([0.1 + 50 / LENGTH], abs=3 / LENGTH)
    assert phase_error(latest["phases"], np.angle(samples[-1]) + 2 * np.pi * 0.1) < 0.5


def test_nan_is_reported_and_does_not_spoil_the_result():
    samples = tone(0.1, LENGTH) + noise(np.random.default_rng(1), LENGTH, 0.1)
    samples[[5, 40_000]] = np.nan, np.inf
    tones, notices = with_notices(samples)
    assert tones.amplitudes == pytest.approx([1], rel=0.01)
    assert notices == ["2 samples are NaN or Inf, and were taken as 0"]
