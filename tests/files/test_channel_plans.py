"""`--at`: frequencies and plans, and their place in the band."""

import numpy as np
import pytest
from gnuradio.qlnum.channels.plan import MAX_CHANNELS
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.sources.band import chosen_center
from gnuradio.qlnum.tables.plan import read_channels

CHIRP = """\
Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,DtcsCode,DtcsPolarity,Mode,TStep,Skip,Comment
0,HILL,145.625000,-,0.600000,TSQL,88.5,88.5,023,NN,FM,12.50,,"North, high"
1,,145.500000,,0.000000,,88.5,88.5,023,NN,NFM,12.50,S,
2,HILL 2,145.625000,-,0.600000,Tone,94.8,88.5,023,NN,FM,12.50,,
3,DSTAR,145.737500,-,0.600000,,88.5,88.5,023,NN,DV,12.50,,
4,TOWER,118.100000,,0.000000,,88.5,88.5,023,NN,AM,25.00,,
5,,0.000000,,0.000000,,88.5,88.5,023,NN,FM,5.00,,
"""
RADIO_REFERENCE = """\
"Frequency Output","Frequency Input","FCC Callsign",Agency/Category,Description,"Alpha Tag","PL Tone",Mode,Tag
154.250000,0.00000,KAA000,Fire,"Fire Dispatch","FD Disp","114.8 PL",FMN,"Fire Dispatch"
154.190000,158.77000,KAA000,Fire,"Tac, north",,CSQ,FM,Fire-Tac
154.205000,0.00000,,Police,Dispatch,"PD 1","293 NAC",P25E,"Law Dispatch"
173.337500,0.00000,,Water,Pumps,Pumps,,Telm,Data
118.300000,0.00000,,Airport,"Control tower",Tower,,AM,Aircraft
"""
GQRX = """\
# Tag name          ;  color
Fire                ; #ff0000
Untagged            ; #c0c0c0

# Frequency ; Name                     ; Modulation          ;  Bandwidth; Tags
      590000; Radio Sur                ; AM-Sync             ;       2000; Untagged
     7030000; QRP                      ; CW-U                ;        500; Untagged
    98100000; Rock                     ; WFM (stereo)        ;     160000; Untagged
   154250000; Fire, north              ; Narrow FM           ;      10000; Fire,Untagged
   154300000; Wide                     ; Narrow FM           ;      20000; Fire
   433920000; Sensors                  ; Raw I/Q             ;      10000; Untagged
"""


@pytest.fixture
def read(tmp_path):
    def read(text, mode=None, width=None, encoding="utf-8"):
        (path := tmp_path / "plan.csv").write_text(text, encoding)
        return read_channels([str(path)], mode, width, read.warnings.append)

    read.warnings = []
    return read


def test_a_chirp_export_opens_as_it_is(read):
    assert [(one.freq, one.mode.name, one.width, one.name, one.lists) for one in read(CHIRP)] == [
        (145_625_000, "nfm", 16_000, "HILL", ()),
        (145_500_000, "nfm", 12_500, "", ()),
        (145_737_500, "DV", 0, "DSTAR", ()),
        (118_100_000, "am", 10_000, "TOWER", ()),
    ]
    assert not read.warnings


def test_a_radioreference_export_opens_as_it_is(read):
    assert [(one.freq, one.width, one.name) for one in read(RADIO_REFERENCE) if one.has_demodulator] == [
        (154_250_000, 12_500, "FD Disp"),
        (154_190_000, 16_000, "Tac, north"),
        (118_300_000, 10_000, "Tower"),
    ]
    assert not read.warnings


def test_gqrx_bookmarks_open_as_they_are(read):
    assert [(one.freq, one.mode.name, one.width, one.name) for one in read(GQRX) if one.has_demodulator] == [
        (590_000, "am", 10_000, "Radio Sur"),
        (98_100_000, "wfm", 200_000, "Rock"),
        (154_250_000, "nfm", 12_500, "Fire, north"),
        (154_300_000, "nfm", 20_000, "Wide"),
    ]
    assert not read.warnings


@pytest.mark.parametrize(
    ("at", "mode", "freqs"),
    [
        ("145.6M:145.64M:12.5k,146M", "nfm", [145_600_000, 145_612_500, 145_625_000, 145_637_500, 146_000_000]),
        ("-25k:25k:25k", "nfm", [-25_000, 0, 25_000]),
        ("132.005M:132.030M:8.33k", "am", [132_000_000, 132_008_333, 132_016_667, 132_025_000]),
        ("132.005M,132.035M,136.990M,118.025M", "am", [132_000_000, 132_033_333, 136_991_667, 118_025_000]),
        ("132.005M", "nfm", [132_005_000]),
    ],
)
def test_ranges_and_airband_names(at, mode, freqs):
    assert [one.freq for one in read_channels([at], mode, None, print)] == freqs


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        ("145M:146M", "the first channel, the last and the step"),
        ("146M:145M:25k", "lowest channel first"),
        ("145M:146M:0", "a step above 0"),
        ("145M:146M:12.5", f"over {MAX_CHANNELS} channels"),
        ("145M:x:25k", "an end of item 1 of --at is 'x'"),
    ],
)
def test_a_bad_range_is_refused(at, cause):
    with pytest.raises(InputError, match=cause):
        read_channels([at], "nfm", None, print)


