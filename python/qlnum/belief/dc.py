"""The receiver's DC: a line at 0 Hz that is always there, and is taken out of the correlations."""

import numpy as np

from ..dsp.compiled import Records, compiled, inlined
from ..dsp.lanes import conj, total, wide
from .state import LEVEL, Shared

_MEMORY = 8  # the mean of every so many windows is taken, and so many of those are averaged
_JUMP = 16.0  # times the noise: a change of the DC that is no chance
_ROUNDING = 1e-6  # of the window's power: no less is left


@inlined
def remove_dc(tones: Records, shared: Shared, values: np.ndarray, scale: float, window_power: float) -> float:
    """Returns the power that is left. `scale` brings the `values` to the filter's units."""
    sides = 1 if shared.is_iq else 2
    # In a window that is far quieter than the noise was, the error of the old DC would pass for noise.
    is_quiet = shared.usual_rest * shared.bins > _JUMP * window_power
    if not shared.windows or is_quiet or sides * _power(shared.dc) > 2 * window_power:
        shared.dc = scale * _mean(values, shared.is_iq)
    for block in range(len(tones)):
        tone = wide(tones[block])
        tone.level -= tone.dc_level * (sides * shared.dc)
        tone.ramp -= tone.dc_ramp * (sides * shared.dc)
    # A strong DC times the noise in the window's mean would shake what is left. Only then is that mean worth a pass.
    is_strong = _JUMP * _power(shared.dc) > shared.usual_rest * shared.bins
    mean = scale * _mean(values, shared.is_iq) if is_strong else shared.dc
    return max(window_power - sides * (_power(mean) - _power(mean - shared.dc)), _ROUNDING * window_power)


@inlined
def learn_dc(tones: Records, sources: Records, shared: Shared, values: np.ndarray, scale: float) -> None:
    """From the window's mean, less the tones' share of it."""
    if shared.windows >= _MEMORY and shared.windows % _MEMORY and not shared.last_jump:
        return
    miss = scale * _mean(values, shared.is_iq) - shared.dc
    for block in range(len(tones)):
        share = conj(wide(tones[block]).dc_level) * wide(sources[LEVEL, block]).phasor
        miss -= complex(total(share.real), total(share.imag) * shared.is_iq)
    shared.dc += miss if _power(miss) > _JUMP * shared.rest else miss / min(shared.windows + 1, _MEMORY)


@inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@compiled
def _mean(values: np.ndarray, is_iq: bool) -> complex:
    even = odd = np.float32(0)
    for pair in range(len(values) // 2):
        even, odd = even + values[2 * pair], odd + values[2 * pair + 1]
    if is_iq:
        return 2 * complex(even, odd) / len(values)
    return complex(even + odd + len(values) % 2 * values[-1]) / len(values)
