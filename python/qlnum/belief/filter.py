"""The filter's state as Python sees it: set up from a list, changed with it, and read."""

from __future__ import annotations

import numpy as np

from ..dsp.compiled import records
from ..dsp.lanes import WIDTH, blocks, rows_of
from ..dsp.oscillator import advance
from ..model.options import Options
from ..model.results import Errors
from ..model.tones import Tones, counterparts
from .bank import Bank
from .crowds import new_crowds
from .decide import FIRST_DRAWS, NOT_NESTED
from .loop import State, retune
from .noise import FIRST_WINDOWS
from .reading import LEAST_HEARD, read_belief
from .state import AMPLITUDE_ERROR, BIN, REST, Coupling, Shared, Source, Tone
from .timing import restart
from .track import BIRTH_AMPLITUDE_ERRORS, BIRTH_FREQUENCY_ERRORS, FLAT
from .tuning import Couplings

MOST_STRAYS = 4
_WEAKEST = 1e-6  # of the strongest tone: float32 has no digits for a weaker one beside it
_FREEDOM, _FREEDOM_OF_GAP = 0.5, 0.4  # bins that a tone may move by itself, and the same of the way to its neighbour
_CLEAR_OF_DC = 2.0  # bins: no tone may be nearer to 0 Hz, for a steady line there to be taken as the receiver's
_SAME_TONE = 0.25, 1.0, 2.0  # bins, radians and a ratio of amplitudes: new values as near as this measure the same tone
_NOISES = 1e-18, 1e12  # the least and the most that float32 can take for a given one
# The events and the chances that each rate starts from.
_FIRST_RATES = {"starts": (0.1, 4), "ends": (0.1, 4), "new_phases": (0.2, 1), "restarts": (0.02, 2)}


def gaps_of(bins: np.ndarray, window: int) -> np.ndarray:
    """Bins from each tone to its nearest neighbour, round the circle of frequencies."""
    order = np.argsort(bins)
    steps = np.diff(np.concatenate([bins[order[-1:]] - window, bins[order], bins[order[:1]] + window]))
    gaps = np.empty(len(bins))
    gaps[order] = np.minimum(steps[:-1], steps[1:])
    return gaps


