"""The calls of a run: its book, and one call for what several lists on a channel have heard."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..calls.alphabet import NO_PATTERN
from ..calls.book import Book, check_book
from ..calls.reader import Found
from ..calls.rivals import Rivals
from ..channels.plan import Channel
from ..lists import standard_lists
from ..model.checks import InputError, Warn
from ..model.pattern import Call
from ..tables.book import read_book_file
from ..tables.tone_lists.audio import ANY_RATE
from ..tables.tone_lists.reading import read_tone_list
from .options import OutputChoice
from .watches import Watch


def book_for(output: OutputChoice, watches: Sequence[Watch], warn: Warn) -> Book | None:
    """Refuses flags that cannot give calls."""
    if output.book and not output.calls:
        raise InputError("--book names calls; add --calls")
    if output.calls and (output.events or output.show_freqs):
        raise InputError("--calls prints a row for each call; leave out --events and --show-freqs")
    if output.calls and output.starts and not output.save:
        raise InputError("--starts reports a call before its clip is finished; add --save, or leave out --starts")
    lists = {watch.list_name: watch.tones for watch in watches}
    without = [name for name, tones in lists.items() if output.calls and not tones.facts.pattern]
    if len(without) == len(lists):
        raise InputError(f"--calls cannot be used: {NO_PATTERN}")
    for name in without:
        warn(f"the list {name} states no calls, so it gives no rows with --calls")
    book = read_book_file(output.book, warn) if output.book else None
    if book:
        check_book(
            book, list(lists.values()), warn, (read_tone_list(path, ANY_RATE) for path in standard_lists().values())
        )
    return book


class Calls:
    """Of the transmissions that are on the air."""

    def __init__(self) -> None:
        self._rivals: dict[Channel | None, Rivals] = {}

    @property
    def settled_s(self) -> float:
        """No call still to come ends before this."""
        return min((rivals.horizon for rivals in self._rivals.values()), default=math.inf)

    def settled_on(self, channel: Channel | None) -> float:
        """The same for one channel: inf once its transmission is over."""
        return self._rivals[channel].horizon if channel in self._rivals else math.inf

    def settle(self, watches: Sequence[Watch], found: Sequence[list[Found]]) -> list[tuple[Watch, Call]]:
        """`found` is what each of a channel's watches has just found."""
        channel, patterns = watches[0].channel, [watch.tones.facts.pattern for watch in watches]
        rivals = self._rivals.get(channel) or self._rivals.setdefault(channel, Rivals(patterns))
        finders = [watch.listener and watch.listener.calls for watch in watches]
        calls = rivals.settle(found, [finder.horizon if finder else math.inf for finder in finders])
        if not any(finders):
            del self._rivals[channel]
        return [(watches[place], _as_heard_by(watches[place], call)) for place, call in calls]


def _as_heard_by(watch: Watch, call: Call) -> Call:
    return replace(call, list=watch.list_name, utc=watch.signal.utc_at(call.sample))
