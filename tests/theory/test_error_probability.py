"""p_a, the exact probability, the bound and the approximation, against references, simulation and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.theory.margins import hardest_count, margins
from gnuradio.qlnum.theory.orthant import any_rival_wins
from gnuradio.qlnum.theory.scene import Scenario, without_errors
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from support.predictions import agrees, paper, random_scene, reference_cases
from support.recording_files import needs_shared


@needs_shared
def test_reference_cases():
    for arguments, case in reference_cases():
        lead = margins(Scenario.checked(*arguments))
        assert (lead.r, lead.q, lead.rho) == pytest.approx((case["R"], case["Q"], case["rho"]), abs=1e-9)
        assert qlnum.abridged_error_probability(*arguments) == pytest.approx(case["p_a"], rel=1e-9, abs=0)
        if "trials" in case:
            assert agrees(case["simulated_error"], case["trials"], qlnum.error_probability(*arguments)), case["name"]


def test_the_papers_working_point():
    p_a, exact = qlnum.abridged_error_probability(*paper()), qlnum.error_probability(*paper())
    assert (type(p_a), type(exact), round(p_a, 3), round(exact, 3)) == (float, float, 0.129, 0.146)
    assert qlnum.error_probability(*paper()) == exact


def test_p_a_is_exact_with_two_rivals():
    arguments = paper(count=2, listed=3)
    assert qlnum.error_probability(*arguments) == qlnum.abridged_error_probability(*arguments)


@pytest.mark.parametrize("seed", range(24))
def test_formulas_agree_with_simulation_on_overlapping_tones(seed):
    arguments = random_scene(seed, modulated=seed % 4 == 0)
    simulated = qlnum.simulate(*arguments, seed=seed)
    assert agrees(simulated.error.value, 200_000, qlnum.error_probability(*arguments))
    assert agrees(simulated.abridged.value, 200_000, qlnum.abridged_error_probability(*arguments))


@pytest.mark.parametrize("dtype", [float, complex])
def test_exact_agrees_with_the_likelihood_on_noisy_samples(dtype):
    rng, t, trials = np.random.default_rng(1), np.arange(1, 17), 100_000
    true = np.array([[1, 0.8, 1.2, 1], [1.0, 1.2, 1.3, 1.6], [0, 1, 2.5, 3]])
    measured = true + np.array([[0.1], [0.005], [0.1]])
    waves = [a[:, None] * np.exp(1j * (omega[:, None] * t - phi[:, None])) for a, omega, phi in (true, measured)]
    noise = rng.normal(size=(trials, 32)).view(complex) / np.sqrt(2)
    if dtype is float:
        waves, noise = [wave.real for wave in waves], noise.real * np.sqrt(2)
    x = waves[0][:2].sum(axis=0) + 1.2 * noise
    likelihood = [(x @ s.conj()).real - np.vdot(s, s).real / 2 for s in waves[1].cumsum(axis=0)]
    wrong = np.mean(np.argmax(likelihood, axis=0) != 1)
    tones = [qlnum.Tones.from_omega(*values) for values in (true, measured)]
    assert agrees(wrong, trials, qlnum.error_probability(*tones, 16, 2, 1.2, dtype, 1))


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.integers(0, 10**6), st.floats(-20, 40), st.booleans())
def test_p_a_and_the_bound_enclose_the_exact_probability(seed, extra_db, modulated):
    *head, sigma, dtype, lowest = random_scene(seed, modulated)
    arguments = (*head, sigma * 10 ** (-extra_db / 20), dtype, lowest)
    exact = qlnum.error_probability(*arguments)
    assert 0 <= qlnum.abridged_error_probability(*arguments) <= exact <= qlnum.error_probability_bound(*arguments) <= 1
    # No single rival wins more often than any does.
    assert exact >= ndtr(-margins(Scenario.checked(*arguments)).values.min()) * (1 - 2e-3)


@pytest.mark.parametrize(
    ("listed", "count", "margin", "precision"), [(8, 4, 0.3, 2e-4), (256, 128, 0.5, 3e-3), (256, 0, 2.0, 1e-4)]
)
def test_orthogonal_tones_follow_the_random_walk_formula(listed, count, margin, precision):
    """Their likelihood walks away from the true count on both sides; Spitzer's recursion says if it stays below."""
    stays = [1.0]
    for steps in range(1, listed + 1):
        stays.append(ndtr(margin * np.sqrt(np.arange(1, steps + 1))) @ stays[::-1] / steps)
    tones = qlnum.Tones(np.arange(listed) / 1024, np.ones(listed), np.zeros(listed))
    exact = qlnum.error_probability(tones, tones, 1024, count, np.sqrt(512) / margin, complex)
    assert exact == pytest.approx(1 - stays[count] * stays[listed - count], rel=precision)


@pytest.mark.parametrize(("window", "spacing"), [(1024, 1 / 1024), (2, 0.1)], ids=["orthogonal", "singular"])
def test_rounding_errors_do_not_move_the_exact_probability(window, spacing):
    """Each BLAS kernel rounds in its own way, and equal tones give tied margins and repeated eigenvalues."""
    tones = qlnum.Tones((np.arange(8) - 4) * spacing, np.ones(8), np.zeros(8))
    lead = margins(Scenario.checked(tones, tones, window, 4, np.sqrt(window / 2) / 0.3, complex, 0))
    for seed in range(4):
        rounding = np.random.default_rng(seed).normal(0, 1e-15, (8, 8))
        rounded = replace(lead, values=lead.values + rounding[0], correlation=lead.correlation + rounding + rounding.T)
        assert any_rival_wins(rounded) == pytest.approx(any_rival_wins(lead), rel=1e-8)


