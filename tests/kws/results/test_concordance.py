import csv

import pytest
from openpyxl import load_workbook

import kws
from kws.review.review import Review
from kws.review.sheets import sheet_verdicts
from kws.review.verdicts import VerdictLog, verdict_file


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_a_line_has_the_words_on_each_side_from_the_transcript_or_as_heard(index):
    lines = kws.concordance(index, "mar", words=1)
    assert [(*line.texts, line.hit.speaker, line.metadata["year"]) for line in lines] == [
        ("", "mar", "azul", "Luis", "2019"),
        ("nunca", "mar", "río", "song#1", "2020"),
        ("seco", "mar", "", "story#2", "2019"),
    ]
    assert [line.texts for line in kws.concordance(index.where(year=2020), "mar", words=0)] == [
        ("", "mar", "")
    ]


def test_lines_sort_by_a_side_or_a_field(index):
    lines = kws.concordance(index, "mar")

    def starts(*names, **options):
        return [line.hit.start for line in lines.sorted(*names, **options)]

    assert starts("before") == [0, 2, 6] and starts("after") == [6, 0, 2]
    assert starts("Year", "probability") == [0, 6, 2] and starts("speaker", reverse=True) == [6, 2, 0]
    with pytest.raises(kws.InputError, match='the nearest are "before"'):
        starts("befor")


def test_a_table_has_the_promised_columns_and_no_formula(index, tmp_path):
    lines = kws.concordance(index, ["mar", "xyz"])
    lines.write(tmp_path / "lines.csv"), lines.write(tmp_path / "lines.xlsx")
    first, second, _, failed = rows_of(tmp_path / "lines.csv")
    assert ",".join(first).endswith(
        "decision,note,before,match,after,speaker,verdict,audio,folder,year,genre,file_match,transcribed,translation"
    )
    assert (first["transcribed"], first["translation"], second["file_match"]) == (
        "yes",
        "the blue sea",
        "'=1+1",
    )
    assert failed["note"].startswith("not searched")
    header, _, row, *_ = load_workbook(tmp_path / "lines.xlsx").active.rows
    cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
    assert (cells["file_match"].value, cells["file_match"].data_type, cells["start"].value) == (
        "=1+1",
        "s",
        2,
    )
    assert cells["audio"].hyperlink.target.endswith("/song.wav")


def test_verdicts_typed_into_a_table_come_back(index, tmp_path):
    kws.concordance(index, "mar").write(table := tmp_path / "lines.xlsx")
    book = load_workbook(table)
    column = [cell.value for cell in book.active[1]].index("verdict") + 1
    book.active.cell(3, column, "Wrong"), book.active.cell(4, column, "yes")
    book.save(table)
    VerdictLog(verdict_file(tmp_path / "index")).add(*sheet_verdicts(table, Review(index)))
    assert [line.hit.verdict for line in kws.concordance(index, "mar")] == [None, "wrong", "right"]
    [row] = kws.count(index, "mar")
    assert (row.expected, row.low, row.high, row.certain) == (2, 2, 2, 2)
    with pytest.raises(kws.InputError, match="has been changed"):
        kws.concordance(index, "mar").write(table)
    book.active.cell(3, column, "perhaps")
    book.save(table)
    with pytest.raises(kws.InputError, match="write right or wrong"):
        sheet_verdicts(table, Review(index))
