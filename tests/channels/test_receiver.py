"""From IQ to each transmission's audio."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.qlnum.channels.channelizer import passband_of
from gnuradio.qlnum.channels.plan import MODES, Channel
from gnuradio.qlnum.channels.receiver import Receiver
from scipy import signal
from support.transmitters import Band, tones, voice


def channel(freq, mode="nfm", width=None):
    return Channel(freq, MODES[mode], width or MODES[mode].width)


def received(band, *channels, cuts=(), first=0):
    """Each transmission's channel, times and audio."""
    receiver = Receiver(channels, band.rate, 0.0, first, band.iq.dtype.kind == "c")
    pieces = [audio for part in np.split(band.iq[first:], cuts) for audio in receiver.push(part)] + receiver.finish()
    found, under_way = [], {}
    for audio in pieces:
        under_way.setdefault(audio.channel, []).append(audio)
        if audio.is_last:
            run = under_way.pop(audio.channel)
            assert all(one.start + len(one.samples) == other.start for one, other in pairwise(run))
            samples = np.concatenate([one.samples for one in run])
            rate = passband_of(audio.channel.mode, audio.channel.width, band.rate).audio_rate
            found.append((audio.channel, (run[0].start + np.arange(len(samples))) / rate, samples))
    assert not under_way
    return sorted(found, key=lambda each: (each[0].freq, each[1][0]))


def spans(band, *channels):
    return [(time[0], time[-1]) for _, time, _ in received(band, *channels)]


