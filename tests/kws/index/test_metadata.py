"""Metadata, and the subcorpora that it defines."""

from datetime import datetime

import openpyxl
import pytest

from kws.base.errors import InputError
from kws.index.index import Index
from tests.kws.index.archive import indexed, spoken

TABLE = """Recordings of 2021

File;Year;Village;Date of recording
C:\\field\\2019\\story.WAV;2019;Río Seco;25/03/2019
2020/story;2020;"Loma; Río Seco";01/02/2020
song.mp3;2021;Loma, Alta;
7;n.d.;;2020
lost;1999;Loma;
"""
FOLDERS = {"2019~story": "2019", "2020~story": "2020", "song": "2020/songs", "007": "2020", "new": "2021"}
ALL = sorted(FOLDERS)


def archive(folder):
    return indexed(folder / "index", *(spoken(name, "mar", folder=own) for name, own in FOLDERS.items()))


def give(index, text, name="table.csv"):
    (table := index.reader.folder.parent / name).write_text(text, "utf-8")
    return index.add_metadata(table)


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    index = archive(tmp_path_factory.mktemp("archive"))
    give(index, TABLE)
    return Index.open(index.reader.folder)


def files(index):
    return sorted(hit.file for hit in index.search("mar"))


def test_rows_and_recordings_that_lack_each_other_are_listed(tmp_path):
    report = give(archive(tmp_path), TABLE + "story;1;;\n2021/song;1;;\n;1;;\n")
    assert (report.fields, report.without_row) == (["Year", "Village", "Date of recording"], ["new"])
    assert report.unmatched_rows == [
        'line 8: "lost"',
        'line 9: "story" could be 2019~story or 2020~story; add its folder or extension',
        'line 10: "2021/song"',
        "line 11: no file is named",
    ]


@pytest.mark.filterwarnings("ignore:values of Year")
@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        (["year=2020"], ["2020~story"]),
        (["YEAR = 2020.0"], ["2020~story"]),
        (["year=2019,2021"], ["2019~story", "song"]),
        (["year=2019", "year=2021"], ["2019~story", "song"]),
        (["year=2020..2030"], ["2020~story", "song"]),
        (["year=2010-2020"], ["2019~story", "2020~story"]),
        (["year>2019", "year<=2020"], ["2020~story"]),
        (["year>2050"], []),
        (["village=ri\u0301o seco"], ["2019~story", "2020~story"]),
        (["village=Loma, Alta"], ["song"]),
        (["village=Loma|Río Seco", "year!=2019"], ["2020~story"]),
        (["village="], ["007", "new"]),
        (["date_of_recording=2020"], ["007", "2020~story"]),
        (["date of recording=2020-02"], ["2020~story"]),
        (["date of recording<2020-02-01"], ["2019~story"]),
        (["date of recording=..1 Feb 2020"], ["2019~story", "2020~story"]),
        (["folder=2020"], ["007", "2020~story", "song"]),
        (["folder=songs/"], ["song"]),
        (["folder=/archive/2019"], ["2019~story"]),
        (["file=song,new", "channel=1"], ["new", "song"]),
        ([], ALL),
    ],
)
def test_conditions(described, conditions, expected):
    part = described.where(*conditions)
    assert files(part) == [r.name for r in part.recordings] == expected
    assert part.seconds == 2 * len(expected)


def test_keywords_are_literal_and_parts_narrow_further(described):
    assert files(described.where(year=[2019, 2020]).where(village="Loma")) == ["2020~story"]
    with pytest.raises(InputError, match="no recording has"):
        described.where(year="2019,2020")


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("vilage=Loma", 'no field "vilage"; the nearest are "Village"'),
        ("village=Rio Sec", 'the Village "Rio Sec"; the nearest values are "Río Seco"'),
        ("year=2022", 'the nearest values are "2021", "2020", "2019"'),
        ("village>Loma", "holds no numbers or dates"),
        ("year>soon", "write a number"),
        ("year=2021..2019", "ends before it begins"),
        ("year", "is no condition"),
    ],
)
def test_a_wrong_condition_says_what_there_is(described, condition, message):
    with pytest.raises(InputError, match=message):
        described.where(condition)


def test_a_value_that_no_range_can_hold_is_named(described):
    with pytest.warns(UserWarning, match='no number.*"n.d."'):
        described.where("year>2000")


def test_a_date_of_two_readings_is_refused_only_where_they_disagree(tmp_path):
    give(index := archive(tmp_path), "file,date\nsong,01/02/2020\nnew,03/04/2021\n")
    assert files(index.where("date>=2021")) == ["new"]
    with pytest.raises(InputError, match='"01/02/2020" can be read in two ways'):
        index.where("date>=2020-02")


def test_a_workbook_gives_its_numbers_and_dates(tmp_path):
    book, index = openpyxl.Workbook(), archive(tmp_path)
    for row in (["file", "age", "date"], [7, 31.5, datetime(2020, 3, 1)]):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    index.add_metadata(tmp_path / "table.xlsx")
    assert index.where("age>30").metadata == {
        ("007", 1): {"folder": "2020", "age": "31.5", "date": "2020-03-01"}
    }


def test_a_table_replaces_its_earlier_self_and_the_rows_of_others(tmp_path):
    give(index := archive(tmp_path), "file,genre\nsong,song\nnew,tale\n007,tale\n")
    give(index, "file,genre\nsong,song\nnew,tale\nlater,joke\nlater,tale\n")
    give(index, "file,genre\nsong,lament\n", "more.csv")
    index = indexed(index.reader.folder, spoken("later", "mar"))
    genres = {name: row["genre"] for (name, _), row in index.metadata.items() if row["genre"]}
    assert genres == {"song": "lament", "new": "tale", "later": "joke; tale"}
    index.remove("song")
    assert "song" not in (index.reader.folder / "metadata.json").read_text("utf-8")


def test_each_side_of_a_call_may_have_its_row(tmp_path):
    index = indexed(tmp_path / "index", *(spoken("call", "mar", channel=n) for n in (1, 2)))
    give(index, "file,channel,speaker\ncall,A,Ana\ncall,2,Luis\n")
    assert [(hit.channel, hit.speaker) for hit in index.where("speaker=Luis").search("mar")] == [(2, "Luis")]
