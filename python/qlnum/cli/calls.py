"""The book of a run, and the flags that go with calls."""

from collections.abc import Sequence

from ..calls.alphabet import NO_PATTERN
from ..calls.book import Book, check_book
from ..lists import standard_lists
from ..model.checks import InputError, Warn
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