def line(time, audio, freq):
    """The amplitude and phase of a tone, and how many dB under it the rest lies. The ends are left out."""
    time, audio = time[len(time) // 4 : -len(time) // 8], audio[len(time) // 4 : -len(time) // 8]
    shapes = np.column_stack([np.cos(2 * np.pi * freq * time), -np.sin(2 * np.pi * freq * time), time**0])
    fit, (rest,) = np.linalg.lstsq(shapes, audio, rcond=None)[:2]
    return complex(*fit[:2]), 10 * np.log10(np.sum(fit[:2] ** 2) / 2 / (rest / len(time)))


@pytest.mark.parametrize("rate", [2_048_000, 250_000, 44_100, 22_050, 1e6 / 3, 62_501.7])
@pytest.mark.parametrize("mode", ["nfm", "am", "usb", "lsb"])
def test_a_tone_keeps_its_frequency_level_and_time_at_any_rate(mode, rate):
    dial, error = 4321.3, 0 if "sb" in mode else -2000
    band = Band(0.6, rate, noise=1e-3).send(mode, dial + error, 0, tones(1000, 0.3))
    ((_, time, audio),) = received(band, channel(dial, mode), first=1234)
    assert (time[0], time[-1]) == pytest.approx((1234 / rate, 0.6), abs=2e-4)
    amplitude, purity = line(time, audio, 1000)
    assert abs(amplitude) == pytest.approx(0.3 * 5 ** (-0.25 * (mode == "nfm")), rel=0.02)
    assert abs(np.angle(amplitude)) < 0.02 and purity > 40  # 3 µs


def test_broadcast_fm_passes_its_pilot():
    band = Band(0.3, 1_800_000).send("wfm", 400e3, 50, tones(19_000, 0.09))
    ((_, time, audio),) = received(band, channel(402e3, "wfm"))
    amplitude, purity = line(time, audio, 19_000)
    assert abs(np.angle(amplitude)) < 0.02 and purity > 20


def test_a_wider_channel_passes_higher_audio():
    band = Band(0.5).send("am", 9000, 50, tones(9960, 0.3))
    ((_, time, audio),) = received(band, channel(9000, "am", 25e3))
    assert abs(line(time, audio, 9960)[0]) == pytest.approx(0.3, rel=0.02)


def test_a_real_signal_has_channels_too():
    band = Band(0.5, noise=1e-3).send("usb", 12_000, 0, tones(700, 0.3))
    band.iq = band.iq.real
    ((_, time, audio),) = received(band, channel(12_000, "usb"))
    assert line(time, audio, 700)[0] == pytest.approx(0.3, abs=0.005)


def test_the_other_sideband_is_kept_out():
    band = Band(0.5, noise=1e-5).send("lsb", 5000, 0, tones(300, 1))
    ((_, time, audio),) = received(band, channel(5000, "usb"))
    assert abs(line(time, audio, 300)[0]) < 1e-4


@pytest.mark.parametrize("slope", [0, 1], ids=["flat", "emphasised"])
def test_tones_stay_within_a_few_db_whether_or_not_the_sender_emphasised(slope):
    freqs = np.array([67, 697, 1633])
    levels = 0.2 * np.maximum(freqs / 1000, 0.697) ** slope
    ((_, time, audio),) = received(Band(1).send("nfm", 9000, 50, tones(freqs, levels)), channel(9000))
    assert np.ptp([20 * np.log10(abs(line(time, audio, freq)[0])) for freq in freqs]) < 5.5


def test_the_audio_does_not_depend_on_the_cut():
    band = Band(3).send("nfm", 9000, 4, voice(), start=0.4, seconds=1).send("nfm", 9500, 30, voice(), start=2)
    band.send("am", -9000, 10, voice(), start=1, seconds=1)
    channels = channel(9000), channel(-9000, "am"), channel(-2000, "usb")
    whole = received(band, *channels)
    cut = received(band, *channels, cuts=np.sort(np.random.default_rng(0).integers(0, len(band.iq), 300)))
    assert len(whole) == 4
    for one, other in zip(whole, cut, strict=True):
        assert np.array_equal(one[1], other[1]) and np.array_equal(one[2], other[2])


@pytest.mark.parametrize("mode", ["nfm", "am"])
def test_noise_never_opens_the_squelch(mode):
    band = Band(20, 240_000)
    band.iq *= 10 ** (np.arange(len(band.iq)) // 50_001 % 3)  # the gain steps
    band.iq[::7919] *= 100  # ignition
    band.iq[-99_999:] = 0
    assert spans(band, *(channel(12_500 * number, mode) for number in range(-8, 9))) == []


@pytest.mark.parametrize(("mode", "snr_db"), [("nfm", 3), ("nfm", 9), ("nfm", 60), ("am", 0), ("am", 60)])
def test_a_transmission_is_heard_from_its_start_to_its_end(mode, snr_db):
    band, starts = Band(8), 0.5 + 1.007 * np.arange(7)
    for start in starts:
        band.send(mode, 11_000, snr_db, tones(1000, 0.95), start=start, seconds=0.5)
    errors = (
        np.array(spans(band, channel(9000, mode) if mode == "am" else channel(10_000))) - starts[:, None] - [0, 0.5]
    )
    assert (
        errors[:, 0].max() < 0.003
        and errors[:, 1].min() > (-0.003 if snr_db > 3 else -0.03)
        and np.abs(errors).max() < 0.15
    )


def test_the_noise_around_a_carrier_and_its_tuning_error_stay_out_of_the_audio():
    band = Band(181, 24_000)
    for start in 0.5 + 0.601 * np.arange(300):
        band.send("nfm", 7000, 40, start=start, seconds=0.2)
    peaks = np.array([np.abs(audio[40:-40]).max() for _, _, audio in received(band, channel(5000))])
    # One in 500 is followed by noise that passes for a carrier; over 5 of 300 then come once in 1e4 runs.
    assert len(peaks) > 294 and np.sum(peaks > 0.1) <= 5


def test_a_short_fade_is_bridged():
    band = Band(3).send("nfm", 9000, 20, voice(), start=0.5, seconds=2, gain=lambda time: np.abs(time - 1.5) > 0.05)
    band.iq[48_000:52_000] = 0  # and samples are lost
    assert spans(band, channel(9000)) == [pytest.approx((0.5, 2.5), abs=0.01)]


def test_the_flutter_of_a_moving_station_does_not_close_the_squelch():
    shifts, phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 16, 1))

    def paths(time):
        return np.exp(2j * np.pi * 80 * np.cos(shifts) * time + 1j * phases).sum(axis=0) / 4

    assert spans(Band(4).send("nfm", 9000, 15, voice(), gain=paths), channel(9000)) == [pytest.approx((0, 4), abs=0.05)]


