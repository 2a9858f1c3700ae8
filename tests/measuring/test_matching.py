"""Which of the lines found belong to a rough list."""

import numpy as np
from gnuradio import qlnum
from support.measuring import tone, with_hiss, with_notices

ALPHABET = np.linspace(0.1, 0.45, 8)


def matched(errors, amplitudes, listed=ALPHABET, search=0.0):
    """The places in the list that are filled, by lines that lie `errors` from its first tones."""
    samples = sum(
        tone(freq + error, 2**13, level) for freq, error, level in zip(listed, errors, amplitudes, strict=False)
    )
    tones, notices = with_notices(with_hiss(samples), tones=qlnum.Tones(listed), search=search)
    missing = [name for notice in notices for name in notice.rpartition(": ")[2].split(", ")]
    return [index for index, name in enumerate(tones.names) if name not in missing]


def test_a_weak_line_that_fits_an_alphabet_badly_is_a_stray():
    assert matched([0, 0, 0.002], [1, 1, 0.1]) == [0, 1]


def test_a_weak_line_that_fits_well_is_no_stray():
    assert matched([0, 0, 0.0002], [1, 1, 0.1]) == [0, 1, 2]


def test_a_weak_line_that_fits_about_as_badly_as_the_strong_is_no_stray():
    assert matched([0.001, 0, 0.002], [1, 1, 0.1]) == [0, 1, 2]


def test_a_list_whose_tones_all_sound_has_no_strays():
    assert matched([0, 0, 0.002], [1, 1, 0.1], ALPHABET[:3]) == [0, 1, 2]


def test_of_tuning_errors_that_fit_alike_the_smallest_wins():
    assert matched([0.04], [1], search=0.06) == [1]
