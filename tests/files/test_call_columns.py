"""The columns that say how a list's tones make calls."""

import io

import pytest
from gnuradio import qlnum
from gnuradio.qlnum.lists import standard_lists
from gnuradio.qlnum.model.pattern import Pattern, Span, Step
from gnuradio.qlnum.tables.tone_lists.reading import write_tone_list

pytestmark = pytest.mark.filterwarnings("error")

FORMS = (
    (Step(Span(1, 1), Span(0.5, 1.5)), Step(Span(2, 4), Span(0.055, 0.085))),
    (Step(Span(3, 3), Span(5, 12)),),
)
EVERY_COLUMN = Pattern(FORMS, Span(0, 0.25), 1.5, (("x", "#"), ("x", "R")), "R", "-", True, 50, 0.0015)
STATED = """\
freq_hz;fact_call_lengths;fact_call_gap;fact_call_pause;fact_call_symbols;fact_call_repeat;fact_call_joint;\
fact_call_code;fact_call_shift;fact_call_accuracy
1000;0.5s to 1.5s then 2 to 4 x 55ms to 85ms or 3 x 5s to 12s;0s to 0.25s;1.5s;x #;R;-;frequencies;50Hz;0.15%
2000;;;;x R;;;;;
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "mine.csv").write_text(text, encoding="utf-8")
        return qlnum.read_tones(path, samp_rate=8000)

    return read


@pytest.mark.parametrize(
    "text",
    [
        STATED,
        STATED.replace(".", ","),
        STATED.replace(" to ", "-").replace(" x 5", "×5").replace("then", "THEN"),
        STATED.replace("55ms to 85ms", "55 – 85 ms").replace("50Hz", "±50").replace(";-;", ";'-;"),
    ],
    ids=["plain", "decimal commas", "dashes", "one unit"],
)
def test_every_column_is_read(read, text):
    facts = read(text).facts
    assert (facts.pattern, facts.name) == (EVERY_COLUMN, "mine")


@pytest.mark.parametrize("name", [None, *standard_lists()])
def test_a_pattern_is_read_back_as_written(read, name):
    tones, stream = qlnum.read_tones(name, 8000) if name else read(STATED), io.StringIO()
    write_tone_list(stream, tones)
    assert read(stream.getvalue()).facts == tones.facts
    assert (tones.facts.pattern is None) == (name == "ctcss")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("fact_call_gap\n1,0s to 1s", "needs the column fact_call_lengths"),
        ("fact_call_lengths\n1,70ms", "line 2 has '70ms'; give the least and the most"),
        ("fact_call_lengths\n1,2s to 1s", "shorter time first"),
        ("fact_call_lengths\n1,0s to 1s", "above 0"),
        ("fact_call_lengths\n1,0 x 1s to 2s", "how many and how long"),
        ("fact_call_lengths\n1,1s to 2s then", "how many and how long"),
        ("fact_call_lengths\n1,500 x 1s to 2s", "over 200 symbols"),
        ("fact_call_lengths\n1,700 to 1300", "write ms"),
        ("fact_call_lengths\n1,1s to 2s\n2,1s to 3s", "differs between lines 2 and 3"),
        ("fact_call_lengths,fact_call_code\n1,1s to 2s,names", "symbols, frequencies"),
        ("fact_call_lengths,fact_call_accuracy\n1,1s to 2s,2Hz", "such as 0.15%"),
    ],
)
def test_a_bad_pattern_is_refused_with_its_line(read, columns, cause):
    with pytest.raises(qlnum.InputError, match=cause):
        read(f"freq_hz,{columns}\n")


def test_a_list_that_has_lost_its_repeat_tone_is_read_with_a_warning(read):
    rows = standard_lists()["zvei1"].read_text().splitlines(True)
    with pytest.warns(UserWarning, match="no tone stands for a repeat"):
        assert read("".join(row for row in rows if not row.startswith("E,"))).facts.pattern.repeat == ""