@pytest.mark.parametrize("noise", [1, 0])
def test_the_sidebands_of_a_strong_neighbour_are_no_carrier(noise):
    band = Band(2, noise=noise).send("nfm", -5000, 60, tones([2400, 100], [0.7, 0.15]), start=0.3, seconds=1.4)
    assert spans(band, channel(7500)) == []


def test_a_weak_station_between_strong_ones_is_heard():
    band = Band(1.5).send("nfm", 2000, 15, tones(100, 0.15))
    band.send("nfm", -10_500, 55, voice(1)).send("nfm", 14_500, 55, voice(2))
    ((_, time, audio),) = received(band, channel(2000))
    assert time[-1] - time[0] > 1.49 and abs(line(time, audio, 100)[0]) == pytest.approx(0.15, rel=0.1)


def test_the_spike_at_the_centre_is_no_fm_carrier_and_spoils_none():
    band = Band(6).send("nfm", 10, 20, tones(100, 0.15), start=3, seconds=1)
    band.iq += 20
    ((_, time, audio),) = received(band, channel(0))
    assert (time[0], time[-1]) == pytest.approx((3, 4), abs=0.05)
    amplitude, purity = line(time, audio, 100)
    assert abs(amplitude) == pytest.approx(0.15, rel=0.05) and purity > 10


@pytest.mark.parametrize("mode", ["nfm", "am"])
@pytest.mark.parametrize("start", [0, 1])
def test_a_carrier_exactly_at_the_centre_is_not_taken_for_the_spike(mode, start):
    band = Band(8).send(mode, 0, 30, tones(1000, 0.3), start=start)
    ((_, time, audio),) = received(band, channel(0, mode))
    assert time[0] == pytest.approx(start, abs=0.01) and line(time, audio, 1000)[1] > 15


@pytest.mark.parametrize(("mode", "freq"), [("am", 700), ("usb", -700)])
def test_the_spike_makes_no_tone(mode, freq):
    band = Band(1).send(mode, freq, 40, tones(1500, 0.3))
    band.iq += 10
    ((_, time, audio),) = received(band, channel(freq, mode))
    assert abs(line(time, audio, 700)[0]) < 0.03 * abs(line(time, audio, 1500)[0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e38])
def test_a_bad_sample_costs_no_more_than_itself(bad):
    band = Band(1).send("nfm", 9000, 30, tones(1000, 0.3))
    band.iq[[20_000, 20_001]] = bad
    ((_, time, audio),) = received(band, channel(9000))
    assert time[-1] - time[0] > 0.99 and line(time, audio, 1000)[1] > 15


@pytest.mark.parametrize("mode", ["nfm", "am"])
def test_in_a_band_without_noise_only_the_channel_with_the_carrier_opens(mode):
    band = Band(2, 240_000, noise=0).send(mode, 50_000, 0, tones(100, 0.15))
    channels = [channel(12_500 * number, mode) for number in range(-8, 9) if number]
    assert [each.freq for each, _, _ in received(band, *channels)] == [50_000]


@pytest.mark.parametrize("error", [-5800, -4600, 3300, 5500])
def test_an_fm_carrier_anywhere_in_its_channel_is_heard_undistorted(error):
    band = Band(1.5).send("nfm", 9000 + error, 30, tones(1000, 0.9), start=0.5, seconds=0.7)
    ((_, time, audio),) = received(band, channel(9000))
    assert (time[0], time[-1]) == pytest.approx((0.5, 1.2), abs=0.02) and line(time, audio, 1000)[1] > 30


@pytest.mark.parametrize(
    ("mode", "apart"), [("nfm", 6700), ("nfm", -7500), ("nfm", 12_500), ("am", 5500), ("am", -8333)]
)
def test_a_carrier_outside_the_channel_is_not_taken(mode, apart):
    band = Band(2).send(mode, 9000 + apart, 45, voice(), tones(2800, 0.4, 1, 0.5), start=0.3, seconds=1.4)
    assert spans(band, channel(9000, mode)) == []


def test_a_carrier_belongs_to_the_nearest_of_channels_that_overlap():
    band = Band(1).send("nfm", 13_500, 30, voice())
    assert [each.freq for each, _, _ in received(band, channel(9000), channel(16_500))] == [16_500]


