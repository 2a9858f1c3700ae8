"""The errors of measurement as estimated from the signal, and the paper's p_a with them."""

import numpy as np
import pytest
from gnuradio import qlnum
from support.paper_scenes import PAPERS, PAPERS_SNR_DB, N, counts_sent, sent, wrong
from support.scenes import at_bins, nested, noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
ERRORS = [(-0.4, 0, 0), (0.25, 0, 0.1), (0.6, 0, 0), (0, 0, -0.5), (0, 0, 0.9)]
IN_FRAMES = [(0, 0.1, 0), (0, -0.2, 0), (0, 0.2, 0.6), (0.25, 0.02, 0.1)]
CASES = [("stream", each) for each in ERRORS] + [("window", each) for each in ERRORS + IN_FRAMES]


def counted(listed, truth, phase, snr_db, true=PAPERS, iq=False, **changes):
    samples = sent(np.random.default_rng(1), true, truth, phase, snr_db, iq, **changes)
    return qlnum.count(samples, listed, N, phase=phase, min_count=1)


@pytest.mark.parametrize(("phase", "errors"), CASES, ids=str)
def test_the_mean_p_a_is_the_observed_error_whatever_the_error_of_measurement(phase, errors):
    truth = counts_sent(np.random.default_rng(2), 4000)
    counts = counted(qlnum.with_errors(PAPERS, N, *errors), truth, phase, 10)
    observed = wrong(counts, truth).mean()
    # The abridged probability leaves out the further rivals, which win up to a quarter of these errors.
    assert 0.75 - 3 / np.sqrt(4000 * observed) < counts.p_a.mean() / observed < 1 + 3 / np.sqrt(4000 * observed)


@pytest.mark.parametrize("errors", [(0, 0, 0.5), (0.4, 0, 0), (0, -0.15, 0)], ids=str)
def test_p_a_is_the_formula_at_the_true_errors_where_no_window_is_wrong(errors):
    listed = qlnum.with_errors(PAPERS, N, *errors)
    counts = counted(listed, nested([3] * 600, 5), "window", 20)
    exact = qlnum.abridged_error_probability(PAPERS, listed, N, 3, counts.sigma[200:].mean(), min_count=1)
    assert np.log(np.median(counts.p_a[200:])) == pytest.approx(np.log(exact), rel=0.1)
    assert not counts.status[200:].any()


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("modulated", [False, True])
def test_each_tones_own_errors_are_found_in_frames(iq, modulated):
    envelopes = 1 + 0.3 * np.cos(np.outer(np.arange(5), np.arange(N)) / 20) if modulated else None
    true = qlnum.Tones.from_omega(PAPERS.amplitudes, PAPERS.omega, PAPERS.phi, envelopes)
    errors = np.array([[0.2, -0.2, 0, 0.3, 0], [0.1, 0, -0.1, 0.05, 0], [0.3, -0.3, 0.1, 0, 0]])
    truth, rng = nested(np.tile([1, 2, 3, 4], 200), 5), np.random.default_rng(3)
    shapes = 1.0 if envelopes is None else envelopes
    each = 0.4 * shapes * np.exp(1j * (np.outer(true.omega, np.arange(1, N + 1)) - true.phi[:, None]))
    samples = (truth @ (each if iq else each.real)).ravel() + noise(rng, 800 * N, 0.1, iq)
    found = np.array(qlnum.count(samples, qlnum.with_errors(true, N, *errors), N, phase="window").errors)
    np.testing.assert_allclose(found[:, :4], errors[:, :4], atol=0.04)
    assert np.isnan(found[:, 4]).all()


@pytest.mark.parametrize("bins", [0.005, -0.02, 0.2])
def test_a_streams_error_of_frequency_is_found_and_turns_its_error_of_phase(bins):
    true = at_bins([20.3, 40.1], N, 0.4, [1, 2])
    found = counted(qlnum.with_errors(true, N, 0.2, bins), nested([2] * 500, 2), "stream", 20, true, True).errors
    np.testing.assert_allclose(found.frequency, bins, rtol=0.05)
    np.testing.assert_allclose(found.amplitude, 0.2, atol=0.04)
    np.testing.assert_allclose(np.exp(1j * found.phase), np.exp(-2j * np.pi * bins * 499), atol=0.06)


@pytest.mark.parametrize("phase", ["window", "stream"])
@pytest.mark.parametrize("errors", [(2, 0, 0), (9, 0, 0), (0, 0, 3)], ids=str)
def test_p_a_stays_high_where_the_list_is_so_wrong_that_the_count_is(phase, errors):
    truth = counts_sent(np.random.default_rng(4), 600, 20)
    counts = counted(qlnum.with_errors(PAPERS, N, *errors), truth, phase, 15)
    assert wrong(counts, truth).mean() > 0.5 and np.mean(counts.p_a[wrong(counts, truth)] >= 0.5) > 0.97


def test_the_estimates_follow_a_signal_that_changes():
    rng, truth = np.random.default_rng(5), nested([3] * 300, 5)
    turned = qlnum.with_errors(PAPERS, N, phase=-0.6)
    samples = np.concatenate([sent(rng, true, truth, "window", 20) for true in (PAPERS, turned)])
    counts = qlnum.count(samples, PAPERS, N, phase="window")
    assert np.median(counts.r[400:]) == pytest.approx(np.median(counts.r[:300]) * (2 * np.cos(0.6) - 1), rel=0.1)
    assert not counts.status[400:].any()


def test_a_tone_that_is_never_on_is_not_learnt_from_the_noise():
    counts = counted(qlnum.with_errors(PAPERS, N, -0.7), nested([3] * 3000, 5), "window", PAPERS_SNR_DB)
    assert np.isnan(counts.errors.amplitude[3:]).all() and counts.status[100:].mean() < 0.01


@pytest.mark.parametrize("step", [0.5, 1.0])
def test_the_fit_is_stable_for_a_long_crowded_list(step):
    rng = np.random.default_rng(7)
    true, truth = at_bins(20.3 + step * np.arange(24), N, 0.4, rng.uniform(0, 6, 24)), counts_sent(rng, 1500, 1, 24)
    counts = counted(true, truth, "window", PAPERS_SNR_DB + 3, true, True)
    assert counts.status.mean() < 0.02 and np.nanmax(np.abs(counts.errors.amplitude)) < 0.3
