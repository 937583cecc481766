"""Concordances, counts, word lists and a dictionary's clips on the command line."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import soundfile

from kws.export.sheets import Sheet
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.web.archive import MARKUP_FILE, plant
from tests.kws.formats.tier_files import read_eaf


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def index(tmp_path):
    return plant(tmp_path)


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_a_concordance_is_printed_or_written_with_links_to_clips(index):
    lines = kws("search", index, "río", "--sort", "after", "--words", 1).out.splitlines()
    assert lines[0].startswith('"río": 3 hits, 2 accepted') and len(lines) == 4
    assert lines[3].split() == ["market", "1.50", "0.90", "mar", "río", "seco"]
    kws("search", index, "río", "--concordance", "lines.csv", "--clips", "clips")
    assert [soundfile.info(row["audio"]).duration for row in rows_of("lines.csv")] == [1.5, 1.5, 6]
    assert ".csv or .xlsx" in kws("search", index, "río", "--concordance", "lines.doc", status=2).err


def test_counts_and_words_are_printed_or_written(index):
    assert kws("count", index, "río", "--by", "file").out.splitlines()[-1].split()[:2] == ["río", "market"]
    assert "xyz" in kws("count", index, "río", "xyz", "--where", "file=market", "-o", "counts.csv").err
    assert [row["expected"] for row in rows_of("counts.csv")] == ["1.1", ""]
    assert 'the nearest are "file"' in kws("count", index, "río", "--by", "fiel", status=2).err
    assert [line.split()[0] for line in kws("words", index, "--limit", 2).out.splitlines()[1:]] == [
        "nunca",
        "seco",
    ]
    kws("words", index, "?a?", "-o", "words.csv")
    assert [row["word"] for row in rows_of("words.csv")] == ["mar"]


def test_a_dictionary_gets_clips_and_its_sheet_gives_verdicts(index):
    Path("words.db").write_text("\\lx río\n\\ge river\n\n\\lx -ar\n\n\\lx xyz\n", "utf-8")
    command = "dictionary", index, "words.db", "--format", "csv"
    assert "xyz: not searched" in kws(*command, "-o", "clips", "--best", 2).err
    rows = rows_of("clips/review.csv")
    assert [(row["headword"], row["gloss"], row["match"], row["file"]) for row in rows] == [
        ("río", "river", "río", "market"),
        ("río", "river", "río", MARKUP_FILE),
        ("'-ar", "", "mar", "market"),
        ("xyz", "", "", ""),
    ]
    assert soundfile.info(f"clips/{rows[0]['clip']}").duration == pytest.approx(0.7)

    Sheet("review", list(rows[0]), [rows[0] | {"verdict": "wrong"}, *rows[1:]]).write("heard.csv")
    assert "Took 1 new verdict" in kws("verdicts", index, "--from", "heard.csv").err
    assert "Took 0" in kws("verdicts", index, "--from", "heard.csv").err
    kws(*command, "-o", "sentences", "--best", 1, "--sentence")
    river, suffix, _ = rows_of("sentences/review.csv")
    assert river["file"] == MARKUP_FILE and suffix["sentence"].startswith("mar río seco seco")
    assert soundfile.info(f"sentences/{suffix['clip']}").duration == pytest.approx(4.4)


def test_hits_are_added_to_a_copy_of_an_elan_file(index):
    kws("search", index, "seco", "-o", "elan", "--format", "eaf")
    before = Path("elan/market.eaf").read_bytes()
    assert "add -o" in kws("search", index, "río", "--add-to", "elan", status=2).err
    kws("search", index, "río", "--add-to", "elan/market.eaf", "-o", "copy.eaf")
    texts = [[each.text for each in tier.annotations] for tier in read_eaf(Path("copy.eaf")).tiers]
    assert texts[::2] == [["seco", "seco"], ["río"]] and Path("elan/market.eaf").read_bytes() == before


def test_a_released_index_and_system_give_every_result():
    shutil.unpack_archive(Path(__file__).parents[3] / "released/0.1/stored.zip")
    answers = json.loads(Path("answers.json").read_bytes())
    word, other = (line.split()[0] for line in kws("words", "index", "--limit", 2).out.splitlines()[1:])
    kws("search", "index", f"{word}|{other}", "--concordance", "lines.csv")
    said = [row for row in rows_of("lines.csv") if row["decision"] == "YES"]
    assert {row["match"] for row in said} == {word, other} and any(row["after"] for row in said)

    Path("inbox").mkdir(), Path("terms.txt").write_text(word, "utf-8")
    samples, rate = soundfile.read(answers["audio"])
    start = float(next(row["start"] for row in said if row["match"] == word))
    soundfile.write("inbox/new.wav", samples[round(max(start - 4, 0) * rate) :][: 8 * rate], rate)
    watch = "watch", "system", "inbox", "-o", "new", "--terms", "terms.txt", "--once", "--settle", 0, "-j", 1
    assert word in kws(*watch).out and "Added 0 hits" in kws(*watch).err
    assert {row["file"] for row in rows_of("new.hits.csv")} == {"new"}
