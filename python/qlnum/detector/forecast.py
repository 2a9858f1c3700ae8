"""Where a crowded tone's amplitude will be in the next window. Knowing that of its neighbours uncovers a new tone."""

import math
from dataclasses import dataclass

from ..dsp.compiled import compiled
from .spectrum import power_of

_TURN_HORIZON, _MISS_HORIZON = 8.0, 4.0  # windows
_LEAST_MISS = 0.15**2  # relative, squared: no forecast is trusted further
_USELESS = 0.5  # the same, from where there is no forecast
_MOST_MISS = 2.0  # the same for unrelated phases: no window counts for more


@dataclass
class Forecast:
    amplitude: complex = 0j  # 0 for none
    variance: float = 0.0
    last: complex = 0j  # 0 if the tone was off
    turn: complex = 0j  # the sum of the turns from window to window
    miss: float = 1.0  # the mean error of the forecasts, relative and squared


@compiled
def learn(forecast: Forecast, amplitude: complex, variance: float) -> None:
    """Take in this window's amplitude, which is 0 if the tone is off."""
    if amplitude and forecast.last:
        if forecast.turn:
            error = amplitude - forecast.last * forecast.turn / abs(forecast.turn)
            miss = min(max(power_of(error) - 2 * variance, 0.0) / power_of(forecast.last), _MOST_MISS)
            forecast.miss += (miss - forecast.miss) / _MISS_HORIZON
        step = amplitude * forecast.last.conjugate()
        forecast.turn += step / abs(step) - forecast.turn / _TURN_HORIZON
    forecast.last, forecast.amplitude, forecast.variance = amplitude, 0j, math.inf
    if amplitude and forecast.turn and forecast.miss < _USELESS:
        forecast.amplitude = amplitude * forecast.turn / abs(forecast.turn)
        forecast.variance = 2 * variance + (forecast.miss + _LEAST_MISS) * power_of(amplitude)
