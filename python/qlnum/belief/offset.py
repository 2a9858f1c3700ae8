"""Looks now and then for a tuning error too large to follow, which moves all the tones out of their correlators.

A look finds the lines in a few averaged spectra. Each offset then has a probability, since a line is likelier where the
moved list has a tone than anywhere else. Frequencies are in bins.
"""

import math
from collections import deque

import numpy as np

from ..dsp.batch import Batch
from .decide import NOT_NESTED
from .lines import NO_LINES, Lines, lines_in, unexplained, wrapped

# The chances of such an error. They are guesses: at first, once the tuning was confirmed, and where `search` is given.
MISTUNED, _JUMPS, _SEARCHED = 0.1, 1e-3, 0.9
_ALIASED = 0.002  # the same before any look, for tones that seem to be on
_USUAL_ERROR, _REACH = 1.5, 48.0  # half of such errors are under the first, and none is sought past the second
_LONE_REACH = 1.0  # a line further off is not followed without a second one
_OTHER_LINES = 0.3  # that are expected near the list, before any is seen
_LINE_ERROR, _LINE_ERROR_OF_GAP = 0.1, 1 / 6  # rms, between a line and its tone: as such, and of the closest two
_FITS = 3  # times that
_LEVEL_ERROR = 0.75  # rms, of the log of a line's amplitude against the others'
_PARTED = 2.6  # bins of a spectrum, from which Hann's taper parts two lines
_MOST_JOINED, _LOOK, _FEWEST_SPECTRA = 8, 16, 5  # windows in one spectrum and in a look; spectra in a look
_MOST_UNEXPLAINED = 0.15  # of the power of frames that fit the list: as much as a fifth of a bin leaves
_MOST_SAMPLES, _MOST_LINES, _LOOKS_KEPT = 2**22, 24, 8  # they bound the cost
_LONGEST_RESTS = 2**12, 2**16  # windows between looks: in doubt or before any tone is heard, and otherwise
_SETTLED, _SURE = 0.003, 0.99  # a doubt that needs no second look, and a probability that does not either


