"""Step 5: Markov filters over the counts of a nested signal and over each tone of any other, and the odds of each.

Each filter learns how often the signal changes.
"""

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import (
    MOST_NATS,
    WIDTH,
    Lanes,
    clip,
    exp,
    first_lane,
    greatest,
    log,
    maximum,
    minimum,
    product,
    spread,
    sums_from,
    sums_up_to,
    total,
    where,
    wide,
)
from .state import TINY, Rate, Shared, Tone

MEMORY = 2048  # windows over which rates are learnt
_RAREST = 1e-4  # for each window: no change is taken to be rarer
_RAREST_NEW_PHASE = 0.01  # of the starts, and as few are sure to keep their phase
_LEAVES_NESTED, _RETURNS = 1e-6, 1e-4  # for each window. A wrong "any" costs little, and a wrong "nested" a few nats
NOT_NESTED = 0.1  # the chance at first, for a list that is nested at first
_ODD_COUNTS = 0.05  # the share of new counts that are expected anywhere, whatever has come so far
FIRST_DRAWS, _DRAW_WINDOWS = 0.05, 10  # the rate of new counts at first, and the windows that this guess is worth
_FORGETTING = 4  # times as fast as a plain mean, since each window's evidence leans on the estimate so far


@inlined
def _rate(rate: Rate, rarest: float) -> Lanes:
    rate.rate = clip(rate.events / rate.chances, rarest, 1 - rarest)
    return rate.rate


@inlined
def _tally(rate: Rate, events: Lanes, chances: Lanes, kept: float) -> None:
    """Old chances fade only as new ones come, so a long silence unlearns nothing."""
    kept = 1 - chances * (1 - kept)
    rate.events, rate.chances = kept * rate.events + events + TINY, kept * rate.chances + chances


@inlined
def expect_tone(tone: Tone, shared: Shared) -> None:
    """The priors of the tone and of its tracks."""
    remembered, fresh = tone.remembered, tone.fresh
    tone.was_on = minimum(remembered.weight + fresh.weight, 1)
    starts, stays = (1 - tone.was_on) * _rate(tone.starts, _RAREST), 1 - _rate(tone.ends, _RAREST)
    new_phase, restart = _rate(tone.new_phases, _RAREST_NEW_PHASE), _rate(tone.restarts, _RAREST)
    tone.prior = tone.was_on * stays + starts
    # A signal that is not nested was so before, or has only just left its order.
    was_any = shared.any_belief * (1 - _RETURNS) / shared.any_prior
    was_on = tone.was_on + was_any * (tone.on_if_any - tone.was_on)
    tone.prior_if_any = was_on * stays + (1 - was_on) * tone.starts.rate
    scale = 1 / tone.prior
    remembered.prior = (remembered.weight * stays * (1 - restart) + starts * (1 - new_phase)) * scale
    fresh.prior = fresh.weight * stays * (1 - restart) * scale
    tone.born.prior = (tone.was_on * stays * restart + starts * new_phase) * scale


@inlined
def expect_count(tones: Records, shared: Shared) -> None:
    """The count stays, or is drawn anew from those that have come before."""
    draws = shared.draws
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.count_prior = (1 - draws) * tone.count_belief + draws * tone.count_arrivals
    shared.none_prior = (1 - draws) * shared.none_belief + draws * shared.none_arrivals
    shared.any_prior = shared.any_belief * (1 - _RETURNS) + (1 - shared.any_belief) * _LEAVES_NESTED


@inlined
def decide_alone(tone: Tone) -> None:
    """Bayes's rule for a tone that no other crowds."""
    odds, is_listed = clip(tone.odds, -MOST_NATS, MOST_NATS), tone.number > 0
    on = tone.prior_if_any * exp(odds)
    either = on + (1 - tone.prior_if_any)
    tone.nested_odds = where(tone.is_crowded, tone.nested_odds, is_listed * odds)
    tone.evidence = where(tone.is_crowded, tone.evidence, is_listed * log(either))
    tone.on_if_any = where(tone.is_crowded, tone.on_if_any, tone.is_used * on / either)


@inlined
def decide(tones: Records, shared: Shared) -> None:
    """Each tone's `on`."""
    if not shared.may_be_nested:
        for block in range(len(tones)):
            wide(tones[block]).on = wide(tones[block]).on_if_any
        return
    # The paper's d_1 + … + d_ν for each count ν
    before, any_nats, top = 0.0, 0.0, -1e30 if shared.lowest else 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.count_belief = sums_up_to(tone.nested_odds) + before
        before, any_nats = before + total(tone.nested_odds), any_nats + total(tone.evidence)
        top = max(top, greatest(where(tone.is_allowed, tone.count_belief, -1e30)))
    mass = none = shared.none_prior * first_lane(exp(spread(-top)))
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.count_belief = tone.count_prior * exp(tone.count_belief - top)
        mass += total(tone.count_belief)
    shared.none_belief, shared.gap_nats = none / mass, any_nats - top
    as_any = shared.may_be_any * shared.any_prior * exp(spread(shared.gap_nats))
    any_belief = as_any / (as_any + (1 - shared.any_prior) * mass)
    shared.any_belief, after = first_lane(any_belief), 0.0
    for block in range(len(tones) - 1, -1, -1):
        tone = wide(tones[block])
        on_if_nested = (sums_from(tone.count_belief) + after) * (1 / mass)
        after += total(tone.count_belief)
        tone.count_belief *= 1 / mass
        tone.on = on_if_nested + where(tone.number > 0, any_belief, 1) * (tone.on_if_any - on_if_nested)


