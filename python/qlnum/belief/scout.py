"""Looks at the whole spectrum now and then, for what the correlators miss: a tuning error, and lines off the list.

It counts the windows that it is shown, so its looks do not depend on how the stream is cut. Frequencies are in bins.
"""

import math

import numpy as np

from ..dsp.batch import Batch
from ..model.options import Options
from ..model.tones import Tones
from .filter import MOST_STRAYS, Filter, gaps_of
from .gain import STEP
from .lines import Lines, lines_in, unexplained
from .missing import STARTS_ASTRAY
from .offset import MISTUNED, SETTLED, Look, OffsetBelief
from .state import NEVER

_PARTED = 2.6  # bins of a spectrum, from which Hann's taper parts two lines
_MOST_JOINED = 8  # windows in one spectrum
_SPECTRA, _FEWEST_SPECTRA = 12, 5  # in a look, and in the first or one after an alarm
_SHORTEST_WINDOW, _MOST_SAMPLES = 16, 2**22  # samples: a shorter window shows no floor; in a look
_LONGEST_RESTS = 2**12, 2**16  # windows between looks: in doubt or before any tone is heard, and otherwise
_CALM_GROWTH, _DOUBTFUL_GROWTH = 4.0, 1.25  # of the rest, from one look to the next
_DEAF_SHARE = 16  # while only a look could find the tones, it rests for this part of the time so far
_ALIASED = 0.002  # the chance, before any look, that a close list is heard in its own neighbours' correlators
_WHOLE = 0.06  # how near to a whole bin a line of joined frames is found
_MOST_UNEXPLAINED = 0.15  # of the power of frames that fit the list: as much as a fifth of a bin leaves
_APART = 0.9  # a line nearer to a tone may be that tone
_WITHIN_REACH = 0.6  # a tone can follow a line this near by itself
_LEAST_LEAK = 0.03  # of a tone's amplitude: a stray that leaks less is left to the noise
_HEARD_LEAK = 0.1  # the same, from which all that was heard before may have been the stray


