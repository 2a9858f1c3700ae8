"""What the filter cannot see for itself: tones that have left its correlators, or are far fainter than it expects."""

import math

from ..dsp.compiled import Records, inlined
from .missing import MOST_RISE, astray_chance, faint_odds, stray_odds
from .state import Shared
from .track import FAINTEST

_HEARD = 1e-3  # the p_a under which a count confirms the tuning and the gain
_IN_DOUBT = 0.01  # a probability
_CALM_MEMORY = 256  # windows
_SOUGHT, _ALARM = 1.0, 10.0  # the rise of the rest in deviations, and the nats that noise reaches once in 1e5 windows


@inlined
def with_doubts(tones: Records, shared: Shared, suspicions: Records, count: int, p_a: float) -> float:
    """The probability of a wrong verdict, from that which holds if no tone is far from what is believed."""
    is_as_listed = shared.any_belief < 0.5 or not shared.may_be_nested
    shared.has_heard |= count > 0 and p_a < _HEARD and is_as_listed
    tuning_doubt = shared.tuning_doubt * (shared.is_doubt_near or count <= shared.lowest or p_a > _HEARD)
    shared.astray, missing = astray_chance(tones, shared), faint_odds(tones, shared, count)
    if shared.lines > shared.size:
        missing += stray_odds(tones, shared, suspicions)
    right = (1 - p_a) * (1 - tuning_doubt) * (1 - max(shared.astray, shared.astray_at_alarm)) / (1 + missing)
    if not shared.has_heard and shared.rest * shared.bins > FAINTEST**2:
        # A mistuned tone would have been seen, unless it has started since the last look and raised no alarm yet.
        rise = min(1 / (shared.rest * shared.bins * math.sqrt(shared.rest_scatter)), MOST_RISE)
        unseen, shared.is_alarm_deaf = float(shared.windows - shared.last_look), rise < _SOUGHT
        if shared.last_look >= 0 and not shared.is_alarm_deaf:
            delay = _ALARM / (_SOUGHT * (rise - _SOUGHT / 2)) + max(shared.next_alarm - shared.windows, 0)
            unseen = min(unseen, delay)
        # Laplace's rule, for what has not happened in so many windows.
        has_started = min(unseen / (shared.windows + 1), 1.0) / 2
        right *= 1 - shared.mistuned * has_started
    return 1 - right


@inlined
def has_alarm(shared: Shared, was_nested: bool, count: int) -> bool:
    """Whether to look for the tones.

    The power that they leave has risen and stayed, or they have left their order, or a new count may settle a doubt.
    """
    shared.calm_rest += (shared.rest - shared.calm_rest) / min(max(shared.windows, 1), _CALM_MEMORY)
    shared.calm_rest = min(shared.calm_rest, 2 * shared.usual_rest)
    rise = min((shared.rest / shared.calm_rest - 1) / math.sqrt(shared.rest_scatter), MOST_RISE)
    shared.stray_nats = min(max(shared.stray_nats + _SOUGHT * (rise - _SOUGHT / 2), 0.0), 2 * _ALARM)
    has_news, shared.last_count = count != shared.last_count and shared.tuning_doubt > _IN_DOUBT, count
    if has_news or (was_nested and shared.any_belief > 0.5):
        shared.stray_nats = 2 * _ALARM
    if shared.stray_nats > _ALARM and shared.windows >= shared.next_alarm:
        shared.has_alarm, shared.stray_nats, shared.calm_rest = True, 0.0, shared.usual_rest
        shared.astray_at_alarm = shared.astray
    return shared.has_alarm