@inlined
def verdict(tones: Records, shared: Shared) -> tuple[int, float]:
    """Sets `is_present`, and returns the count and the probability that any tone is wrong."""
    if shared.any_belief < 0.5:
        count, right_if_nested = _likeliest_count(tones, shared)
    else:
        count, right_if_nested = _likeliest_subset(tones, shared)
    right_if_any = 1.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        right = where(tone.is_present, tone.on_if_any, 1 - tone.on_if_any)
        right = where(tone.is_crowded * (right > 0.5), tone.joint_right, right)
        right_if_any *= product(where(tone.number > 0, right, 1))
    return int(count), (1 - shared.any_belief) * (1 - right_if_nested) + shared.any_belief * (1 - right_if_any)


@inlined
def _likeliest_count(tones: Records, shared: Shared) -> tuple[float, float]:
    best, count = shared.none_belief, 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        likeliest = greatest(tone.count_belief)
        if likeliest > best:
            best, count = likeliest, greatest(where(tone.count_belief == likeliest, tone.number, 0))
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.is_present = (tone.number > 0) * (tone.number < count + 0.5)
    return count, best


@inlined
def _likeliest_subset(tones: Records, shared: Shared) -> tuple[float, float]:
    """Its size, and its probability if the signal is nested."""
    count = last = 0.0
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.is_present = (tone.number > 0) * (tone.on > 0.5)
        count, last = count + total(tone.is_present), max(last, greatest(tone.is_present * tone.number))
    while count < shared.lowest:
        count, last = count + 1, max(last, _add_likeliest(tones, shared))
    if last > count or not count:
        return count, shared.none_belief * (count == 0)
    return count, tones[int(count - 1) // WIDTH].count_belief[int(count - 1) % WIDTH]


@compiled
def _add_likeliest(tones: Records, shared: Shared) -> int:
    """Of the absent tones. Returns its number."""
    best, likeliest = -1.0, 0
    for tone in range(shared.size):
        block, lane = tones[tone // WIDTH], tone % WIDTH
        if not block.is_present[lane] and block.on[lane] > best:
            best, likeliest = block.on[lane], tone
    tones[likeliest // WIDTH].is_present[likeliest % WIDTH] = 1
    return likeliest + 1


@inlined
def learn_tone_rates(tone: Tone, kept: float) -> None:
    """Count the changes that this window has probably seen."""
    on, born = tone.on, tone.born
    start_prior = (1 - tone.was_on) * tone.starts.rate / tone.prior
    born_start = start_prior * tone.new_phases.rate
    new_phases = on * born.share * born_start / born.prior
    starts = new_phases + on * tone.remembered.share * (start_prior - born_start) / (tone.remembered.prior + TINY)
    ends = maximum(1 - on, 0) * tone.was_on * tone.ends.rate / (1 - tone.prior)
    continues = maximum(on - starts, 0)
    _tally(tone.starts, starts, maximum(1 - continues - ends, 0), kept)
    _tally(tone.ends, ends, continues + ends, kept)
    _tally(tone.new_phases, new_phases, starts, 1 - 1 / 32)
    _tally(tone.restarts, maximum(on * born.share - new_phases, 0), continues, 1 - 1 / 64)


@inlined
def learn_count_rates(tones: Records, shared: Shared) -> None:
    """The same for the count: how probably it was drawn anew, and as what."""
    step = max(_FORGETTING / (shared.windows + _FORGETTING * _DRAW_WINDOWS), 1 / MEMORY)
    odd = _ODD_COUNTS / (shared.size + 1 - shared.lowest)
    draws = none = shared.none_belief * shared.draws * shared.none_arrivals / (shared.none_prior + TINY)
    for block in range(len(tones)):
        tone = wide(tones[block])
        draws += total(tone.count_belief * shared.draws * tone.count_arrivals / (tone.count_prior + TINY))
    pace = min(step / (_FORGETTING * shared.draws), 0.1)
    for block in range(len(tones)):
        tone = wide(tones[block])
        drawn = tone.count_belief * shared.draws * tone.count_arrivals / (tone.count_prior + TINY)
        drawn = (1 - _ODD_COUNTS) * drawn + odd * draws * tone.is_allowed
        tone.count_arrivals += pace * (drawn - draws * tone.count_arrivals)
    drawn = (1 - _ODD_COUNTS) * none + odd * draws * (shared.lowest == 0)
    shared.none_arrivals += pace * (drawn - draws * shared.none_arrivals)
    shared.draws = min(max(shared.draws + step * (draws - shared.draws), _RAREST), 1 - _RAREST)