class Scout:
    """`expected` and `elsewhere` are as for `OffsetBelief`."""

    def __init__(
        self, tones: Tones, window: int, iq: bool, options: Options, expected: float = 0.0, elsewhere: float = math.nan
    ) -> None:
        assert tones.amplitudes is not None
        self._window, self._iq, self._bins = window, iq, tones.freqs * (window / tones.samp_rate)
        gap = max(gaps_of(self._bins, window).min() * (tones.modulation is None), 1 / _MOST_JOINED)
        self._joined = math.ceil(_PARTED / gap)
        spectra = min(_SPECTRA, _MOST_SAMPLES // (window * self._joined))
        self._length = self._joined * spectra
        self._quick = self._joined * min(spectra, _FEWEST_SPECTRA)
        self._can_look = self._joined <= _MOST_JOINED and window >= _SHORTEST_WINDOW and spectra > 0
        self._is_coarse = gap * self._joined < 2 * _PARTED and spectra > 1  # a line between two tones merges with one
        self.left = self._quick if self._can_look else NEVER  # windows until the next look
        self._rest = self._alarm_rest = 0
        self._has_confirmed = False
        self._held: list[np.ndarray] = []
        listed, search = Lines(self._bins, tones.amplitudes), options.search * window / tones.samp_rate
        self._offsets = OffsetBelief(listed, gap, window, str(options.order), search, expected, elsewhere)
        self._offsets.doubt = _ALIASED * (self._can_look and self._joined > 1)

    def brief(self, belief: Filter) -> None:
        """Tell a filter that is new to this scout how uncertain the tuning is."""
        shared = belief.shared
        shared["mistuned"], shared["next_alarm"] = (MISTUNED, 0) if self._can_look else (0, NEVER)
        shared["tuning_doubt"], shared["is_doubt_near"], shared["astray_at_alarm"] = self._offsets.doubt, True, 0

    def show(self, batch: Batch, first: int, end: int) -> None:
        """These rows have gone by, and no more than were `left`."""
        self.left -= end - first
        if self.left < self._length:
            self._held.append(batch.original[max(end + self.left - self._length, first) : end].copy())

    def alarm(self, belief: Filter) -> None:
        """The filter has noticed a change, so look at once. Alarms that keep coming are heeded ever more seldom."""
        # Power that came as tones went speaks for a jump. Power that just came does not.
        self._offsets.forget(belief.offset, belief.shared["astray"] - STARTS_ASTRAY)
        self._held, self.left = [], self._quick
        self._alarm_rest = min(int(_DOUBTFUL_GROWTH * self._alarm_rest) + self._length, _LONGEST_RESTS[0])
        belief.shared["has_alarm"], belief.shared["next_alarm"] = False, belief.shared["windows"] + self._alarm_rest

    def look(self, belief: Filter, verdict: np.ndarray) -> float | None:
        """Once no windows are `left`. Returns any offset at which to start the filter again."""
        shared, offsets, found = belief.shared, self._offsets, None
        samples, self._held = np.concatenate(self._held), []
        is_quick = self._joined > 1 and len(samples) < self._length
        lines, are_real = self._lines(belief, samples, self._joined)
        was_calm = offsets.doubt < SETTLED
        is_routine = was_calm and len(samples) == self._length and shared["lines"] == shared["size"]
        if self._is_coarse and shared["is_stream"] and not (is_routine or verdict.all()):
            finer, are_finer_real = self._lines(belief, samples, 2 * self._joined)
            if are_finer_real and len(finer.places) > len(lines.places):
                lines, are_real, is_quick = finer, True, True
        if are_real:
            distance = np.abs(lines.places[:, None] - (self._bins + belief.offset)).min()
            shared["is_doubt_near"] = distance < _APART
            # Tones that are heard once the lines are cancelled are more than their leaks.
            is_heard = shared["has_heard"] and shared["lines"] > shared["size"] and distance >= _APART
            found = offsets.judge(Look(lines, verdict.tobytes(), is_quick), belief.offset, bool(is_heard))
        elif was_calm or (shared["has_heard"] and verdict.any()):
            offsets.doubt = 0.0
        shared["tuning_doubt"], shared["last_look"], shared["astray_at_alarm"] = offsets.doubt, shared["windows"], 0

        is_calm, is_pending = offsets.doubt < SETTLED, are_real and not math.isnan(offsets.pending)
        if found is not None or is_pending or (was_calm and not is_calm):
            self._rest = 0
        else:
            rest = _CALM_GROWTH * (self._rest + self._length) if is_calm else _DOUBTFUL_GROWTH * (self._rest + 4)
            self._rest = min(int(rest), _LONGEST_RESTS[bool(is_calm and shared["has_heard"])])
        if shared["is_alarm_deaf"] and not shared["has_heard"]:
            self._rest = min(self._rest, int(shared["windows"]) // _DEAF_SHARE)
        self.left = self._quick if is_pending and self._joined == 1 else self._length + self._rest
        if found is None and not is_pending and len(lines.places):
            self._add_strays(belief, lines, verdict)
        self._has_confirmed |= offsets.is_confirmed
        return found

    def _lines(self, belief: Filter, samples: np.ndarray, joined: int) -> tuple[Lines, bool]:
        """Those that are really there, and whether the tones can be among them."""
        lines = lines_in(samples[len(samples) % joined :].reshape(-1, joined * self._window), joined, self._iq)
        if np.abs(self._bins + belief.offset).min() > 1:  # a line at 0 Hz is then the receiver's
            lines = lines.where(np.abs(lines.places) > 0.5 / joined)
        if joined == 1 or not len(lines.places):
            return lines, len(lines.places) > 0
        # Frames that are joined give lines at whole bins, wherever their tones are.
        is_whole = np.abs(lines.places - lines.places.round()) < _WHOLE
        are_real = bool(belief.shared["is_stream"])
        if is_whole.all():
            are_real = unexplained(samples, self._bins + belief.offset, self._iq) > _MOST_UNEXPLAINED
        return lines.where(~is_whole | are_real), are_real

    def _add_strays(self, belief: Filter, lines: Lines, verdict: np.ndarray) -> None:
        """The lines that leak most into the tones, unless they are followed already.

        A line of about an absent tone's level may be nearer to it than others, and within its reach is that tone.
        """
        places, amplitudes = belief.lines()
        distances = np.abs(lines.places[:, None] - places)
        to_tones = distances[:, : len(self._bins)]
        leaks = lines.amplitudes[:, None] / (np.pi * np.maximum(to_tones, _APART) * amplitudes[: len(self._bins)])
        is_new, levels = distances.min(axis=1) > _APART / 3, lines.amplitudes[:, None] / amplitudes[: len(verdict)]
        may_be = ~verdict & (levels < STEP) & (levels > 1 / STEP) & is_new[:, None]
        for line, tone in np.argwhere(may_be & (to_tones <= _WITHIN_REACH)):
            belief.aim(tone, lines.places[line])
        is_stray = (to_tones > np.where(may_be, _WITHIN_REACH, _APART)).all(axis=1) & is_new
        if not self._iq:
            is_stray &= np.minimum(lines.places, self._window / 2 - lines.places) > _APART
        leaks = leaks.max(axis=1) * is_stray
        strays = [line for line in np.argsort(leaks)[-MOST_STRAYS:] if leaks[line] > _LEAST_LEAK]
        for line in strays:
            belief.add_stray(lines.places[line], lines.amplitudes[line])
        if strays and not self._has_confirmed and leaks.max() > _HEARD_LEAK:
            belief.start_again()
