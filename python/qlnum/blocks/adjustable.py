"""Changes to the tones and options of a running block."""

from __future__ import annotations

from functools import partial
from typing import Any

import pmt

from ..calls.book import Book
from ..engine.changes import Changes, is_empty_list
from ..engine.settings import Settings
from ..model.tones import Tones, changed, differs, same_tones
from ..tables.tone_lists.reading import read_tone_list
from .base import Guarded, guarded, log
from .messages import read_change
from .warm_up import warm_up, warm_up_calls

TONES = pmt.intern("tones")


class Adjustable(Guarded):
    """Any thread may ask for a change. The block's own thread applies it, at a window boundary."""

    def __init__(self, settings: Settings, book: Book | None, vlen: int) -> None:
        # Not `self.warn`: that cycle would delay freeing the block.
        self._changes = Changes(settings, partial(log, type(self).__name__), book, vlen)
        self._edited = settings.listed
        warm_up(settings)

    @property
    def _requested(self) -> Settings:
        return self._changes.settings

    def set_tones(self, tones: Tones) -> None:
        """Use `tones` from the next window on.

        What is known of the tones that stay the same is kept.

        Parameters
        ----------
        tones : Tones
            The whole new list.

        Raises
        ------
        InputError
            If the list does not fit the block. The old one then stays.

        Examples
        --------
        >>> from gnuradio import qlnum
        >>> block = qlnum.estimator(qlnum.Tones([697], samp_rate=8000), 200)
        >>> block.set_tones(qlnum.Tones([697, 770], samp_rate=8000))
        """
        if isinstance(tones, Tones) and tones.facts.pattern:
            warm_up_calls(self._requested.iq)
        self._changes.set_tones(tones)

    def update(self, **fields: Any) -> None:
        """Change fields of the tones, or options.

        A bad change is logged and ignored, since an exception would end a GRC
        flowgraph from inside a slider.

        Parameters
        ----------
        **fields
            Any of freqs (Hz), amplitudes, phases (radians), names and
            samp_rate; the paper's a, omega, phi, envelopes and psi; and any
            option but phase and order. freqs may be empty, and amplitudes
            complex in place of phases. With at, an input item, the change
            holds from the first window that begins at or after it, and
            otherwise from the next window. The phases refer to the input
            item sample, or else to at, or else to item 0.

        Examples
        --------
        >>> from gnuradio import qlnum
        >>> block = qlnum.estimator(qlnum.Tones([697], samp_rate=8000), 200)
        >>> block.update(freqs=[697, 770], pfa=1e-6)
        >>> block.update(at=16000, freqs=[852])
        """
        with self._ignoring_bad("change"):
            self._change(fields)

    def edit(self, **fields: Any) -> None:
        """As `update`, with only the fields that differ from the last edit.

        GRC passes every field when one slider moves, which would otherwise undo
        what messages have set.

        Parameters
        ----------
        **fields
            Fields of the tones, as for `update`. Or tone_list, the name or path
            of a list, with the samp_rate and center of `read_tones`.

        Examples
        --------
        >>> from gnuradio import qlnum
        >>> block = qlnum.estimator(qlnum.Tones([697], samp_rate=8000), 200)
        >>> block.edit(freqs=[770], amplitudes=[], samp_rate=8000)
        """
        with self._ignoring_bad("change"), self._changes.lock:
            before = self._edited
            if "tone_list" in fields:
                rate = fields.get("samp_rate", before.samp_rate)
                after = read_tone_list(fields["tone_list"], rate, fields.get("center"), self.warn)
                if not same_tones(before, after):
                    self.set_tones(after)
            elif is_empty_list(fields):
                after = before
                self._change(fields)
            else:
                after = changed(before, **fields)
                is_overridden = not (same_tones(before, self._requested.listed) or self._requested.is_empty)
                if len(before) == len(after) and is_overridden:
                    fields = {key: value for key, value in fields.items() if differs(before, after, key)}
                self._change(fields)
            self._edited = after

    @guarded
    def _on_tones(self, message: Any) -> None:
        with self._ignoring_bad("message"):
            self._changes.update(read_change(message))

    def _change(self, fields: dict[str, Any]) -> None:
        self._changes.update(fields)
