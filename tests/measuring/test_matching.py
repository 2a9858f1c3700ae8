"""Which of the lines found belong to a rough list."""

import numpy as np
from gnuradio.qlnum import Tones
from gnuradio.qlnum.measuring.matching import match_listed
from gnuradio.qlnum.measuring.survey import Request
from support.measuring import line_at, survey_of

ALPHABET = np.linspace(0.1, 0.45, 8)


def matched(errors, amplitudes, listed=ALPHABET, search=0.0):
    """The places in the list that are filled, by lines that lie `errors` from its first tones."""
    lines = map(line_at, listed[: len(errors)] + errors, amplitudes)
    request = Request(1.0, True, Tones(listed), search)
    matches, _ = match_listed(survey_of(lines, request), request.rough)
    return [index for index, seen in enumerate(matches) if seen]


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
