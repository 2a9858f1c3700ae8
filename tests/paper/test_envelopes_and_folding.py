"""The rest of the paper's signal model: the envelopes f and Ψ, and ω up to 2π in a real signal."""

import numpy as np
import pmt
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.blocks.messages import from_message
from support.flowgraphs import run
from support.scenes import noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 64
A, OMEGA, PHI = np.array([1.0, 0.8, 1.2]), np.array([5.1, 0.5, 3.9]), np.array([0.3, 1.0, 2.0])
TIME = np.arange(1, N + 1)
F, PSI = 1 + 0.5 * np.cos(2 * np.pi * np.outer([1, 2, 3], TIME) / N), 3e-3 * np.outer([1, 2, 3], TIME**2)
SENT = np.tile([0, 1, 2, 3], 10).repeat(3)


def signal(phi=PHI, f=1.0, psi=0.0, runs_on=False):
    time = TIME + N * runs_on * np.arange(len(SENT))[:, None, None]
    each = A[:, None] * f * np.cos(OMEGA[:, None] * time - phi[:, None] + psi)
    clean = (each * (np.arange(3) < SENT[:, None])[:, :, None]).sum(axis=1).ravel()
    return clean + noise(np.random.default_rng(1), len(clean), 0.1, iq=False)


@pytest.mark.parametrize("phase", [None, "window", "stream", "track", "free"])
@pytest.mark.parametrize("shapes", [(), (F, PSI)], ids=["plain", "modulated"])
def test_a_real_tone_past_pi_is_counted_at_its_mirror_image(phase, shapes):
    tones = qlnum.Tones.from_omega(A, OMEGA, PHI, *shapes)
    counts = qlnum.count(signal(PHI, *shapes, runs_on=phase != "window"), tones, N, phase=phase)
    assert np.array_equal(counts.count, SENT)
    assert counts.freq_hz[-1] == pytest.approx([1 - 5.1 / 2 / np.pi, 0.5 / 2 / np.pi, 1 - 3.9 / 2 / np.pi], abs=1e-3)


def test_a_new_phi_refers_to_the_omega_as_given():
    estimator = qlnum.estimator(qlnum.Tones.from_omega(A, OMEGA, PHI + 2), N, float, phase="window")
    estimator.update(phi=PHI)
    assert np.array_equal(run(signal(), estimator).count, SENT)


def test_the_theory_takes_a_real_tone_past_pi():
    def p_a(omega, phi, sign):
        true = qlnum.Tones.from_omega(A, omega, phi)
        measured = qlnum.with_errors(true, N, 0.1, 0.1 * sign, 0.3 * sign)
        worst = qlnum.worst_case(true, N, 2, 1.5, amplitude=0.1, frequency=0.1, phase=0.3)
        return qlnum.error_probability(true, measured, N, 2, 1.5), worst.p_a

    sign = np.where(np.pi < OMEGA, -1, 1)
    assert p_a(OMEGA, PHI, 1) == pytest.approx(p_a(sign * OMEGA % (2 * np.pi), sign * PHI, sign), rel=1e-3)


def vectors(rows):
    return pmt.make_tuple(*(pmt.init_f32vector(N, row.tolist()) for row in rows))


@pytest.mark.parametrize("form", [pmt.to_pmt, lambda rows: pmt.to_pmt(rows.tolist()), vectors])
def test_envelopes_come_by_message_each_on_its_own(form):
    estimator = qlnum.estimator(qlnum.Tones.from_omega(A, OMEGA, PHI), N, float, phase="window")
    for key, rows in (("psi", PSI), ("envelopes", F)):
        estimator._on_tones(pmt.cons(pmt.intern(key), form(rows)))
    result = run(signal(PHI, F, PSI), estimator, qlnum.companion((0.1, 0, 0)))
    assert np.array_equal(result.count, SENT) and result.p_a.max() < 1e-6
    estimator._on_tones(pmt.cons(pmt.intern("psi"), pmt.PMT_NIL))
    assert estimator._requested.tones.psi is None
    np.testing.assert_allclose(estimator._requested.tones.envelopes, F, rtol=1e-6)


@pytest.mark.parametrize("bad", [np.ones(N), np.ones((3, 8)), [[1.0], [1.0, 2.0], []], ["a", "b", "c"], 1.0, F * 1j])
def test_bad_envelopes_are_logged_and_the_old_list_stays(bad, capsys):
    estimator = qlnum.estimator(qlnum.Tones.from_omega(A, OMEGA, PHI), N, float, phase="window")
    estimator._on_tones(pmt.cons(pmt.intern("envelopes"), pmt.to_pmt(bad)))
    assert estimator.error is None and estimator._requested.tones.envelopes is None
    assert "envelopes" in capsys.readouterr().err


def test_a_long_vector_is_still_refused_for_the_other_fields():
    with pytest.raises(qlnum.InputError, match="at most 512 tones"):
        from_message(pmt.cons(pmt.intern("freqs"), pmt.to_pmt(np.ones(513))))