@pytest.mark.parametrize(
    "text",
    [
        "freq_hz,name\n154250000,Süd\n",
        "Name;Frequency (MHz)\r\nSüd;154,25\r\n",
        "Frequencies\n\nname\tfreq\n\tkHz\nSüd\t154250\n# none\nTotal\t154250\n",
        'name,frequency\nSüd,"154,250,000"\nname,frequency\n',
        "```\nfrequency, name\n154.250, Süd\n```\n",
        "channel_hz,label\n154.25M,Süd\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_plans_as_people_save_them(read, text, encoding):
    assert [(one.freq, one.name) for one in read(text, "nfm", None, encoding)] == [(154_250_000, "Süd")]
    assert ["total" in warning for warning in read.warnings] == [True] * ("Total" in text)


def test_a_rows_own_cells_win_over_the_flags(read, tmp_path):
    (tmp_path / "my pager.csv").touch()
    text = "frequency,mode,width,lists,note\n8906k,USB,2.4,selcal\n154.25M,,,ctcss dtmf\n155M,,,my pager.csv\n"
    assert [(one.mode.name, one.width, one.lists) for one in read(text, "nfm", 20e3)] == [
        ("usb", 2400, ("selcal",)),
        ("nfm", 20e3, ("ctcss", "dtmf")),
        ("nfm", 20e3, (str(tmp_path / "my pager.csv"),)),
    ]
    assert "ignoring 'note'" in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column is headed frequency"),
        ("frequency,mode\n", "no channels"),
        ("frequency\n154.25\n", "line 2 has no mode; give --demod"),
        ("frequency,mode\n154.25,ssb\n", "mode on line 2 is 'ssb'"),
        ("frequency,mode\n154.25,am\n,am\n", "frequency on line 3 is empty"),
        ("frequency,mode\n#DIV/0!,am\n", "frequency on line 2 is '#DIV/0!'"),
        ("frequency,mode\n154,25,am\n", "line 2 has more cells"),
        ("freq,frequency\n1,2\n", "both give frequency"),
        ("frequency,mode,width\n154.25,nfm,0\n", "nfm takes 3.125 kHz to 100 kHz"),
        ("frequency,mode\n154.25,DMR\n", "no channels that can be heard"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_plan_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("seed", range(20))
def test_the_chosen_centre_holds_every_channel_and_lies_on_none(seed):
    rng = np.random.default_rng(seed)
    freqs = 154e6 + 12_500 * rng.choice(192, [1, 2, 30, 192][seed % 4], replace=False)
    center = chosen_center(read_channels([",".join(map(str, freqs))], "nfm", None, print), 2.4e6)
    assert np.abs(freqs - center).max() <= 1.2e6 - 6250
    assert np.abs(freqs - center).min() >= (6250 if len(freqs) == 192 else 25e3)


def test_a_row_without_lists_keeps_those_of_the_flag_beside_one_with_its_own(read):
    channels = read("frequency,name,lists\n154.175,Works,\n154.175,Pager,zvei1\n154.175,,ccir\n", "nfm")
    assert [(one.name, one.lists) for one in channels] == [("Works", ()), ("Pager", ("zvei1", "ccir"))]


def test_short_wave_in_khz_with_no_unit_is_warned_of(read):
    assert read("frequency_khz\n5598\n8906\n", "usb")[0].freq == 5_598_000 and not read.warnings
    assert read("frequency\n5598\n8906\n", "usb")[0].freq == 5_598_000_000 and "frequency_khz" in read.warnings[0]


@pytest.mark.parametrize("at", ["145.625M,145.775M", "145.6M,145.65M,145.75M,145.8M", "145.5M,145.55M,145.7M"])
def test_the_chosen_centre_makes_no_channel_the_image_of_another(at):
    channels = read_channels([at], "nfm", None, print)
    offsets = np.array([one.freq for one in channels]) - chosen_center(channels, 1.024e6)
    assert np.abs(offsets + offsets[:, None]).min() >= 22e3


def test_the_chosen_centre_holds_as_much_of_a_plan_as_it_can(read):
    assert abs(chosen_center(read(RADIO_REFERENCE), 250e3) - 154.22e6) < 80e3
