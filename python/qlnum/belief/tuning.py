"""What the tones put into each other's correlations, and into that of a constant. Frequencies are in bins."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.compiled_circle import shortest_way
from ..dsp.lanes import WIDTH
from .state import BIN, LEVEL, RAMP, REST, Shared

# A source's images: itself, and its mirror in a real signal. Envelopes make couplings complex, and so add j times each.
DIRECT, MIRROR, TURNED = range(3)  # the last two are bits
# Of a tone's power: a neighbour that leaks less is left to the noise. Equal ones reach 300 bins, or 32 in a long list.
_LEAST_LEAKS, _LONG_LIST = (1e-6, 1e-4), 64
_APART = 1.9  # bins: nearer than this, one tone's ramp can pass for another's level, and so is not cancelled


class Couplings(NamedTuple):
    table: Records  # `Coupling`: shapes × images × blocks × tones
    spans: np.ndarray  # for each block, the first tone that reaches it and the one after the last
    bins: np.ndarray  # where each tone is listed
    suspicions: Records  # `Suspicion`: strays × blocks


@inlined
def kernels(distance: float, window: int) -> tuple[float, float, float]:
    """Dirichlet's D, and H and E: the same mean with the ramp in it once and twice."""
    wraps = round(distance / window)
    sign = 1 - 2 * (wraps * (window - 1) % 2)
    x = math.pi * (distance - wraps * window)
    x = math.copysign(max(abs(x), 1e-4), x)
    sine, cosine, span = window * math.sin(x / window), math.cos(x / window), 1 - 1 / window**2
    level = math.sin(x) / sine
    slope = (math.cos(x) - level * cosine) / sine
    bend = -level * span - 2 * slope * cosine / sine
    return sign * level, -sign * slope * math.sqrt(3 / span), -sign * bend * 3 / span


@inlined
def tuned_bins(tones: Records, couplings: Couplings, tone: int) -> float:
    return float(couplings.bins[tone] + tones[tone // WIDTH].tuned[tone % WIDTH] / BIN)


@inlined
def enter(couplings: Couplings, shape: int, image: int, tone: int, source: int, level: float, ramp: float) -> None:
    block, lane = divmod(tone, WIDTH)
    span = couplings.spans[block]
    if level or ramp:
        span[0], span[1] = min(span[0], source), max(span[1], source + 1)
    if span[0] <= source < span[1]:
        entry = couplings.table[shape, image, block, source]
        entry.level[lane], entry.ramp[lane] = level, ramp


@compiled
def couple_plain(tones: Records, shared: Shared, couplings: Couplings, tone: int) -> None:
    """Work out one plain tone's row and column, for the frequency that its correlator has now."""
    place, window = tuned_bins(tones, couplings, tone), shared.window
    block, lane = tones[tone // WIDTH], tone % WIDTH
    block.dc_level[0, lane], block.dc_ramp[0, lane], _ = kernels(-place, window)
    least = _LEAST_LEAKS[int(shared.size > _LONG_LIST)]
    for other in range(shared.lines):
        ratio = tones[other // WIDTH].listed[other % WIDTH] / block.listed[lane]
        for image in range(couplings.table.shape[1]):
            sign = 1 if image == DIRECT else -1
            distance = sign * tuned_bins(tones, couplings, other) - place
            apart = abs(shortest_way(distance, window))
            leak = 1 / max((math.pi * apart) ** 2, 1.0)
            level = slope = bend = 0.0
            if leak * max(ratio, 1 / ratio) ** 2 > least and (other != tone or image == MIRROR):
                level, slope, bend = kernels(distance, window)
            elif not couplings.table[REST, image, tone // WIDTH, other].level[lane]:
                continue
            else:
                leak = 0.0
            ramp_sign = sign * (apart > _APART)
            for target, source, signed in ((tone, other, slope), (other, tone, -sign * slope)):
                enter(couplings, LEVEL, image, target, source, level, signed)
                enter(couplings, RAMP, image, target, source, -ramp_sign * signed, ramp_sign * bend)
                enter(couplings, REST, image, target, source, math.sqrt(leak), math.sqrt(3 * leak))
