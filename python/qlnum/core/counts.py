"""What the engine returns for a run of windows."""

from dataclasses import dataclass

import numpy as np

OK, MISFIT, INVALID = range(3)
STATUS_NAMES = ("ok", "misfit", "invalid")


@dataclass
class Counts:
    """A row for each window.

    count: how many tones are present; −1 where the window holds NaN or Inf.
    present: which tones, windows × tones.
    p_a: the predicted probability that the row is wrong; at least 0.5 on a misfit, NaN on an invalid window.
    status: 0 ok; 1 misfit, where the signal contradicts the tone list; 2 invalid.
    amplitude: each tone's linear amplitude as measured in that window alone, windows × tones.
    sigma: the noise deviation behind p_a.
    r, q: the paper's margins R and Q; NaN unless the paper's rule runs.
    """

    count: np.ndarray
    present: np.ndarray
    p_a: np.ndarray
    status: np.ndarray
    amplitude: np.ndarray
    sigma: np.ndarray
    r: np.ndarray
    q: np.ndarray
