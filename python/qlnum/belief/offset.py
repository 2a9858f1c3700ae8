"""The probability of each tuning error, from the lines of the scout's looks. Frequencies are in bins.

A line is likelier where the moved list has a tone than anywhere else.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..dsp.circle import wrapped
from .decide import NOT_NESTED
from .lines import Lines

# Guesses at the chance of an error too large to follow: at first, once the tuning was confirmed, and under `search`.
MISTUNED, _JUMPS, _SEARCHED = 0.1, 1e-3, 0.9
_USUAL_ERROR, _REACH = 1.5, 48.0  # half of such errors are under the first, and none is sought past the second
_LONE_REACH = 1.0  # a line further off is not followed without a second one
_OTHER_LINES = 0.3  # that are expected within that reach, before any is seen
_LINE_ERROR, _LINE_ERROR_OF_GAP = 0.1, 1 / 6  # rms, between a line and its tone: as such, and of the closest two
_FITS = 3  # times that
_LEVEL_ERROR, _OTHER_LEVELS = 0.75, 2.0  # rms, of the log of its amplitude against the others': a tone's, and a line's
_MOST_LINES, _LOOKS_KEPT, _MOST_ORDERED = 24, 8, 6  # they bound the cost, and what one look can say of the order
SETTLED, _SURE = 0.003, 0.99  # a doubt that confirms the tuning, and a probability that needs no second look


class Look(NamedTuple):
    lines: Lines
    verdict: bytes  # the filter's, at the end of it
    is_quick: bool  # and so apt to have false lines


class OffsetBelief:
    """`search` is the user's, or 0. The tones are expected at the offset `expected`, or else perhaps at `elsewhere`."""

    def __init__(
        self, listed: Lines, gap: float, window: int, order: str, search: float, expected: float, elsewhere: float
    ) -> None:
        self._numbers = np.argsort(listed.places) + 1
        self._listed = listed.where(self._numbers - 1)
        self._window, self._search = window, search
        self._reach = search or min(_REACH, window / 4)
        self._nested = {"nested": 1 - _JUMPS, "any": 0.0}.get(order, 1 - NOT_NESTED)
        self._error = min(_LINE_ERROR, _LINE_ERROR_OF_GAP * gap)
        self._expected, self._elsewhere = expected, elsewhere
        self._chance = _SEARCHED if search else MISTUNED
        self._looks: deque[Look] = deque(maxlen=_LOOKS_KEPT)
        self.is_confirmed = False
        self._is_followed = False  # the filter has had the tones, so what it has followed since is their drift
        self.pending = math.nan  # an offset that awaits a second look
        self.doubt = 0.0  # that the tones are not where the filter has them

    def forget(self, offset: float, chance: float) -> None:
        """The tuning has jumped from here, by this chance. Looks that never settled it stay as evidence."""
        if self.is_confirmed:
            self._looks.clear()
            self._is_followed = True
            self._expected, self._elsewhere, self.is_confirmed = offset, math.nan, False
            self._chance = _SEARCHED / 2 if self._search else max(chance, _JUMPS)

    def judge(self, look: Look, offset: float, is_heard: bool) -> float | None:
        """Returns any offset to follow in place of the filter's. `is_heard` if that has tones which the look lacks."""
        pending, self.pending = self.pending, math.nan
        self._is_followed |= self.is_confirmed
        if self._is_followed:
            self._drift_to(offset)
        self._keep(look)
        ranks, misses = self._nearest(look.lines.places - offset)
        is_in_order = len(ranks) > _MOST_LINES or not self._nested or self._numbers[ranks].max() <= len(ranks)
        if is_in_order and np.abs(misses).max() < _FITS and self._is_near(offset, self._expected):
            self.doubt, self.is_confirmed = 0.0, True
            return None

        offsets, prior = self._prior(offset, _JUMPS if is_heard and not self._search else self._chance)
        nats, matches = self._evidence(offsets)
        belief = prior * np.exp(nats - nats.max())
        belief /= belief.sum()
        self.doubt = float(belief[1:].sum())
        self.is_confirmed |= self.doubt < SETTLED and matches[0] > 0
        belief[0] = 0
        best = belief.argmax()
        around = belief * self._is_near(offsets, offsets[best])
        may_be_lone = abs(offsets[best] - self._expected) < max(self._search, _LONE_REACH)
        if around.sum() < 0.5 or not (matches[best] > 1 or may_be_lone or offsets[best] == self._elsewhere):
            return None
        found = float(around @ offsets / around.sum())
        if (around.sum() < _SURE or look.is_quick) and not self._is_near(found, pending):
            self.pending = found
            return None
        self.doubt, self._is_followed, self.is_confirmed = float(1 - around.sum()), False, False
        if abs(found - self._expected) < _LONE_REACH:  # so near, a line is the tone by definition
            self._expected, self.doubt = found, 0.0 if len(self._numbers) == 1 else self.doubt
        return found

    def _drift_to(self, offset: float) -> None:
        for place, look in enumerate(list(self._looks)):
            moved = look.lines._replace(places=look.lines.places + (offset - self._expected))
            self._looks[place] = look._replace(lines=moved)
        self._expected = offset

    def _is_near(self, one: np.ndarray | float, other: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.abs(one - other) < _FITS * self._error)

    def _keep(self, look: Look) -> None:
        """Its loudest lines. The same ones again are no new evidence."""
        lines = look.lines.where(np.sort(np.argsort(look.lines.amplitudes)[-_MOST_LINES:]))
        last = self._looks[-1].lines.places if self._looks else np.zeros(0)
        if len(last) == len(lines.places) and self._is_near(last, lines.places).all():
            self._looks.pop()
        self._looks.append(look._replace(lines=lines))

    def _nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tone nearest to each, by its rank in frequency, and how far off it is in deviations."""
        places, bins = wrapped(places, self._window), self._listed.places
        ranks = np.searchsorted((bins[1:] + bins[:-1]) / 2, places)
        return ranks, (places - bins[ranks]) / self._error

    def _prior(self, offset: float, chance: float) -> tuple[np.ndarray, np.ndarray]:
        """The filter's offset and then all others, and their probabilities."""
        errors = np.arange(-self._reach, self._reach + self._error, self._error)
        shape = np.ones(len(errors)) if self._search else 1 / (1 + (errors / _USUAL_ERROR) ** 2)
        offsets = np.append(errors + self._expected * (not self._search), [self._expected, self._elsewhere])
        prior = np.append(chance * shape / shape.sum(), [1 - chance, (1 - chance) / 2])
        is_own = self._is_near(offsets, offset)
        is_other = ~is_own & ~np.isnan(offsets)
        return np.append(offset, offsets[is_other]), np.append(max(prior[is_own].sum(), prior.min()), prior[is_other])

    def _evidence(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nats for each offset from the looks that are kept, and how many lines it matches."""
        span = min(2 * max(self._reach, _REACH) + np.ptp(self._listed.places), self._window)
        nats, nested_nats, matches = np.zeros((3, len(offsets)))
        seen, verdicts = np.zeros(0), set()
        for (places, amplitudes), verdict, _ in reversed(self._looks):
            ranks, misses = self._nearest(places - offsets[:, None])
            fits = np.abs(misses) < _FITS
            count = fits.sum(axis=1)
            # Each line counts once: as a tone at its listed level beside the others, or as some other line.
            is_new = ~self._is_near(places[:, None], seen).any(axis=1)
            levels = np.log(amplitudes / self._listed.amplitudes[ranks])
            levels -= (levels * fits).sum(axis=1, keepdims=True) / np.maximum(count, 1)[:, None]
            squares = misses**2 + np.minimum((levels / _LEVEL_ERROR) ** 2, _FITS**2)
            as_tone = fits * np.exp(-squares / 2) / (math.sqrt(math.tau) * self._error) / 2  # half the tones are on
            as_tone *= np.where(count > 1, _OTHER_LEVELS / _LEVEL_ERROR, 1)[:, None]
            as_other = _OTHER_LINES / span + (len(places) - count.max()) / (np.ptp(places) + 2 * _USUAL_ERROR)
            nats += np.log1p(as_tone[:, is_new] / as_other).sum(axis=1)
            matches += fits[:, is_new].sum(axis=1)
            seen = np.append(seen, places[is_new])
            # Each verdict counts once too: of all subsets, a nested signal has only the first so many tones.
            if verdict not in verdicts:
                size, is_first = (
                    min(len(self._numbers), _MOST_ORDERED),
                    (self._numbers[ranks] * fits).max(axis=1) <= count,
                )
                nested_nats += np.where(is_first, math.log((2**size - 1) / size), math.log(SETTLED)) * (count > 0)
                verdicts.add(verdict)
        return nats + np.log(1 - self._nested + self._nested * np.exp(nested_nats)), matches