def test_far_tail_where_a_distant_count_is_the_danger():
    tones = qlnum.Tones([0.1, 0.2, 0.2004], [1, 1, 1], [0, 0, np.pi - 0.16])  # the last two nearly cancel
    n = np.arange(128)
    pair = np.exp(2j * np.pi * 0.2 * n) + np.exp(2j * np.pi * 0.2004 * n + 1j * (np.pi - 0.16))
    arguments = (tones, tones, 128, 1, np.linalg.norm(pair) / np.sqrt(2) / 20, complex)
    assert qlnum.abridged_error_probability(*arguments) < 1e-300
    assert qlnum.error_probability(*arguments) == pytest.approx(ndtr(-20), rel=1e-6, abs=0)


def test_more_tones_than_samples():
    tones = qlnum.Tones(np.linspace(0.05, 0.45, 9), np.ones(9), np.arange(9.0))
    arguments = (tones, tones, 3, 4, 0.2)
    assert agrees(qlnum.simulate(*arguments).error.value, 200_000, qlnum.error_probability(*arguments))


def test_tones_that_cancel_tie_and_the_lower_count_wins():
    envelopes = np.array([[1.0], [-1.0]]) * np.ones(32)
    tones = qlnum.Tones.from_omega([1, 1], [1, 1], [0, 0], envelopes)
    assert qlnum.error_probability(tones, tones, 32, 2, 1.0) == 1
    assert qlnum.error_probability(tones, tones, 32, 0, 1.0) == qlnum.abridged_error_probability(tones, tones, 32, 0, 1)


def test_a_single_allowed_count_is_never_wrong():
    true, measured, window, _, sigma, *_ = paper()
    assert qlnum.error_probability(true, measured, window, 5, sigma, float, 5) == 0


@pytest.mark.parametrize(("snr_db", "valid", "precision"), [(-11, False, 1e-4), (-2, True, 1e-6), (15, True, 1e-9)])
def test_the_papers_approximation(snr_db, valid, precision):
    approximation = qlnum.approximate_error_probability(*paper(snr_db))
    assert approximation.valid is valid
    assert approximation.p_a == pytest.approx(qlnum.abridged_error_probability(*paper(snr_db)), rel=precision, abs=0)


def test_simulation_is_seeded_and_its_interval_covers():
    assert qlnum.simulate(*paper(), trials=1000, seed=3) == qlnum.simulate(*paper(), trials=1000, seed=3)
    exact = qlnum.error_probability(*paper())
    rates = [qlnum.simulate(*paper(), trials=2000, seed=seed).error for seed in range(200)]
    assert agrees(np.mean([rate.low <= exact <= rate.high for rate in rates]), 200, 0.95)
    assert qlnum.simulate(*paper(20), trials=1000).error == pytest.approx((0, 0, 1 - 0.025**0.001))


@pytest.mark.parametrize("seed", range(6))
def test_hardest_count(seed):
    true, measured, window, _, sigma, dtype, lowest = random_scene(seed)
    scenes = [Scenario.checked(true, measured, window, n, sigma, dtype, lowest) for n in range(lowest, len(true) + 1)]
    assert hardest_count(scenes[0]) == max(scenes, key=lambda one: ndtr(-margins(one).values[:2]).sum()).count


def test_errors_follow_the_paper_and_can_be_taken_off_again():
    true = qlnum.paper_scene()
    assert true.omega == pytest.approx([1.2075, 1.2566, 1.3057, 1.3548, 1.4039], abs=1e-4)
    errors = (0.25, [0, 0.1, 0.2, 0.3, -0.4], 0.1)
    measured = qlnum.with_errors(true, 128, *errors)
    assert measured.amplitudes == pytest.approx(0.5)
    assert (measured.omega - true.omega) * 128 / (2 * np.pi) == pytest.approx(errors[1])
    assert measured.phi - true.phi == pytest.approx(0.1)
    back = without_errors(measured, 128, *errors)
    assert np.allclose([back.amplitudes, back.omega, back.phi], [true.amplitudes, true.omega, true.phi])


@pytest.mark.parametrize(
    ("position", "value", "message"),
    [
        (0, [0.1], "build it with qlnum.Tones"),
        (1, qlnum.Tones([0.1, 0.2, 0.3]), "lack amplitudes or phases"),
        (2, 1, "window is 1"),
        (3, 6, "count is 6"),
        (3, 0, "count is 0"),
        (4, 0, "sigma is 0"),
        (4, float("nan"), "sigma is nan"),
        (5, int, "dtype"),
        (6, 7, "min_count is 7"),
    ],
)
def test_bad_arguments_are_named(position, value, message):
    arguments = list(paper())
    arguments[position] = value
    with pytest.raises(InputError, match=message):
        qlnum.error_probability(*arguments)


def test_arguments_go_by_place_or_by_name_and_a_wrong_one_is_refused():
    true, measured, window, count, sigma, *_ = paper()
    by_name = qlnum.error_probability(
        min_count=1, sigma=sigma, count=count, window=window, measured=measured, true=true
    )
    assert by_name == qlnum.error_probability(*paper())
    with pytest.raises(TypeError, match="sigma"):
        qlnum.error_probability(true, measured, window, count)
    with pytest.raises(TypeError, match="sigma"):
        qlnum.required_snr(true, measured, window, count, sigma=sigma, target=0.01)
