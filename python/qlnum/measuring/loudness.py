"""Whether the tones sound alone, in a recording that also holds speech or music."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .line import FoundLine

_BLOCK_S, _SHORTEST_BLOCK = 0.03, 256  # under a syllable; samples, over which noise power is good to a tenth
_QUIET_SHARE = 0.1  # of the blocks: their power is the background
# Tuned on recorded calls and pages among speech.
_SWING = 3.0  # times the power of tones and background that beats and fading reach: more is other sound
_AUDIBLE = 0.03  # of the strongest tone's power (−15 dB): fainter sound is not mistaken for it
_MAIN = 0.1  # of the greatest energy: a line with less may itself be a syllable
_COVERED = 0.1  # share of a tone's on-time that clicks may cover
_LEAST_OTHER = 0.5  # time of other sound, over the longest on-time of a main tone: less is clicks and edges


@dataclass(frozen=True)
class Loudness:
    """The power of a stretch, block by block, in units of a tone's squared amplitude."""

    power: np.ndarray
    block: int  # samples

    @classmethod
    def of(cls, samples: np.ndarray, rate: float) -> "Loudness":
        block = min(max(round(_BLOCK_S * rate), _SHORTEST_BLOCK), len(samples))
        rows = np.abs(samples[: len(samples) // block * block]).reshape(-1, block)
        power = np.einsum("ij,ij->i", rows, rows, dtype=float, casting="same_kind") / block
        return cls(power if np.iscomplexobj(samples) else 2 * power, block)

    def are_alone(self, lines: Sequence[FoundLine]) -> bool:
        """Whether there is other sound, but not while the tones are on. Where there is none, nothing is known."""
        shares = np.array([line.on_shares(self.block) for line in lines])
        powers = np.array([line.amplitude**2 for line in lines])
        tone_power = ndimage.maximum_filter1d(powers @ shares, 3)  # an edge may lie a block off
        expected = _SWING * (tone_power + np.quantile(self.power, _QUIET_SHARE))
        other = self.power > np.maximum(expected, _AUDIBLE * powers.max())
        most_energy = max(line.energy for line in lines)
        main = shares[[line.is_always_on or line.energy > _MAIN * most_energy for line in lines]]
        on_times = main.sum(axis=1)
        return bool(np.all(main @ other <= _COVERED * on_times) and other.sum() > _LEAST_OTHER * on_times.max())
