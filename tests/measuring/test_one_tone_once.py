"""A tone that wanders, fades or pulses is listed, and once; tones that are really two stay two."""

import numpy as np
import pytest
from support.measuring import (
    LENGTH,
    TIME,
    bursts,
    by_command,
    finds_no_tone,
    following,
    found,
    pulses,
    slowly,
    tone,
    with_hiss,
)

BIN = 1 / LENGTH


def check_two(samples, freqs):
    assert sorted(found(with_hiss(samples)).freqs) == pytest.approx(freqs, abs=(freqs[1] - freqs[0]) / 5)


def check_one_always_on(samples):
    outcome = by_command(samples)
    (row,) = outcome.rows
    assert float(row["freq_hz"]) == pytest.approx(0.2, abs=40 * BIN)
    assert float(row["amplitude"]) == pytest.approx(1, rel=0.15)
    assert "always on" in outcome.err and row["fact_tolerance"]


def wandering(rng, freq, bins):
    return following(freq + bins * BIN * slowly(rng, 5).real)


@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize(
    "scene",
    [
        lambda rng: wandering(rng, 0.2, 4),
        lambda rng: wandering(rng, 0.2, 15) * (1 + 0.2 * slowly(rng, 4).real),
        lambda rng: tone(0.2, LENGTH) * slowly(rng, 6),
        lambda rng: tone(0.2, LENGTH) * (0.7 + 0.7 * slowly(rng, 20)),
    ],
    ids=["wander", "wander and swell", "Rayleigh fading", "Rice fading"],
)
def test_an_unsteady_tone_is_one_tone_that_is_always_on(scene, iq):
    check_one_always_on(with_hiss(scene(np.random.default_rng(1)), iq))


def test_a_tone_that_rests_and_then_wanders_a_little_further_off():
    check_one_always_on(with_hiss(following(0.2 + BIN * np.where(TIME < LENGTH / 2, 30, 20 - 40 * TIME * BIN))))


def test_a_tone_that_dwells_at_two_frequencies_and_glides_between_them():
    dwelling = following(0.2 + 40 * BIN * np.clip(2 * np.sin(2 * np.pi * 1.2 * TIME * BIN), -1, 1))
    assert found(with_hiss(dwelling)).amplitudes == pytest.approx([1], rel=0.15)


def test_its_pieces_do_not_use_up_the_search():
    rng = np.random.default_rng(1)
    fading = sum(tone(freq, LENGTH) * slowly(rng, 12) for freq in (0.1, 0.2, 0.3))
    freqs = found(with_hiss(fading + tone(0.4, LENGTH, 0.02)), max_tones=4).freqs
    assert sorted(freqs) == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=20 * BIN)


