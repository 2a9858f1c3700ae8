"""Changes to the tones and options of a running block."""

from __future__ import annotations

import threading
from dataclasses import fields as fields_of
from dataclasses import replace
from typing import Any

import pmt

from ..engine.settings import Settings
from ..model.options import ORDERS, Options
from ..model.tones import Tones, changed, differs, same_tones
from ..tables.tone_lists.reading import read_tone_list
from .base import Guarded, guarded
from .messages import from_message, with_fields

TONES = pmt.intern("tones")
_LIVE_OPTIONS = [field.name for field in fields_of(Options) if field.name not in ("phase", "order")]


class Adjustable(Guarded):
    """Any thread may ask for a change. The block's own thread applies `_requested`, at a window boundary."""

    def __init__(self, settings: Settings) -> None:
        self._requested = settings
        self._edited = settings.listed
        self._lock = threading.RLock()
        # Both follow from the first list where they were left out, and must not flip with a later one.
        self._mode: dict[str, Any] = {"phase": settings.phase}
        if settings.options.order in ORDERS:
            self._mode["order"] = settings.options.order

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
        self._request(tones, {})

    def update(self, **fields: Any) -> None:
        """Change fields of the tones, or options, from the next window on.

        A bad change is logged and ignored, since an exception would end a GRC
        flowgraph from inside a slider.

        Parameters
        ----------
        **fields
            Any of freqs (Hz), amplitudes, phases (radians), names and
            samp_rate; the paper's a, omega, phi, envelopes and psi; sample, the
            input item that these phases refer to; and any option but phase and
            order.

        Examples
        --------
        >>> from gnuradio import qlnum
        >>> block = qlnum.estimator(qlnum.Tones([697], samp_rate=8000), 200)
        >>> block.update(freqs=[697, 770], pfa=1e-6)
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
        with self._ignoring_bad("change"), self._lock:
            before = self._edited
            if "tone_list" in fields:
                rate = fields.get("samp_rate", before.samp_rate)
                after = read_tone_list(fields["tone_list"], rate, fields.get("center"), self.warn)
                if not same_tones(before, after):
                    self.set_tones(after)
            else:
                after = changed(before, **fields)
                if len(before) == len(after) and not same_tones(before, self._requested.listed):
                    fields = {key: value for key, value in fields.items() if differs(before, after, key)}
                self._change(fields)
            self._edited = after

    @guarded
    def _on_tones(self, message: Any) -> None:
        with self._ignoring_bad("message"), self._lock:
            self.set_tones(with_fields(self._requested.listed, from_message(message)))

    def _change(self, fields: dict[str, Any]) -> None:
        options = {key: fields.pop(key) for key in _LIVE_OPTIONS if key in fields}
        with self._lock:
            self._request(with_fields(self._requested.listed, fields), options)

    def _request(self, tones: Tones, options: dict[str, Any]) -> None:
        with self._lock:
            before = self._requested
            stated = replace(before.stated, **options)
            # GRC and Message Strobe repeat themselves.
            if not (same_tones(tones, before.listed) and repr(stated) == repr(before.stated)):
                self._requested = self._prepared(tones, replace(stated, **self._mode))

    def _prepared(self, tones: Tones, options: Options) -> Settings:
        return self._requested.changed(tones, options)
