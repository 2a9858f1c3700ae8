"""What lies behind a spectral peak: a keyed, a steady, a pulsed or a drifting tone, or no single tone at all."""

import numpy as np

from ..dsp.dft import phasors
from .beats import may_be_beats
from .bursts import EXPLAINED, REACH, as_windows_see, best_freq, fit_bursts
from .drift import fit_drift
from .keying import FLAT, NEARLY_FLAT, envelopes, keyings
from .line import FoundLine
from .peaks import Peak, has_sharper
from .pulses import fit_pulses
from .subband import Subband, step_within

_MOST_VALUES = 2**17  # in a baseband; bounds the work for each peak
_MOST_KEYINGS = 6  # tried for each peak, the flattest first; bounds the work
_RAREST_VISIBLE = 0.02  # on-share of a tone that the noise would just hide at the finest time resolution taken
_COARSEST_STEP = 1 / 16  # of a frame: the filter then blurs no burst that fills the frame
_FEWEST_IN_FRAME = 4  # values of a baseband in a frame, and so its width in bins: a Hann window's main lobe
_FINEST_STEP = 2  # samples; tuned
_STEADY_BAND = 32  # bins of the peak's spectrum in which a steady tone is fitted; tuned
_ROUGH = EXPLAINED / 2  # share of the power that a burst keeps if it chirps over about two bins
_SURELY_KEYED = FLAT / 2  # relative variance; tuned on simulated chirps, which are never that flat
_STEADY_SNR = 15.0  # 12 dB over the noise of the whole stretch; tuned on red noise, whose humps reach less
_TAPER_GAIN = 1.05  # a steady tone is as strong with the taper as without, but for noise; a burst in mid-stretch is not
# Tuned on simulated chirps: a tone that drifts through the filter looks like a burst, but a shorter and less flat one.
_DRIFT_FLATTER, _DRIFT_LONGER = 0.6, 1.5  # the drift's spread and on-time, over the burst's
# Tuned on simulated packets: a burst is a train of pulses if a finer resolution shows a higher level, nearly as flat.
_TRAIN_LEVEL, _TRAIN_SPREAD = 1.2, 1.5 * FLAT  # times the burst's level; relative variance


def fit_peak(whole: Subband, peak: Peak, finer: list[Peak], window: int) -> FoundLine | None:
    """The one tone that makes `peak`. `finer` are the peaks of some weight in spectra at least as fine."""
    visible_step = min(_RAREST_VISIBLE * peak.floor / peak.power, _COARSEST_STEP) * peak.frame
    step = min(peak.frame / _FEWEST_IN_FRAME, max(_FINEST_STEP, visible_step, 2 * whole.length / _MOST_VALUES))
    band = whole.around(peak.freq, step_within(step))
    keyed, spread, rough = _keyed(band, peak, finer)
    if keyed:
        drifting = fit_drift(band, peak, finer, _DRIFT_FLATTER * spread) if spread > _SURELY_KEYED else None
        if drifting and drifting.on_time > _DRIFT_LONGER * keyed.on_time:
            return drifting
        return as_windows_see(keyed, band, window)
    steady = _steady(band, peak)
    least_power = max(EXPLAINED * peak.power, _STEADY_SNR * peak.floor * peak.frame / whole.length)
    if peak.frame == whole.length or steady.amplitude**2 > least_power:
        return steady
    if line := fit_pulses(whole, peak) or fit_drift(band, peak, finer, NEARLY_FLAT):
        return line
    # Bursts that chirp or jitter, as those of cheap transmitters do, will do if finer spectra have nothing better.
    if rough and not has_sharper(peak, finer, 2 * peak.frame):
        return as_windows_see(rough, band, window)
    return None


def _keyed(band: Subband, peak: Peak, finer: list[Peak]) -> tuple[FoundLine | None, float, FoundLine | None]:
    """The keyed tone and how flat it is; or else one that fits only roughly."""
    best: FoundLine | None = None
    spread, rough = 0.0, None
    for rank, keying in enumerate(keyings(envelopes(band))):
        is_train = best is not None and keying.spread < _TRAIN_SPREAD and keying.level > _TRAIN_LEVEL * best.amplitude
        if not (is_train or (best is None and rank < _MOST_KEYINGS)):
            continue
        line, explained = fit_bursts(band, keying, peak)
        if abs(line.freq - peak.freq) > REACH / peak.frame or may_be_beats(line, keying, peak, finer):
            continue
        if explained > EXPLAINED:
            best, spread = line, keying.spread
        elif explained > _ROUGH:
            rough = rough or line
    return best, spread, rough


def _steady(band: Subband, peak: Peak) -> FoundLine:
    sharp = band.around(band.freq, max(band.step, step_within(peak.frame / _STEADY_BAND))).sharp()
    # The taper keeps stronger tones out; the joint fit afterwards wins back the accuracy that it costs.
    taper = sharp.hann(band.length)
    offset, sums = best_freq((sharp.values * taper)[None], sharp.step / peak.frame)
    untapered = abs(np.mean(sharp.values * phasors(offset, len(taper))))
    amplitude = float(min(abs(sums[0]) / taper.sum(), _TAPER_GAIN * untapered))
    freq, always = band.freq + offset / sharp.step, np.array([[0, band.length]])
    return FoundLine(freq, amplitude, float(np.angle(sums[0])), peak.noise, (freq, freq), always, band.length)
