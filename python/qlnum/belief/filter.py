"""The filter's state as Python sees it: set up from a list, changed with it, and read."""

from __future__ import annotations

import math

import numpy as np

from ..dsp.compiled import Repeated, read_only, records
from ..dsp.lanes import WIDTH, blocks, rows_of
from ..dsp.oscillator import advance
from ..model.options import Options
from ..model.results import Errors
from ..model.tones import Tones, counterparts
from .bank import Bank
from .crowds import NO_CROWDS, new_crowds
from .decide import NOT_NESTED
from .findings import Units
from .listing import WEAKEST, Listing, arrange, enter_unlisted, forget_count, take_list
from .loop import State, follow, retune
from .reading import read_belief
from .state import BIN, REST, Coupling, Shared, Source, Suspicion, Tone
from .track import FLAT
from .tuning import Couplings

MOST_STRAYS = 4
_NOISES = 1e-18, 1e12  # the least and the most that float32 can take for a given one
_LARGEST = 1e100  # amplitude, under the faintest envelope: its square must not overflow
_OBEYED = ("min_count", "sigma", "order")
_UNCROWDED = np.pi**-2  # the coupling of lines a bin apart


def gaps_of(bins: np.ndarray, window: int) -> np.ndarray:
    """Bins from each tone to its nearest neighbour, round the circle of frequencies."""
    order = np.argsort(bins)
    steps = np.diff(np.concatenate([bins[order[-1:]] - window, bins[order], bins[order[:1]] + window]))
    gaps = np.empty(len(bins))
    gaps[order] = np.minimum(steps[:-1], steps[1:])
    return gaps