def _wrapped(radians: np.ndarray) -> np.ndarray:
    return np.asarray((radians + np.pi) % BIN - np.pi)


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
        self.unit = max(float(self._sizes().max()), 1e-60)  # of amplitude
        self._arrange(len(tones))
        self._obey()
        self._begin(np.arange(len(tones)))

    # Setting up

    def _allocate(self, tones: Tones) -> None:
        self.tones = tones
        room = len(tones) + MOST_STRAYS * (tones.modulation is None)
        count, images = -(-room // WIDTH), 4 if tones.modulation is not None else 1 if self._iq else 2
        self.bank = Bank(tones, self._window, self._iq, room)
        self._tones, self._sources = blocks(Tone, count), blocks(Source, REST + 1, count)
        self._lanes = self._tones.view(np.float32).reshape(count, -1, WIDTH)
        spans = np.tile(np.array([room, 0], np.uint32), (count, 1))
        self._couplings = Couplings(blocks(Coupling, REST + 1, images, count, room), spans, np.zeros(room))
        self._tones["born"]["predicted"][:, 0] = 1
        self._tones["born"]["phase_variance"] = FLAT**2
        self._enter(np.arange(count * WIDTH), 1.0, 0.0, 0.0, 1.0)  # which keeps the arithmetic of unused lanes sound
        self._set(np.arange(count * WIDTH), "noise", 1.0)
        self._place()

    def _place(self) -> None:
        """Where the tones are, and so which of them crowd each other."""
        tones = self.tones
        self._couplings.bins[: len(tones)] = tones.freqs * (self._window / tones.samp_rate) + self.shared["shift"] / BIN
        self._crowds = new_crowds(tones, self._window, self._iq)

    def _sizes(self) -> np.ndarray:
        """The tones' rms amplitudes."""
        return np.asarray(self.tones.amplitudes * self.bank.sizes[: len(self.tones)])

    def _get(self, name: str) -> np.ndarray:
        """A real field of `Tone`, such as "remembered.phase", for each listed tone."""
        return self._lanes[:, _ROWS[name]].ravel()[: len(self.tones)].astype(float)

    def _set(self, lines: np.ndarray, name: str, values: np.ndarray | float) -> None:
        self._lanes[lines // WIDTH, _ROWS[name], lines % WIDTH] = values

    def _arrange(self, lines: int) -> None:
        """All that depends on the list as a whole, with the strays that follow it up to so many lines."""
        size, shared, window, used = len(self.tones), self.shared, self._window, np.arange(lines)
        bins, numbers = self._couplings.bins[:lines], np.arange(1, self._lanes.shape[0] * WIDTH + 1).reshape(-1, WIDTH)
        gaps = gaps_of(bins, window) if self.tones.modulation is None else np.ones(size)
        tolerances = np.append(
            self._options.tolerances(self.tones) * window / self.tones.samp_rate, [np.nan] * (lines - size)
        )
        self._tones["number"], self._tones["is_used"], self._tones["is_crowded"] = (
            numbers * (numbers <= size),
            numbers <= lines,
            0,
        )
        self._set(self._crowds.members, "is_crowded", 1.0)
        self._set(used, "freedom", BIN * np.fmin(np.minimum(_FREEDOM, _FREEDOM_OF_GAP * gaps), tolerances))
        self._sources[...] = 0
        to_mirror = np.inf if self._iq else np.abs((2 * bins + window / 2) % window - window / 2).min()
        shared["size"], shared["lines"], shared["has_dc"] = size, lines, np.abs(bins).min() > _CLEAR_OF_DC
        shared["coupling"] = max(np.pi * min(gaps.min(), to_mirror), 1.0) ** -2
        in_use = self._tones[: -(-lines // WIDTH)]
        self.state = State(in_use, self._sources, self._shared, self.bank.correlators, self._couplings, self._crowds)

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
        even = 1 / (size + 1 - options.min_count)
        tones["is_allowed"] = tones["number"] >= max(options.min_count, 1)
        tones["count_belief"] = tones["count_arrivals"] = even * tones["is_allowed"]
        shared["none_belief"] = shared["none_arrivals"] = even * (options.min_count == 0)
        shared["draws"] = FIRST_DRAWS

    def _list(self, chosen: np.ndarray) -> None:
        """Enter what the list says of these tones."""
        assert self.tones.phases is not None
        bins = self._couplings.bins[chosen]
        self._set(chosen, "listed", np.clip(self._sizes()[chosen] / self.unit, _WEAKEST, 1 / _WEAKEST))
        self._set(chosen, "listed_phase", (self.tones.phases[chosen] + self._turns(bins, chosen)) % BIN)
        self._set(chosen, "advance", BIN * (bins % 1))
        self._set(chosen, "duration", self.bank.durations[chosen])

    def _turns(self, bins: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """From a window's first sample to its middle."""
        return np.asarray(BIN * bins * self.bank.middles[chosen] / self._window)

    def _run_on(self) -> np.ndarray:
        """By how much the listed phases have turned at the last window."""
        start = self._first_sample + int(self.shared["last_index"]) * self._window
        return advance(self.tones, start if self.shared["is_stream"] else 0)

    def _begin(self, chosen: np.ndarray) -> None:
        """Know no more of these tones than the list says, and if they are all, no more of the receiver."""
        self._list(chosen)
        phases = (self._get("listed_phase") + self._run_on())[chosen]
        self._enter(chosen, self._get("listed")[chosen], phases, 0.5, self.bank.durations[chosen])
        self._set(chosen, "is_restarting", 1.0)
        restart(self.state.tones, self._shared, len(chosen) == len(self.tones), not self.shared["shift"])
        retune(self.state, chosen)

    def _enter(
        self,
        lines: np.ndarray,
        listed: np.ndarray | float,
        phases: np.ndarray | float,
        weight: float,
        durations: np.ndarray | float,
    ) -> None:
        """A first belief. The noise stays as it was learnt."""
        amplitudes = listed * self.shared["gain"]
        fields = {
            "listed": listed,
            "duration": durations,
            "remembered.weight": weight,
            "on_if_any": weight,
            "fresh.weight": 0.0,
            "heard": 0.0,
        }
        fields |= {"noise_windows": FIRST_WINDOWS, "birth_frequency_variance": BIRTH_FREQUENCY_ERRORS[1] ** 2}
        fields |= {"birth_amplitude_variance": BIRTH_AMPLITUDE_ERRORS[1] ** 2}
        fields |= dict.fromkeys(("tuned", "usual_frequency"), self.shared["frequency"])
        for track in ("remembered", "fresh"):
            fields |= {
                f"{track}.amplitude": amplitudes,
                f"{track}.amplitude_variance": (AMPLITUDE_ERROR * amplitudes) ** 2,
            }
            fields |= {
                f"{track}.phase": phases,
                f"{track}.phase_variance": FLAT,
                f"{track}.frequency": self.shared["frequency"],
            }
        for rate, (events, chances) in _FIRST_RATES.items():
            fields |= {f"{rate}.events": events, f"{rate}.chances": chances}
        for name, values in fields.items():
            self._set(lines, name, values)

    # Changes

    def relist(self, tones: Tones, options: Options) -> None:
        """Go on with another list or other options. A tone keeps its belief if its new values are about the same."""
        old, old_options, shared, everything = self.tones, self._options, self.shared, np.arange(len(tones))
        assert tones.amplitudes is not None and old.amplitudes is not None and old.phases is not None
        was = everything.copy() if len(tones) == len(old) else np.full(len(tones), -1)
        for before, tone in counterparts(old, tones, self._window):
            was[tone] = before
        amplitudes, bins, phases = (each[was] for each in self.believed())
        bins += old.freqs[was] * (self._window / old.samp_rate)
        is_kept, lines = self._get("heard")[was] >= LEAST_HEARD, int(shared["lines"])
        has_moved = (tones.freqs != old.freqs[was]) | (was < 0)
        is_changed = has_moved | (tones.amplitudes != old.amplitudes[was]) | (tones.phases != old.phases[was])
        before, is_in_place = self._couplings.bins[was], np.array_equal(was, np.arange(len(old)))
        self._options = options
        if has_moved.all():  # as a tracker gives them, with the receiver's error in them
            shared["shift"] = shared["frequency"] = shared["dc"] = 0
        if not (is_in_place and tones.modulation is old.modulation):
            lanes = self._lanes
            self._allocate(tones)
            kin = np.where(was < 0, np.abs(tones.freqs[:, None] - old.freqs).argmin(axis=1), was)  # for the noise
            self._lanes[everything // WIDTH, :, everything % WIDTH] = lanes[kin // WIDTH, :, kin % WIDTH]
            is_in_place, is_changed = False, is_changed | (tones.modulation is not old.modulation)
        elif has_moved.any():
            self.tones = tones
            self._place()
        self.tones = tones
        self._arrange(lines if is_in_place and not has_moved.any() else len(tones))
        if not is_in_place or (options.min_count, options.sigma, options.order) != (
            old_options.min_count,
            old_options.sigma,
            old_options.order,
        ):
            self._obey()

        listed_bins = self._couplings.bins[: len(tones)]
        is_kept &= (was >= 0) & (np.abs(bins - listed_bins - shared["frequency"] / BIN) < _SAME_TONE[0])
        is_kept &= np.abs(_wrapped(phases - tones.phases - self._run_on())) < _SAME_TONE[1]
        is_kept &= np.abs(np.log(amplitudes / tones.amplitudes)) < np.log(_SAME_TONE[2])
        kept = np.flatnonzero(is_kept | ~is_changed)
        moved = kept[has_moved[kept]]
        for name in ("remembered.frequency", "fresh.frequency", "tuned", "usual_frequency") if len(moved) else ():
            self._set(moved, name, self._get(name)[moved] + BIN * (before - listed_bins)[moved])
        self._list(kept[is_changed[kept]])
        if len(kept) < len(tones):
            self._begin(np.flatnonzero(is_changed & ~is_kept))
        if not is_in_place:
            retune(self.state, kept)

    def add_stray(self, place: float, amplitude: float) -> None:
        """Follow a line that is not on the list. It replaces one that it may be, or else the least heard."""
        size, lines, bins = len(self.tones), int(self.shared["lines"]), self._couplings.bins
        strays = np.arange(size, lines)
        heard = self._lanes[strays // WIDTH, _ROWS["heard"], strays % WIDTH]
        near = strays[np.abs(bins[strays] + self.shared["frequency"] / BIN - place) < 1]
        line = near[:1] if len(near) else np.array([lines]) if lines < len(bins) else strays[[heard.argmin()]]
        bins[line] = place - self.shared["frequency"] / BIN
        self._arrange(max(lines, line[0] + 1))
        self._enter(
            line, min(amplitude / self.unit, 1 / _WEAKEST) / self.shared["gain"], 0.0, 0.5, self.bank.durations[line]
        )
        self._set(line, "advance", BIN * (bins[line] % 1))
        self._set(line, "noise", self._get("noise").min())
        retune(self.state, line)

    def lose_phases(self, shift: float) -> None:
        """The stream has a break, after which the tones lie `shift` bins higher."""
        everything = np.arange(len(self.tones))
        if shift:
            self.shared["shift"] += BIN * shift
            self._place()
            self._arrange(len(everything))
            self._list(everything)
            retune(self.state, everything)
        if shift or self.shared["is_stream"]:
            self._tones["remembered"]["phase_variance"] = self._tones["fresh"]["phase_variance"] = FLAT

    # Reading

    def sigma(self, noise: np.ndarray | float) -> np.ndarray:
        """The deviation of white noise that gives a correlation this variance."""
        return np.asarray(np.sqrt(noise * (self._window / (1 if self._iq else 4))) * self.unit)

    @property
    def offset(self) -> float:
        """Bins from the listed frequencies to those that the receiver gives."""
        return float(self.shared["shift"] + self.shared["frequency"]) / BIN

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The bins of the tones and then the strays, as followed, and each one's amplitude."""
        used = np.arange(self.shared["lines"])
        frequencies, amplitudes = (
            self._lanes[used // WIDTH, _ROWS[f"remembered.{name}"], used % WIDTH] for name in ("frequency", "amplitude")
        )
        return self._couplings.bins[used] + frequencies / BIN, amplitudes.astype(float) * self.unit

    def _read(self) -> np.ndarray:
        read, phases = np.empty((2, 3, len(self.tones))), self.tones.phases + self._run_on()
        read_belief(self._tones, self._shared, self._couplings.bins, self.bank.middles, phases, read[0], read[1])
        return read

    def believed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each tone's amplitude, its bins from the listed frequency, and its phase at the last window's start."""
        gains, bins, phases = self._read()[0]
        return gains * self.tones.amplitudes, bins, phases

    def errors(self) -> Errors:
        """Of the list, as `with_errors` takes them."""
        return Errors(*self._read()[1])


_ROWS = rows_of(Tone)