def test_a_call_that_comes_again_a_little_off_is_the_same_tone():
    samples = with_hiss(following(0.1 + 2.5 / 4000 * (TIME > LENGTH / 2)) * bursts(LENGTH // 2, 4000, 5000))
    tones = found(samples)
    assert tones.amplitudes == pytest.approx([1], rel=0.05) and "on 12 %" in by_command(samples).err
    assert tones.facts.tolerances[0] >= np.abs(tones.freqs - [0.1, 0.1 + 2.5 / 4000]).max()


def test_a_faint_spur_beside_short_bursts_does_not_change_their_level():
    samples = tone(0.1, LENGTH) * bursts(16_000, 1000, 3000) + tone(0.1 + 1.5 / 1000, LENGTH, 0.12)
    assert found(with_hiss(samples)).amplitudes == pytest.approx([1], rel=0.15)


@pytest.mark.parametrize(
    ("scene", "freqs"),
    [
        (lambda rng: wandering(rng, 0.1, 6) + wandering(rng, 0.1015, 6) / 2, [0.1, 0.1015]),
        (lambda rng: tone(0.1, LENGTH) + tone(0.1 + 12 * BIN, LENGTH, 0.1), [0.1, 0.1 + 12 * BIN]),
        (lambda rng: following(0.1 + 0.0015 * rng.integers(0, 2, 32)[TIME // 2048]), [0.1, 0.1015]),
        (lambda rng: tone(0.1, LENGTH, 0.01) + tone(0.101, LENGTH, 0.005), [0.1, 0.101]),
    ],
    ids=["both wander", "steady", "frequency-shift keyed", "faint"],
)
def test_neighbours_stay_two(scene, freqs):
    check_two(scene(np.random.default_rng(1)), freqs)


def test_neighbours_with_short_keys_stay_two():
    check_two(tone(0.1, LENGTH) * bursts(9000, 320, 100) + tone(0.109, LENGTH) * bursts(9000, 320, 5000), [0.1, 0.109])


@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize(("length", "db"), [(24, 18), (50, 16), (120, 16), (50, 30)])
def test_short_sparse_pulses(length, db, iq):
    rng, freqs = np.random.default_rng(length), [0.07, 0.23, 0.41]
    samples = sum(pulses(rng, freq, length, db, period) for freq, period in zip(freqs, (4100, 4700, 5300), strict=True))
    tones = found(with_hiss(samples * (1 if iq else 2), iq))
    assert sorted(tones.freqs) == pytest.approx(freqs, abs=0.2 / length)
    assert tones.amplitudes == pytest.approx([(0.1 if iq else 0.2) * np.sqrt(10 ** (db / 10) / length)] * 3, rel=0.15)


def test_strong_pulses_with_soft_edges_are_pulses():
    samples = tone(0.2, LENGTH) * np.convolve(bursts(5000, 100, 900), [0.05] * 20, "same")
    assert found(with_hiss(samples)).amplitudes == pytest.approx([1], rel=0.1)


def test_two_weak_pulses_are_too_few():
    with finds_no_tone():
        found(with_hiss(pulses(np.random.default_rng(1), 0.2, 100, 14, LENGTH // 2)))


def test_clicks_are_no_pulses():
    with finds_no_tone():
        found(with_hiss(5.0 * bursts(3001, 1, 500) * np.exp(1j * TIME**2)))


def test_the_turning_points_of_fm_are_no_pulses():
    samples = with_hiss(following(0.2 + 0.01 * np.sin(2 * np.pi * TIME / 1600)))
    outcome = by_command(samples)
    assert outcome.rows and "bursts of" not in outcome.err


def test_a_burst_that_fades_to_under_half_its_level_is_one_burst():
    level = bursts(LENGTH, 30_000, 10_000) * (1 - 0.6 * bursts(10_000, 1000, 14_000))
    outcome = by_command(with_hiss(tone(0.1, LENGTH) * level, sigma=0.02))
    assert len(outcome.rows) == 1 and "on 46 %, bursts of about 30000 s" in outcome.err


def test_lines_that_the_given_window_cannot_part_are_one():
    samples = with_hiss(tone(0.1, LENGTH) + tone(0.1 + 100 * BIN, LENGTH, 0.2))
    assert (len(found(samples)), len(found(samples, window=64))) == (2, 1)


def test_a_tone_that_is_between_its_pieces_while_they_are_off_is_always_on():
    check_one_always_on(with_hiss(following(0.2 + 5 * BIN * np.sin(2 * np.pi * TIME * BIN))))


def test_a_level_that_no_window_repeats_is_left_out():
    even, uneven = (np.where(bursts(6000, 4000), bursts(200, 150), bursts(200, on)) for on in (150, 50))
    assert found(with_hiss(tone(0.1, LENGTH) * even), window=1000).amplitudes is not None
    assert found(with_hiss(tone(0.1, LENGTH) * uneven), window=1000).amplitudes is None


def test_a_weak_erratic_tone_does_not_cost_the_list_its_amplitudes():
    uneven = tone(0.1, LENGTH) * np.where(bursts(6000, 4000), bursts(200, 150), bursts(200, 50))
    assert found(with_hiss(uneven + tone(0.4, LENGTH, 2)), window=1000).amplitudes is not None
