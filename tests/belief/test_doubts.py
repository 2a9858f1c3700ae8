"""Tones that are on, but not as listed. The filter finds them, or its p_a says that it may be wrong."""

import numpy as np
import pytest
from gnuradio import qlnum
from support.paper_scenes import wrong
from support.scenes import at_bins, nested, noise, stream

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning"),
    pytest.mark.parametrize(("window", "size", "iq"), [(200, 3, True), (128, 5, False), (512, 20, True)]),
]
WINDOWS, CHANGE, FIRST_LOOK = 400, 150, 5
IS_AFTER = np.arange(WINDOWS)[:, None] >= CHANGE
SURE = 0.01


@pytest.fixture
def heard(window, size, iq):
    """Counts the first tones of a list at these levels. `gain` scales each window, noise and all."""

    def count(levels, snr_db, mistuning=0.0, gap=9.3, gain=1.0, is_sigma_given=False):
        rng = np.random.default_rng(window)
        listed = at_bins(10.4 + gap * np.arange(size), window, 1, rng.uniform(0, 7, size))
        levels, mistuning = np.broadcast_arrays(levels, mistuning, IS_AFTER)[:2]
        levels, mistuning = (np.pad(each, ((0, 0), (0, size - each.shape[1]))) for each in (levels, mistuning))
        sigma = np.sqrt(window / (1 if iq else 4) / 10 ** (snr_db / 10))
        samples = stream(listed, window, levels, iq, mistuning=mistuning) + noise(rng, WINDOWS * window, sigma, iq)
        samples = (samples.reshape(WINDOWS, window) * gain).ravel()
        counts = qlnum.count(samples, listed, window, **({"sigma": sigma} if is_sigma_given else {}))
        return wrong(counts, levels > 0), counts.p_a

    return count


@pytest.mark.parametrize(("bins", "gap"), [(0.7, 9.3), (-1, 9.3), (1.5, 9.3), (3, 9.3), (1.5, 3.3), (-2, 3.3)])
@pytest.mark.parametrize("course", ["always", "starts", "moves"])
def test_one_tone_off_its_frequency_leaves_a_doubt(heard, course, bins, gap):
    levels = np.where(IS_AFTER | (course != "starts"), [1, 1], [1, 0])
    errors, p_a = heard(levels, 25, np.where(IS_AFTER | (course != "moves"), [0, bins], 0), gap)
    assert (errors & (p_a < SURE))[FIRST_LOOK:].sum() <= 1
    assert not errors[-100:].any() or p_a[-100:].mean() > 0.05


def test_one_tone_that_moves_half_a_bin_is_found_again(heard):
    errors, _ = heard([1, 1], 25, IS_AFTER * [0, 0.55])
    assert errors.sum() <= 20


def test_the_doubt_goes_with_the_line_that_caused_it(heard):
    errors, p_a = heard(np.where(IS_AFTER, [1, 0], [1, 1]), 25, [0, 1.5])
    assert p_a[FIRST_LOOK:CHANGE].min() > 0.1
    assert not errors[CHANGE:].any() and p_a[CHANGE + 30 :].max() < SURE


@pytest.mark.parametrize("under_db", [20, 26, 30])
@pytest.mark.parametrize("is_always", [True, False])
def test_a_tone_as_faint_as_a_spur_leaves_a_doubt(heard, is_always, under_db):
    errors, p_a = heard(np.where(IS_AFTER | is_always, [1, 10 ** (-under_db / 20)], 1), under_db + 20)
    assert (errors & (p_a < 0.03)).sum() <= 1


def test_a_faint_line_is_a_spur_once_its_tone_has_risen_out_of_it(heard):
    _, p_a = heard(np.maximum(nested(np.repeat([1, 2, 1, 2], 100), 2), 0.03), 50)
    assert p_a[10:100].min() > 0.03 and p_a[210:].max() < 1e-3


@pytest.mark.parametrize("bins", [0.8, 2.2, -6])
def test_a_jump_of_the_tuning_is_doubted_at_once_and_soon_followed(heard, bins):
    errors, p_a = heard([1, 1], 22, IS_AFTER * bins)
    assert 0 < errors.sum() <= 15 and p_a[errors].min() > 0.1


@pytest.mark.parametrize("snr_db", [20, 50])
@pytest.mark.parametrize("drop_db", [30, 40])
def test_a_lone_tone_follows_a_deep_drop_that_the_noise_shares(heard, drop_db, snr_db):
    errors, _ = heard([1], snr_db, gain=np.where(IS_AFTER, 10 ** (-drop_db / 20), 1))
    assert errors.sum() <= 15


def test_a_lone_tone_that_drops_by_itself_leaves_a_large_doubt(heard):
    errors, p_a = heard(np.where(IS_AFTER, 0.03, 1), 50)
    assert not errors[:CHANGE].any() and (p_a[errors] > 0.25).all()


@pytest.mark.parametrize("is_sigma_given", [False, True])
def test_tones_that_just_end_leave_no_doubt(heard, is_sigma_given):
    errors, p_a = heard(nested(np.tile([3, 1, 2, 0], 5).repeat(20), 3), 25, is_sigma_given=is_sigma_given)
    assert not errors.any() and p_a[20:].mean() < 1e-3
