"""The companion block: the running probability that the estimator's count is wrong."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp.blas import single_blas_thread
from ..model.checks import MAX_TONES, InputError, per_tone, shown, whole_number
from ..model.results import INVALID, MISFIT, RULE_NAMES, STATUS_NAMES, Errors
from ..model.rule import MISFIT_ERROR
from ..theory.scene import ERROR_KINDS, check_amplitude_error
from . import state
from .assumptions import AssumedScene, WorstCaseWatcher
from .base import Guarded, guarded
from .messages import to_message

_FIGURES = pmt.intern("figures")


@dataclass(frozen=True)
class _Stated:
    errors: tuple[Any, Any, Any] | None
    true_count: int | None
    bounds: tuple[Any, Any, Any] | None

    @property
    def has_any(self) -> bool:
        return any(value is not None for value in vars(self).values())

    @classmethod
    def checked(cls, errors: Any, true_count: Any, bounds: Any) -> _Stated:
        for name, triple in (("errors", errors), ("bounds", bounds)):
            is_list = isinstance(triple, tuple | list) or (isinstance(triple, np.ndarray) and triple.ndim > 0)
            if triple is not None and (not is_list or len(triple) != len(ERROR_KINDS)):
                raise InputError(f"{name} is {shown(triple)}; give (amplitude, frequency, phase), as (0.25, 0.02, 0.1)")
        if errors is not None:
            values = [per_tone(f"the {kind} error", value) for kind, value in zip(ERROR_KINDS, errors, strict=True)]
            check_amplitude_error(values[0])
            errors = tuple(errors) if any(value.any() for value in values) else None
        if bounds is not None and all(np.isscalar(bound) and bound == 0 for bound in bounds):
            bounds = None
        return cls(errors, None if true_count is None else whole_number("true_count", true_count, 0, MAX_TONES), bounds)


class companion(Guarded, gr.sync_block):
    """A block that gives p_a: how likely each verdict is to be wrong.

    Connect its input to the estimator's output 1, `state`. The tones, window,
    count and noise come along. Its optional output is p_a as a float for each
    window. Its message port `figures` sends a dict for the newest window of
    each call: `window`, `count`, `p_a`, `sigma`, `status` and `rule`. Where
    they exist it has `R`, `Q` and `worst_p_a`, and for each tone the
    estimated `amplitude_error`, `frequency_error` and `phase_error`.

    The parameters put assumptions in the place of those estimates. They need
    the phase "window" or "stream", and are otherwise ignored, with a warning.

    Parameters
    ----------
    errors : (amplitude, frequency, phase), optional
        How far the listed tones are assumed to be from the true ones in every
        window: a fraction, bins and radians, as in `with_errors`. Each is one
        number, or a list with one for each tone.
    true_count : int, optional
        How many tones are really present. By default, the count just found.
    bounds : (amplitude, frequency, phase), optional
        Bounds on the same errors, as in `worst_case`. They add `worst_p_a` to
        the messages.

    Raises
    ------
    InputError
        If a parameter is malformed. One that does not suit the estimator's
        tones is logged and ignored.

    Examples
    --------
    One window of a tone whose listed amplitude may be 10 % high, in noise of
    deviation 2:

    >>> from gnuradio import blocks, gr, qlnum
    >>> tones = qlnum.Tones([0], amplitudes=[1], phases=[0], samp_rate=8000)
    >>> estimator = qlnum.estimator(tones, 64, phase="stream", sigma=2)
    >>> flowgraph, p_a = gr.top_block(), blocks.vector_sink_f()
    >>> source = blocks.vector_source_c([1] * 64)
    >>> companion = qlnum.companion(errors=(0.1, 0, 0))
    >>> flowgraph.connect(source, estimator, blocks.null_sink(4))
    >>> flowgraph.connect((estimator, 1), companion, p_a)
    >>> flowgraph.run()
    >>> round(p_a.data()[0], 4)
    0.0103
    """

    _shows_tones = False

    def __init__(self, errors: Any = None, true_count: int | None = None, bounds: Any = None) -> None:
        stated = _Stated.checked(errors, true_count, bounds)
        gr.sync_block.__init__(
            self, f"qlnum_{type(self).__name__}", [state.ITEM], gr.py_io_signature(0, 1, [np.float32])
        )
        self._requested = self._stated = stated
        self._setup: state.EstimatorSetup | None = None
        self._scene: AssumedScene | None = None
        self._worst_case: WorstCaseWatcher | None = None
        self._setup_tag: Any = None  # the newest of each
        self._errors_tag: Any = None
        self._refused: _Stated | None = None
        self._is_wired = False
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_FIGURES)

    def assume(self, errors: Any = None, true_count: int | None = None, bounds: Any = None) -> None:
        """Replace all three assumptions from the next window on.

        Bad ones are logged and ignored.

        Parameters
        ----------
        errors, true_count, bounds
            As for `companion`. One that is left out is switched off.

        Examples
        --------
        >>> from gnuradio import qlnum
        >>> qlnum.companion().assume(errors=(0.25, 0.02, 0.1), true_count=3)
        """
        with self._ignoring_bad("change"):
            self._requested = _Stated.checked(errors, true_count, bounds)

    @guarded
    def start(self) -> bool:
        self._is_wired = not pmt.is_null(self.message_subscribers(_FIGURES))
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]  # the stock forecast has the scheduler halve each call until it fits, and then call again

    def handle_general_work(self, noutput_items: int, ninput_items: list[int], inputs: Any, outputs: Any) -> int:
        return int(super().handle_general_work(min(noutput_items, ninput_items[0]), ninput_items, inputs, outputs))

    @guarded
    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        items, start = state.records(input_items[0]), self.nitems_read(0)
        setups, stated = self._tags(state.SETUP_KEY, len(items)), self._requested
        is_following = self._shows_tones or stated.has_any
        if is_following:  # one setup at a time
            items = items[: min((tag.offset - start for tag in setups if tag.offset > start), default=None)]
            setups = [tag for tag in setups if tag.offset == start]
        if setups:
            self._setup_tag, self._errors_tag = setups[-1].value, None
        if self._setup_tag is None:
            raise InputError("the input lacks the estimator's tags; connect it to the estimator's output 'state'")
        if (setups and is_following) or stated is not self._stated:
            self._stated = stated
            self._setup = state.read_setup(self._setup_tag)
            self._follow(self._setup)
        for tag in self._tags(state.ERRORS_KEY, len(items))[-1:]:
            self._errors_tag = tag.value
        if self._scene:
            with single_blas_thread():
                items = _under(self._scene, items)
        if output_items:
            output_items[0][: len(items)] = items["p_a"]
        self._report(items)
        return len(items)

    def _tags(self, key: Any, item_count: int) -> list[Any]:
        """Those on the first items of this call."""
        start = self.nitems_read(0)
        return list(self.get_tags_in_range(0, start, start + item_count, key))

    def _follow(self, setup: state.EstimatorSetup) -> None:
        stated, self._scene, self._worst_case = self._stated, None, None
        if not stated.has_any or (stated is self._refused and not setup.is_papers):
            return
        if not setup.is_papers:
            self._refused = stated
            self.warn(
                "errors, true_count and bounds are ignored: they apply to the paper's rule alone, as published; "
                "name the phase 'window' or 'stream', with the order 'nested'"
            )
            return
        with self._ignoring_bad("assumption"):
            if stated.errors is not None or stated.true_count is not None:
                self._scene = AssumedScene(setup, stated.errors or (0, 0, 0), stated.true_count)
            if stated.bounds is not None:
                self._worst_case = WorstCaseWatcher(setup, stated.bounds)

    def _report(self, items: np.ndarray) -> None:
        if self._is_wired:
            self.message_port_pub(_FIGURES, to_message(self._figures(items[-1])))

    def _worst_p_a(self, item: Any) -> float | None:
        watcher, assumed = self._worst_case, self._stated.true_count  # the GUI thread asks too
        if watcher is None or item["count"] < 0:
            return None
        return watcher(int(item["count"]) if assumed is None else assumed, float(item["sigma"]))

    def _errors(self, item: np.void) -> Errors | None:
        tag, is_papers = self._errors_tag, RULE_NAMES[item["rule_index"]] in ("window", "stream")
        return state.read_errors(tag) if is_papers and tag is not None else None

    def _figures(self, item: np.void) -> dict[str, Any]:
        errors = self._errors(item)
        estimates = {} if errors is None else state.error_fields(errors)
        return {
            **{field: item[field] for field in ("window", "count", "p_a", "sigma")},
            **{margin.upper(): item[margin] for margin in "rq" if not np.isnan(item[margin])},
            "status": STATUS_NAMES[item["status"]],
            "worst_p_a": self._worst_p_a(item),
            "rule": RULE_NAMES[item["rule_index"]],
            **{key: np.where(np.isnan(each), None, each).tolist() for key, each in estimates.items()},
        }


def _under(scene: AssumedScene, items: np.ndarray) -> np.ndarray:
    items = items.copy()  # the input is the shared buffer
    valid = np.flatnonzero(items["status"] != INVALID)
    if not valid.size:
        return items
    p_a, r, q = scene(items["window"][valid], items["count"][valid].astype(int), items["sigma"][valid].astype(float))
    with np.errstate(over="ignore"):
        items["r"][valid], items["q"][valid] = r, q
    unexplained = (items["status"][valid] == MISFIT) & (not scene.expects_misfit)
    items["p_a"][valid] = np.maximum(p_a, MISFIT_ERROR * unexplained)
    return items