def test_a_drifting_carrier_is_followed_without_a_click():
    band = Band(4).send("nfm", 4000, 40, tones(1000, 0.9), gain=lambda time: np.exp(1j * np.pi * 2500 * time**2))
    ((_, time, audio),) = received(band, channel(9000))
    assert time[-1] - time[0] > 3.99 and line(time, audio, 1000)[1] > 35


def test_a_weak_station_between_strong_ones_is_heard_on_a_radio_that_is_off():
    band = Band(1.5).send("nfm", 2000, 15, tones(100, 0.15), start=0.3)
    band.send("nfm", -10_500, 55, voice(1)).send("nfm", 14_500, 55, voice(2))
    ((_, time, audio),) = received(band, channel(6600))
    assert time[0] < 0.4 and abs(line(time, audio, 100)[0]) == pytest.approx(0.15, rel=0.1)


def test_a_spur_in_the_channel_does_not_keep_the_filter_from_a_station():
    band = Band(2).send("nfm", 14_000, 8).send("nfm", 4500, 30, tones(1000, 0.5), start=1)
    ((_, time, audio),) = received(band, channel(9000))
    assert line(time[time > 1.3], audio[time > 1.3], 1000)[1] > 25


@pytest.mark.parametrize("beat_hz", [0, 0.7])
def test_two_transmitters_that_fade_each_other_do_not_close_the_squelch(beat_hz):
    sent = Band(5, noise=0).send("nfm", 0, 30, tones(1200, 0.6, 0.8), start=0.5, seconds=4).iq
    band, time = Band(5), np.arange(len(sent)) / 48_000
    both = sent - 0.9 * np.roll(sent, 4) * np.exp(2j * np.pi * beat_hz * time)
    band.iq += both * np.exp(2j * np.pi * 9000 * time)
    assert spans(band, channel(9000)) == [pytest.approx((0.5, 4.5), abs=0.1)]


def test_a_carrier_under_the_noise_is_heard():
    band = Band(4).send("nfm", 9000, -3, tones(600, 0.5), start=1, seconds=2)
    assert spans(band, channel(9000)) == [pytest.approx((1, 3), abs=0.1)]


@pytest.mark.parametrize(("start", "longest_hiss_s"), [(0, 0.8), (1, 0.05)])
def test_noise_that_a_filter_has_shaped_is_no_carrier(start, longest_hiss_s):
    band = Band(5).send("nfm", 300, 20, voice(), start=start, seconds=1)
    band.iq = signal.lfilter(signal.firwin(101, 4000, fs=band.rate), 1, band.iq)
    ((first, last),) = spans(band, channel(0))
    assert first == pytest.approx(start, abs=0.05) and 1 <= last - start < 1 + longest_hiss_s


@pytest.mark.parametrize(("mode", "spike", "seconds"), [("nfm", 0, 12), ("nfm", 1, 12), ("nfm", 20, 4), ("am", 0, 4)])
def test_a_station_at_the_very_centre_leaves_no_carrier_behind(mode, spike, seconds):
    band = Band(seconds + 3).send(mode, 0, 25, voice(), start=1, seconds=seconds)
    band.iq += spike
    assert spans(band, channel(0, mode)) == [pytest.approx((1, 1 + seconds), abs=0.05)]


@pytest.mark.parametrize("mode", ["nfm", "am"])
@pytest.mark.parametrize("image_db", [-22, -35, -50])
def test_a_stations_mirror_image_is_no_carrier(mode, image_db):
    band = Band(2).send(mode, 13_500, 50, tones(700, 0.5, 0.8), start=0.5, seconds=1)
    band.iq += 10 ** (image_db / 20) * band.iq.conj()
    assert [each.freq for each, _, _ in received(band, channel(12_500, mode), channel(-12_500, mode))] == [12_500]


def test_a_weak_station_is_heard_under_a_strong_ones_image():
    band = Band(1).send("nfm", 12_500, 55, voice()).send("nfm", -12_400, 15, tones(1000, 0.5))
    band.iq += 10 ** (-35 / 20) * band.iq.conj()
    ((_, time, audio),) = received(band, channel(-12_500))
    assert abs(line(time, audio, 1000)[0]) == pytest.approx(0.5 * 5**-0.25, rel=0.1)
