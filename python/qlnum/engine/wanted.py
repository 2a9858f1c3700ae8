"""What a caller wants of the pipeline."""

from dataclasses import dataclass

from ..model.tones import Tones


@dataclass(frozen=True)
class Wanted:
    """The count and the tones of each window always come. The rest costs time, and is computed only if asked for."""

    p_a: bool = False  # with R, Q and the errors. Without it they are NaN, and misfits go unnoticed
    amplitudes: bool = False  # `amplitude` and `freq_hz`, which are otherwise empty
    events: bool = False
    only_ends: bool = False  # of the events, whose `utc` is then None
    squelch: bool = False  # `squelch_edges`: a clear tone's come at once, whether or not it lasts to be an event
    calls: bool = False
    events_as_calls: bool = False  # a list without a pattern gives a call for each event
    only_calls: bool = False  # a list with a pattern runs no rule, and so gives no windows and no events
    # Notices:
    rule_names: bool = False  # where the signal chooses the rule
    search_advice: bool = True  # where the list would fit the signal at an offset
    near_misses: bool = False  # at the end

    def needs_rule(self, tones: Tones) -> bool:
        return not (self.only_calls and tones.facts.pattern)