class Filter:
    """It starts at the window number `index`, on the list moved up by `shift` bins. `options` are resolved."""

    def __init__(
        self, tones: Tones, window: int, iq: bool, options: Options, first_sample: int, index: int, shift: float = 0.0
    ) -> None:
        self._window, self._iq, self._first_sample, self._options = window, iq, first_sample, options
        self._shared = np.asarray(records(Shared, 1, window=window, is_iq=iq, bins=window if iq else window / 2))
        self.shared = shared = self._shared[0]
        shared["last_index"], shared["shift"] = index, BIN * shift
        shared["is_stream"], shared["rest_scatter"] = not options.restarts_time, 2 / shared["bins"]
        self._allocate(tones)
        assert tones.amplitudes is not None
        self.unit = shared["unit"] = max(float(np.max(tones.amplitudes * self.bank.sizes[: len(tones)])), 1e-60)
        self._use(len(tones))
        self._obey()
        self._listed = self._listing()
        self._take_list(np.arange(len(tones)), keeps_beliefs=False, tunes_all=True)

    # Setting up

    def _allocate(self, tones: Tones) -> None:
        self.tones = tones
        room = len(tones) + MOST_STRAYS * (tones.modulation is None)
        count, images = -(-room // WIDTH), 4 if tones.modulation is not None else 1 if self._iq else 2
        self.bank = Bank(tones, self._window, self._iq, room)
        self._tones, self._sources = blocks(Tone, count), blocks(Source, REST + 1, count)
        self._lanes = self._tones.view(np.float32).reshape(count, -1, WIDTH)
        spans = np.tile(np.array([room, 0], np.uint32), (count, 1))
        table = blocks(Coupling, REST + 1, images, count, room)
        self._couplings = Couplings(table, spans, np.zeros(room), blocks(Suspicion, MOST_STRAYS, count))
        self._tones["born"]["predicted"][:, 0] = 1
        self._tones["born"]["phase_variance"] = FLAT**2
        enter_unlisted(self._tones, self._shared, 0, count * WIDTH, 1.0, 1.0)  # keeps unused lanes' arithmetic sound
        self._tones["noise"] = 1
        self._crowds = NO_CROWDS

    def _get(self, name: str) -> np.ndarray:
        """A real field of `Tone`, such as "remembered.phase", for each listed tone."""
        return self._lanes[:, _ROWS[name]].ravel()[: len(self.tones)].astype(float)

    def _set(self, lines: np.ndarray | int, name: str, values: np.ndarray | float) -> None:
        self._lanes[lines // WIDTH, _ROWS[name], lines % WIDTH] = values

    def _use(self, lines: int) -> None:
        """The tones, and the strays that follow them up to so many lines."""
        size, tones = len(self.tones), self._tones
        numbers = np.arange(1, len(tones) * WIDTH + 1).reshape(-1, WIDTH)
        tones["number"], tones["is_used"] = numbers * (numbers <= size), numbers <= lines
        tones["is_crowded"] = 0
        self._set(self._crowds.members, "is_crowded", 1.0)
        self._sources[...] = 0
        self.shared["size"], self.shared["lines"] = size, lines
        in_use = tones[: -(-lines // WIDTH)]
        self.state = State(in_use, self._sources, self._shared, self.bank.correlators, self._couplings, self._crowds)
        self.follow = Repeated(follow)

    def _arrange(self) -> None:
        arrange(self.state, self._options.tolerances(self.tones) * (self._window / self.tones.samp_rate))

    def _obey(self) -> None:
        """Take the options, and know nothing of the count."""
        shared, tones, options, size = self.shared, self._tones, self._options, len(self.tones)
        shared["lowest"] = options.min_count
        shared["is_timing_known"] = options.restarts_time or options.phase == "stream"
        shared["may_be_nested"] = options.order != "any" or options.min_count == size
        shared["may_be_any"] = options.order != "nested" and options.min_count < size
        shared["any_belief"] = (
            shared["may_be_any"] * max(shared["any_belief"], NOT_NESTED) if shared["may_be_nested"] else 1
        )
        shared["given_noise"] = np.clip((options.sigma / self.sigma(1.0)) ** 2, *_NOISES) if options.sigma else 0
        if options.sigma:
            tones["noise"] = shared["given_noise"]
        tones["is_allowed"] = tones["number"] >= max(options.min_count, 1)
        forget_count(tones, self._shared)

    def _run_on(self) -> np.ndarray:
        """By how much the listed phases of a stream have turned at the last window."""
        return advance(self.tones, self._first_sample + int(self.shared["last_index"]) * self._window)

    def _listing(self) -> Listing:
        tones, bank = self.tones, self.bank
        assert tones.amplitudes is not None and tones.phases is not None
        return Listing(
            tones.freqs * (self._window / tones.samp_rate),
            tones.amplitudes * bank.sizes[: len(tones)] / self.unit,
            tones.phases,
            self._run_on(),
            bank.middles,
            bank.durations,
            int(self.shared["last_index"]),
        )

    def _take_list(self, was: np.ndarray, keeps_beliefs: bool, tunes_all: bool) -> None:
        old, self._listed = self._listed, self._listing()
        amplitudes = self.unit / np.maximum(self.bank.sizes[: len(self.tones)], self.unit / _LARGEST)
        self.units = Units(amplitudes, self.tones.freqs.copy(), self.tones.samp_rate / self._window)
        has_kept_any = take_list(self.state, old, self._listed, was, keeps_beliefs, tunes_all)
        self._arrange()
        if len(self._crowds.members) or self.tones.modulation is not None or self.shared["coupling"] > _UNCROWDED:
            self._regroup(has_kept_any)

    # Changes

    def relist(self, tones: Tones, options: Options) -> None:
        """Go on with another list or other options. A tone keeps its belief if its new values are about the same."""
        old, old_options, size = self.tones, self._options, len(tones)
        pairs, was = counterparts(old, tones, self._window), np.arange(size)
        is_in_place = size == len(old) and all(before == tone for before, tone in pairs)
        if not is_in_place:  # a new tone takes the noise of the nearest
            was = np.abs(tones.freqs[:, None] - old.freqs).argmin(axis=1)
        self.tones, self._options = tones, options
        keeps_beliefs = tones.modulation is old.modulation
        is_in_place &= keeps_beliefs
        if not is_in_place:
            self._reallocate(was)
        elif len(pairs) < size and self.shared["lines"] > size:
            self._use(size)
        if not is_in_place or any(getattr(options, name) != getattr(old_options, name) for name in _OBEYED):
            self._obey()
        self._take_list(was, keeps_beliefs, tunes_all=not is_in_place)

    def _reallocate(self, was: np.ndarray) -> None:
        """Each tone goes on from the line that it `was`."""
        lanes, bins, tones = self._lanes, self._couplings.bins, np.arange(len(was))
        self._allocate(self.tones)
        self._lanes[tones // WIDTH, :, tones % WIDTH] = lanes[was // WIDTH, :, was % WIDTH]
        self._couplings.bins[tones] = bins[was]
        self._use(len(was))

    def _regroup(self, has_kept_any: bool) -> None:
        """Crowds that have the same members keep their belief."""
        old, new = self._crowds, new_crowds(self.tones, self._window, self._iq)
        if not (has_kept_any and np.array_equal(old.members, new.members) and np.array_equal(old.starts, new.starts)):
            self._crowds = new
            self._use(int(self.shared["lines"]))

    def add_stray(self, place: float, amplitude: float) -> None:
        """Follow a line that is not on the list. It replaces one that it may be, or else the least heard."""
        size, lines, bins = len(self.tones), int(self.shared["lines"]), self._couplings.bins
        strays = np.arange(size, lines)
        heard = self._lanes[strays // WIDTH, _ROWS["heard"], strays % WIDTH]
        near = strays[np.abs(bins[strays] + self.shared["frequency"] / BIN - place) < 1]
        line = int(near[0] if len(near) else lines if lines < len(bins) else strays[heard.argmin()])
        bins[line] = place - self.shared["frequency"] / BIN
        self._couplings.suspicions["odds"][line - size].flat[:size] = np.hypot(bins[:size] - bins[line], 0.5) ** -2
        self._use(max(lines, line + 1))
        self._arrange()
        listed = min(amplitude / self.unit, 1 / WEAKEST) / self.shared["gain"]
        enter_unlisted(self._tones, self._shared, line, line + 1, float(listed), self.bank.durations[line])
        self._set(line, "advance", BIN * (bins[line] % 1))
        self._set(line, "noise", self._get("noise").min())
        retune(self.state, line)

    def aim(self, tone: int, place: float) -> None:
        """A tone has lost its line, which is near enough to follow. Its noise was that line's."""
        for name in ("remembered.frequency", "tuned"):
            self._set(tone, name, BIN * (place - self._couplings.bins[tone]))
        self._set(tone, "noise", self._get("noise").min())
        retune(self.state, tone)

    def start_again(self) -> None:
        """From the list, with the strays and the noise that it has."""
        self.shared["has_heard"], self.shared["gain"] = False, 1.0
        self._take_list(np.arange(len(self.tones)), keeps_beliefs=False, tunes_all=True)

    def lose_phases(self, shift: float) -> None:
        """The stream has a break, after which the tones lie `shift` bins higher."""
        if shift:
            self.shared["shift"] += BIN * shift
            self._couplings.bins[:] += shift
            self._use(len(self.tones))
            self._take_list(np.arange(len(self.tones)), keeps_beliefs=True, tunes_all=True)
        if shift or self.shared["is_stream"]:
            self._tones["remembered"]["phase_variance"] = self._tones["fresh"]["phase_variance"] = FLAT

    # Reading

    def sigma(self, noise: np.ndarray | float) -> np.ndarray:
        """The deviation of white noise that gives a correlation this variance."""
        return np.asarray(np.sqrt(noise) * (math.sqrt(self._window / (1 if self._iq else 4)) * self.unit))

    @property
    def offset(self) -> float:
        """Bins from the listed frequencies to those that the receiver gives."""
        return (float(self.shared["shift"]) + float(self.shared["frequency"])) / BIN

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The bins of the tones and then the strays, as followed, and each one's amplitude."""
        used = np.arange(self.shared["lines"])
        frequencies, amplitudes = (
            self._lanes[used // WIDTH, _ROWS[f"remembered.{name}"], used % WIDTH] for name in ("frequency", "amplitude")
        )
        return self._couplings.bins[used] + frequencies / BIN, amplitudes.astype(float) * self.unit

    def _read(self) -> np.ndarray:
        read, phases = np.empty((6, len(self.tones))), self._listed.phases
        if self.shared["is_stream"]:
            phases = phases + self._run_on()
        read_belief(self._tones, self._shared, self._couplings.bins, self.bank.middles, read_only(phases), read)
        return read

    def believed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each tone's amplitude, its bins from the listed frequency, and its phase at the last window's start."""
        gains, bins, phases = self._read()[:3]
        return gains * self.tones.amplitudes, bins, phases

    def errors(self) -> Errors:
        """Of the list, as `with_errors` takes them."""
        read = self._read()
        return Errors(read[3], read[4], read[5])


_ROWS = rows_of(Tone)
