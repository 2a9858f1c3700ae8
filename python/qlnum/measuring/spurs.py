"""Whether a few tones stand far above a crowd of hum, spurs and distortion."""

from dataclasses import dataclass

import numpy as np

# Chosen on recorded SELCAL calls, whose weaker tones lie only some dB over the strongest hum.
_ABOVE_CROWD_DB = 15.0  # from the weakest of the few down to the crowd's median
_LEAST_GAP_DB = 3.0  # down to the crowd's strongest, so that the advice holds for the next recording too
_MOST_FEW = 16  # tones: a whole alphabet such as SELCAL's
_LEAST_CROWD = 3  # lines: one or two are quickly deleted from the list
_FEW_PER_SPUR = 2  # tones, at most, for each line of the crowd; tuned


@dataclass(frozen=True)
class Spurs:
    few: int  # how many tones stand above them
    size: int  # how many they are
    dynamic_range: int  # dB: what keeps just the few

    def advice(self, setting: str) -> str:
        """`setting` is what the user calls the dynamic range."""
        few = "1 tone stands" if self.few == 1 else f"{self.few} tones stand"
        return (
            f"{few} far above {self.size} weaker lines, which may be hum, spurs or distortion; "
            f"to leave those out, measure with {setting} {self.dynamic_range}"
        )


def find_spurs(amplitudes: np.ndarray, on_times: np.ndarray) -> Spurs | None:
    """The crowd under the widest gap in level that has one. The tones come strongest first."""
    down_db, energies = -20 * np.log10(amplitudes / amplitudes[0]), amplitudes**2 * on_times
    gaps = {
        few: down_db[few] - down_db[few - 1]
        for few in range(1, min(_MOST_FEW, len(down_db) - _LEAST_CROWD) + 1)
        if np.median(down_db[few:]) - down_db[few - 1] >= _ABOVE_CROWD_DB
        and few <= _FEW_PER_SPUR * (len(down_db) - few)
        and energies[:few].sum() > energies[few:].max()  # a few loud syllables do not make a steady tone a spur
    }
    if max(gaps.values(), default=0) < _LEAST_GAP_DB:
        return None
    few = max(gaps, key=gaps.__getitem__)
    return Spurs(few, len(down_db) - few, round(down_db[few] - gaps[few] / 2))
