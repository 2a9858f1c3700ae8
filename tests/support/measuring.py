"""Signals to measure."""

import numpy as np


def tone(freq, length, amplitude=1.0, phase=0.0):
    """`freq` is in cycles per sample."""
    return amplitude * np.exp(1j * (2 * np.pi * freq * np.arange(length) + phase))


def phase_error(measured, true):
    return np.abs(np.angle(np.exp(1j * (np.asarray(measured) - true))))
