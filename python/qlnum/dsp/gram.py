"""Inner products of tones over one window, whose samples are n = 0 … N−1."""

import numpy as np

from ..model.tones import Tones

_DIFFERENCE = 0.03  # radians over a window


def dirichlet(omega: np.ndarray, window: int) -> np.ndarray:
    """Σ exp(jωn)."""
    half = omega / 2 - np.pi * np.round(omega / (2 * np.pi))
    return window * np.sinc(half * window / np.pi) / np.sinc(half / np.pi) * np.exp(1j * half * (window - 1))


def waveforms(omega: np.ndarray, window: int, modulation: np.ndarray | None = None) -> np.ndarray:
    """e_i(n) = f_i(n)·exp(j(ω_i·n + Ψ_i(n))), a row for each tone."""
    # An outer product of two short tables costs far less than an exponential for each sample.
    step = int(np.sqrt(window)) + 1
    coarse = np.exp(1j * np.multiply.outer(omega, np.arange(0, window, step)))
    fine = np.exp(1j * np.multiply.outer(omega, np.arange(step)))
    carriers = (coarse[:, :, None] * fine[:, None, :]).reshape(len(omega), -1)[:, :window]
    return carriers if modulation is None else carriers * modulation


def couplings(rows: Tones, columns: Tones, window: int, shift: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """(Σ ē_i·e_j, Σ ē_i·ē_j) for i in `rows` and j in `columns`. The second matters to real signals only.

    `shift` is taken off the ω of the rows.
    """
    if rows.modulation is None and columns.modulation is None:
        row_omega = rows.omega[:, None] - shift
        return dirichlet(columns.omega - row_omega, window), dirichlet(-columns.omega - row_omega, window)
    left = waveforms(rows.omega - shift, window, rows.modulation).conj()
    right = waveforms(columns.omega, window, columns.modulation)
    return left @ right.T, left @ right.conj().T


def moments(tones: Tones, window: int, count: int) -> np.ndarray:
    """`couplings` of the tones with themselves, weighted by τ⁰, τ¹, …, where τ = (n − (N − 1)/2)/N."""
    # They are derivatives by the shift, which differences give to four digits.
    steps = _DIFFERENCE * (np.arange(count) - (count - 1) / 2)
    centred = np.exp(-0.5j * steps * (window - 1) / window)
    taylor = (1j * steps[:, None]) ** np.arange(count) / np.maximum(np.arange(count), 1).cumprod()
    shifted = np.array([couplings(tones, tones, window, step / window) for step in steps])
    return np.tensordot(np.linalg.inv(taylor) * centred, shifted, 1)


def phasors(tones: Tones) -> np.ndarray:
    """a·exp(j·phase) for each tone, with 1 and 0 for what is not given."""
    amplitudes = np.ones(len(tones)) if tones.amplitudes is None else tones.amplitudes
    return amplitudes * np.exp(1j * (0.0 if tones.phases is None else tones.phases))


def gram(rows: Tones, columns: Tones, window: int, iq: bool) -> np.ndarray:
    """G_ij = ⟨s_i, s_j⟩ of the whole signals, amplitudes and phases included."""
    direct, image = couplings(rows, columns, window)
    left, right = phasors(rows).conj()[:, None], phasors(columns)
    return (left * direct * right).real if iq else (left * (direct * right + image * right.conj())).real / 2


def synthesize(tones: Tones, window: int, iq: bool) -> np.ndarray:
    """The noiseless signals s_i(n), a row for each tone."""
    signals = phasors(tones)[:, None] * waveforms(tones.omega, window, tones.modulation)
    return signals if iq else signals.real
