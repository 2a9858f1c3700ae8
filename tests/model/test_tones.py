"""A tone list cannot be changed, however it was made."""

import copy
import pickle

import numpy as np
import pytest
from gnuradio import qlnum
from gnuradio.qlnum.model.facts import Facts
from gnuradio.qlnum.model.tones import changed, named, with_facts

FACTS = Facts(tolerances=(1.0, 2.0), min_duration=0.04)
LISTED = with_facts(qlnum.Tones.from_omega([1, 2], [0.3, 0.7], [0, 1], np.ones((2, 8)), samp_rate=8000), FACTS)
WAYS = {
    "as built": lambda tones: tones,
    "pickled": lambda tones: pickle.loads(pickle.dumps(tones)),
    "copied": copy.copy,
    "deeply copied": copy.deepcopy,
    "changed": lambda tones: changed(tones, names=tones.names),
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_list_stays_whole_and_frozen(way):
    tones = way(LISTED)
    assert (repr(tones), tones.cycles, tones.facts) == (repr(LISTED), LISTED.cycles, FACTS)
    for name in ("freqs", "amplitudes", "phases", "names", "samp_rate", "modulation", "cycles", "facts", "omega"):
        with pytest.raises(AttributeError, match="build a new one"):
            setattr(tones, name, None)
        with pytest.raises(AttributeError, match="build a new one"):
            delattr(tones, name)
    for array in (tones.freqs, tones.amplitudes, tones.phases, tones.modulation):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_list_does_not_follow_the_arrays_that_it_was_built_from():
    freqs, envelopes = np.array([0.1, 0.2]), np.ones((2, 8))
    plain, shaped = qlnum.Tones(freqs), qlnum.Tones.from_omega([1, 1], freqs, [0, 0], envelopes)
    freqs[0] = envelopes[0, 0] = 0.3
    assert plain.freqs[0] == 0.1 and shaped.modulation[0, 0] == 1


def test_facts_of_single_tones_go_when_the_number_of_tones_changes():
    tones = with_facts(qlnum.Tones([0.1, 0.2]), FACTS)
    assert changed(tones, freqs=[0.1, 0.3]).facts == FACTS
    assert changed(tones, freqs=[0.1]).facts == Facts(min_duration=0.04)


def test_tones_at_one_frequency_need_different_envelopes():
    assert len(qlnum.Tones([0.1, 0.1], envelopes=np.eye(2))) == 2
    with pytest.raises(ValueError, match="duplicate"):
        qlnum.Tones([0.1, 0.1], envelopes=np.ones((2, 2)))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("100", ["100.0"]),
        (100, ["100.0"]),
        (" '100.0'", ["100.0"]),
        ("67.00", ["67"]),
        ("", []),
        ("100.0 Hz", ["100.0"]),
        ("100,0", ["100.0"]),
        ("'A'", ["'A'"]),
    ],
)
def test_a_tone_is_named_as_a_box_or_a_variable_gives_it(typed, meant):
    tones = qlnum.Tones([100, 67, 1, 2], names=["100.0", "67", "A", "'A'"], samp_rate=8000)
    assert list(named(tones, "open_on", typed)) == meant


@pytest.mark.parametrize(("typed", "offered"), [("101 Hz", "100.0, 103.5, 97.4"), ("l31.8", "131.8, ")])
def test_a_name_that_a_long_list_lacks_gets_only_the_nearest_for_an_answer(typed, offered):
    with pytest.raises(qlnum.InputError, match=f"one of its 50, such as {offered}") as refusal:
        named(qlnum.read_tones("ctcss", 8000), "open_on", typed)
    assert "254.1" not in str(refusal.value)
