"""Signals that fit a list with amplitudes and phases, in frames or as a stream."""

import numpy as np
from gnuradio import qlnum

from .scenes import nested, noise, stream

N = 128
PAPERS = qlnum.paper_scene(N)
PAPERS_SNR_DB = 7.0  # of one window: the paper's −11 dB


def counts_sent(rng, windows, dwell=1, tone_count=5):
    return nested(rng.integers(1, tone_count + 1, windows // dwell).repeat(dwell), tone_count)


def sent(rng, true, truth, phase, snr_db, iq=False, window=N, **changes):
    """Tones of amplitude 0.4, restarting in each window if `phase` is "window". The SNR is that of one window."""
    if phase == "window":
        clean = (truth @ np.array([stream(true, window, [one], iq) for one in np.eye(len(true))])).ravel()
    else:
        clean = stream(true, window, truth, iq, **changes)
    return clean + noise(rng, len(clean), 0.4 * np.sqrt(window / (1 if iq else 4) / 10 ** (snr_db / 10)), iq)


def wrong(counts, truth):
    return (counts.present != truth).any(axis=1)


def no_more_than(errors, rival, factor=1.2):
    """With room for three deviations of the difference, which only the windows that they disagree on add to."""
    return errors.sum() <= factor * rival.sum() + 3 * np.sqrt((errors != rival).sum() + 1)
