import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.io.table import read_table

COLUMNS = {"audio": ("audio", "path"), "speaker": ("speaker",), "text": ("text",)}


def read(path, content):
    path.write_bytes(content.encode())
    return read_table(path, COLUMNS, ("audio", "text"))


@given(st.sampled_from("\t,;"), st.lists(st.text('a é",;\t\n', max_size=8), max_size=4))
def test_what_a_spreadsheet_writes_is_read_back(tmp_path_factory, separator, texts):
    path = tmp_path_factory.getbasetemp() / "table"
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = [
            ["audio", "a", "b", "c", "d", "e", "f", "g", "text"],
            *(["nan", *"1234567", t] for t in texts),
        ]
        csv.writer(file, delimiter=separator).writerows(rows)
    rows = read_table(path, COLUMNS, ("audio", "text"))
    assert [(row["audio"], row["text"].split()) for _, row in rows] == [("nan", t.split()) for t in texts]


def test_titles_blank_rows_and_other_headings(tmp_path):
    rows = read(tmp_path / "t", "My corpus\n\n Text ;Notes;PATH\n;;\nNA;x;a.wav\n")
    assert rows == [(5, {"audio": "a.wav", "text": "NA"})]


def test_a_quotation_mark_between_tabs_does_not_join_rows(tmp_path):
    rows = read(tmp_path / "t", 'audio\ttext\na\t"so he\nb\tsaid"\nc\t"yes" twice\n')
    assert [row["text"] for _, row in rows] == ['"so he', 'said"', '"yes" twice']


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a.wav\thello\n", "t:1: has no header"),
        ("audio,text\na,one\nb,two, three\n", "t:3: the row has 3 cells"),
        ("audio,speaker,text\na\n", "t:2: the row has 1 cells"),
        ('audio,text\na,"open\nb,two\n', "t:2: the row cannot be read"),
        ("audio,text,text\n", "t:1: has two columns"),
    ],
)
def test_malformed_tables_name_the_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t", content)