class Scout:
    """`search` is the user's, or 0. It counts the windows that it is shown, so its looks do not depend on any cut."""

    def __init__(self, listed: Lines, gap: float, window: int, iq: bool, order: str, search: float) -> None:
        self._numbers = np.argsort(listed.places) + 1
        self._bins, self._amplitudes = listed.places[self._numbers - 1], listed.amplitudes[self._numbers - 1]
        self._window, self._iq, self._search = window, iq, search
        self._nested = {"nested": 1 - _JUMPS, "any": 0.0}.get(order, 1 - NOT_NESTED)
        self._error = min(_LINE_ERROR, _LINE_ERROR_OF_GAP * gap)
        self._joined = math.ceil(_PARTED / max(gap, 1 / _LOOK))
        spectra = min(max(_LOOK // self._joined, _FEWEST_SPECTRA), _MOST_SAMPLES // (window * self._joined))
        self._length = self._joined * spectra
        self._quick = self._joined * min(spectra, _FEWEST_SPECTRA)  # for the first look, and one after an alarm
        self.can_look = self._joined <= _MOST_JOINED and window >= _LOOK and spectra > 0
        self.left = self._quick if self.can_look else 2**62  # windows until the next look
        # That the tones are elsewhere. Those of a close list may then be in each other's correlators.
        self.doubt = _ALIASED * (self.can_look and self._joined > 1)
        self.has_matched = True  # whether the last lines that were seen had any at a tone
        self._chance = _SEARCHED if search else MISTUNED
        self._rest = self._alarm_rest = 0
        self._held: list[np.ndarray] = []
        self._looks: deque[tuple[Lines, bytes]] = deque(maxlen=_LOOKS_KEPT)  # each with the filter's verdict
        self.elsewhere = math.nan  # an offset that is about as likely as the filter's
        self._pending = math.nan  # an offset that awaits a second look
        self._is_confirmed = False

    def wants(self, windows: int) -> bool:
        """Whether any of the next so many belong to a look."""
        return self.left - windows < self._length

    def show(self, batch: Batch | None, windows: int) -> None:
        """So many windows have gone by, and no more than were `left`. `batch` has them if they are wanted."""
        self.left -= windows
        if batch:
            self._held.append(batch.original[max(windows + self.left - self._length, 0) :].copy())

    def alarm(self) -> int:
        """Something has changed, so look at once. Returns the windows until another alarm is worth a look."""
        if self._is_confirmed:
            self._looks.clear()
            self._chance, self._is_confirmed = _SEARCHED / 2 if self._search else _JUMPS, False
        self._held, self.left = [], self._quick
        self._alarm_rest = min(self._alarm_rest * 5 // 4 + self._length, _LONGEST_RESTS[0])
        return self._alarm_rest

    def look(self, offset: float, is_stream: bool, has_heard: bool, verdict: bytes) -> tuple[float | None, Lines]:
        """Once no windows are `left`: any likelier offset than the filter's, and the lines that are really there."""
        samples, self._held = np.concatenate(self._held), []
        pending, self._pending, was_calm, found = self._pending, math.nan, self.doubt < _SETTLED, None
        lines = lines_in(samples.reshape(-1, self._joined * self._window), self._joined, self._iq)
        if np.abs(self._bins + offset).min() > 1:  # a line at 0 Hz is then the receiver's
            lines = lines.where(np.abs(lines.places) > 0.5 / self._joined)
        # Frames that are joined give lines at whole bins, wherever their tones are.
        is_whole = (np.abs(lines.places - lines.places.round()) < _FITS * self._error / 2) & (self._joined > 1)
        if len(lines.places) and is_whole.all():
            are_real = unexplained(samples, self._bins + offset, self._iq) > _MOST_UNEXPLAINED
        else:
            are_real = is_stream or self._joined == 1
        if len(lines.places) and are_real:
            found = self._judge(lines, offset, pending, has_heard, verdict)
        elif was_calm:
            self.doubt = 0.0

        is_calm = self.doubt < _SETTLED
        if found is not None or (was_calm and not is_calm):
            self._rest = 0
        else:
            self._rest = min(
                4 * (self._rest + self._length) if is_calm else self._rest * 5 // 4 + 4,
                _LONGEST_RESTS[is_calm and has_heard],
            )
        if not math.isnan(self._pending):
            self.left = self._length
            return None, NO_LINES
        self.left = self._length + self._rest
        return found, lines.where(~is_whole | are_real)

    def _nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tone nearest to each, by its rank in frequency, and how far off it is in `_error`s."""
        places = wrapped(places, self._window)
        ranks = np.searchsorted((self._bins[1:] + self._bins[:-1]) / 2, places)
        return ranks, (places - self._bins[ranks]) / self._error

    def _judge(self, lines: Lines, offset: float, pending: float, has_heard: bool, verdict: bytes) -> float | None:
        ranks, misses = self._nearest(lines.places - offset)
        fits, is_long = np.abs(misses) < _FITS, len(ranks) > _MOST_LINES
        self.has_matched = bool(fits.any())
        lines = lines.where(np.sort(np.argsort(lines.amplitudes)[-_MOST_LINES:]))
        last = self._looks[-1][0].places if self._looks else np.zeros(0)
        if len(last) == len(lines.places) and np.abs(last - lines.places).max() < _FITS * self._error:
            self._looks.pop()  # the same lines again are no new evidence
        self._looks.append((lines, verdict))
        if fits.all() and (is_long or not self._nested or self._numbers[ranks].max() <= len(ranks)):
            self.doubt, self._is_confirmed = 0.0, True
            return None

        offsets, prior = self._offsets(
            offset,
            min(self._chance, _JUMPS) if has_heard and not self.has_matched and not self._search else self._chance,
        )
        nats, matches = self._evidence(offsets)
        belief = prior * np.exp(nats - nats.max())
        belief /= belief.sum()
        self.doubt = float(belief[1:].sum())
        self._is_confirmed |= self.doubt < _SETTLED and self.has_matched
        best = int(belief[1:].argmax()) + 1
        is_near = np.abs(offsets - offsets[best]) < _FITS * self._error
        is_near[0] = False
        probability = float(belief[is_near].sum())
        is_lone = (
            matches[best] < 2
            and abs(offsets[best]) > max(self._search, _LONE_REACH)
            and offsets[best] != self.elsewhere
        )
        if probability < 0.5 or is_lone:
            return None
        found = float(belief[is_near] @ offsets[is_near]) / probability
        if probability < _SURE and not abs(found - pending) < _FITS * self._error:
            self._pending = found
            return None
        self.doubt, self.has_matched = 1 - probability, True
        return found

    def _offsets(self, offset: float, chance: float) -> tuple[np.ndarray, np.ndarray]:
        """The filter's own and then all others, with their prior probabilities."""
        reach = self._search or min(_REACH, self._window / 4)
        others = np.arange(-reach, reach, self._error) + (0 if self._search else offset)
        others = np.append(others[np.abs(others - offset) > _FITS * self._error], offset + reach + 1)
        shape = np.ones(len(others)) if self._search else 1 / (1 + ((others - offset) / _USUAL_ERROR) ** 2)
        offsets, prior = np.append(offset, others), np.append(1 - chance, chance * shape / shape.sum())
        if abs(self.elsewhere - offset) > _FITS * self._error and not self._is_confirmed:
            return np.append(offsets, self.elsewhere), np.append(prior, prior[0] / 2)
        return offsets, prior

    def _evidence(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nats for each offset from the looks that are kept, and how many lines it matches."""
        span, size = min(2 * max(self._search, _REACH) + np.ptp(self._bins), self._window), min(len(self._bins), 6)
        nats, nested_nats, matches, seen = np.zeros(len(offsets)), np.zeros(len(offsets)), 0, np.zeros(0)
        verdicts = set()
        for (places, amplitudes), verdict in reversed(self._looks):
            ranks, misses = self._nearest(places - offsets[:, None])
            fits = np.abs(misses) < _FITS
            count = fits.sum(axis=1)
            # Each line counts once: as a tone at its listed level beside the others, or as some other line.
            is_new = np.abs(places[:, None] - seen).min(axis=1, initial=np.inf) > _FITS * self._error
            levels = np.log(amplitudes / self._amplitudes[ranks])
            levels -= (levels * fits).sum(axis=1, keepdims=True) / np.maximum(count, 1)[:, None]
            as_tone = fits * np.exp(-(misses**2 + np.minimum((levels / _LEVEL_ERROR) ** 2, _FITS**2)) / 2)
            as_other = (_OTHER_LINES + len(places) - count.max()) / span * math.sqrt(math.tau) * self._error
            nats += np.log1p(as_tone[:, is_new] / as_other / 2).sum(axis=1)
            matches, seen = matches + fits[:, is_new].sum(axis=1), np.append(seen, places[is_new])
            # Each verdict counts once too: of all subsets, a nested signal has only the first so many tones.
            is_first = (self._numbers[ranks] * fits).max(axis=1) <= count
            if verdict not in verdicts:
                nested_nats += np.where(is_first, math.log((2**size - 1) / size), math.log(_SETTLED)) * (count > 0)
            verdicts.add(verdict)
        return nats + np.log(1 - self._nested + self._nested * np.exp(nested_nats)), np.asarray(matches)
