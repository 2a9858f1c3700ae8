"""Lists, books and plans are read alike, however they are laid out and saved."""

import numpy as np
import pytest
from gnuradio.qlnum.model.checks import InputError
from gnuradio.qlnum.tables.book import read_book_file
from gnuradio.qlnum.tables.plan import read_channels
from gnuradio.qlnum.tables.tone_lists.reading import read_tone_list

PLAIN = "name,KEY\nSüd,697\nNord,770\n"
ROWS = [("Süd", 697), ("Nord", 770)]


def read_list(path, warn):
    tones = read_tone_list(path, 8000, warn=warn)
    return list(zip(tones.names, tones.freqs, strict=True))


def read_book(path, warn):
    return [(entry.name, int(entry.code)) for entry in read_book_file(path, warn).entries]


def read_plan(path, warn):
    return [(channel.name, channel.freq / 1e6) for channel in read_channels([str(path)], "nfm", None, warn)]


READERS = {"freq_hz": read_list, "code": read_book, "frequency": read_plan}


@pytest.fixture(params=READERS)
def read(request, tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.replace("KEY", request.param).encode(encoding))
        return READERS[request.param](path, read.warnings.append)

    read.warnings = []
    return read


LAYOUTS = {
    **{f"delimiter {each!r}": PLAIN.replace(",", each) for each in (";", "\t", "|", " ", "   ", " , ")},
    "old Mac": PLAIN.replace("\n", "\r"),
    "padded": PLAIN.replace("\n", ",,\r\n,,,\r\n"),
    "titles": "Tone frequencies\nStation codes\nFrequency list\nFrequencies\n\n" + PLAIN,
    "titles between spaces": "Tone frequencies\nStation codes\nFrequency list\n" + PLAIN.replace(",", " "),
    "comments": "# name and KEY\n" + PLAIN.replace("Nord", "# the other one\n#\nNord"),
    "comments between spaces": PLAIN.replace(",", " ").replace("Nord", "# the other one\n# gone\nNord"),
    "commented header": "# " + PLAIN,
    "joined": PLAIN.replace("Nord", "Name,KEY\nNord"),
    "fenced": f"```csv\n{PLAIN}```\n",
    "Markdown": "| name | KEY |\n|:--|--:|\n| Süd | 697 |\n| Nord | 770 |\n",
    "numbered": ",name,KEY\n0,Süd,697\n1,Nord,770\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(read, layout):
    assert (read(LAYOUTS[layout]), read.warnings) == (ROWS, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_rows(read, encoding):
    assert read(PLAIN, encoding) == ROWS
    assert ["Windows-1252" in warning for warning in read.warnings] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(("encoding", "letters"), [("utf-8", "建Пé😀€±$#a"), ("cp1252", "üßé€±–$#a")])
def test_names_that_look_like_no_language_keep_their_letters(read, encoding, letters):
    rng = np.random.default_rng(0)
    for _ in range(30):
        name = "x" + "".join(rng.choice(list(letters), rng.integers(1, 9))) + "é"
        assert read(PLAIN.replace("Süd", name), encoding)[0] == (name, 697)


def test_a_total_is_no_row_and_draws_a_warning(read):
    assert read(PLAIN + "Total,1467\n") == ROWS
    assert ["line 4" in warning for warning in read.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("Süd,697\n", "line 1 is 'Süd,697'"),
        ("name,KEY,KEY\nA,1,2\n", "keep one"),
        ("name,KEY\nSüd, 2,697\n", "line 2 has more cells .* comma"),
        ("name KEY\nSüd 2 697\n", "line 2 has more cells .* space"),
        ("name,KEY\n\0\0\0\0A,1\n", "not a text file"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_table_is_refused_with_its_name_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}"):
        read(text)
