"""Metadata, speakers, filters and transcripts on the command line."""

import json
import shutil
from pathlib import Path

import pytest

from kws.index.index import Index
from tests.babel_recipes.command_line import kws
from tests.kws.index.archive import indexed, spoken, transcribed


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def index():
    cells = transcribed((0, 2, "Luis", "mar", "the sea"))
    indexed(
        Path("index"),
        spoken("story", "río", "mar", voices=[0, 1], cells=cells),
        spoken("song", "mar", voices=[0]),
        spoken("wind", "mar", voices=[0], seconds=100, confidence=0.3),
    )
    Path("table.csv").write_text("file,year\nstory.wav,2019\nsong,2020\nlost,2021\n")
    return "index"


def found(*arguments):
    return [
        (hit["file"], hit["start"]) for hit in json.loads(kws("search", *arguments, "--json").out)["hits"]
    ]


def test_a_table_is_given_without_indexing_and_filters_a_search(index):
    told = kws("index", "-o", index, "--metadata", "table.csv").err
    assert 'rows that match no recording: 1\n  line 4: "lost"' in told and "with no row: 1\n  wind" in told
    assert found(index, "mar", "--where", "year>2019") == [("song", 0)]
    assert 'the nearest are "year"' in kws("search", index, "mar", "--where", "yaer=2020", status=2).err
    assert "2019 (1)" in kws("metadata", index).out
    kws("metadata", index, "missing.csv", "--clear", status=2)
    assert "year" in kws("info", index).out and "year" not in kws("metadata", index, "--clear").out


def test_voices_are_named_by_hand_or_in_a_table(index):
    kws("speakers", index, "song#1=Ana", "-o", "voices.csv")
    table = Path("voices.csv")
    table.write_text(table.read_text("utf-8").replace("story#2,story#2", "story#2,Ana"), "utf-8")
    assert "Kept 1 name" in kws("speakers", index, "--names", table).err
    assert sorted(found(index, "mar", "--where", "speaker=Ana")) == [("song", 0), ("story", 2)]
    assert "has been changed" in kws("speakers", index, "-o", table, status=2).err
    assert "names nobody" in kws("speakers", index, "Ana", status=2).err


def test_a_transcribed_hit_is_marked_but_never_reaches_a_kwslist(index):
    first = kws("search", index, "mar").out.splitlines()[2]
    assert all(cell in first for cell in ("story", "Luis", "transcribed", "the sea"))
    assert found(index, "río") == [] and found(index, "río", "--no-transcripts") == [("story", 0)]
    assert "what was heard" in kws("search", index, "río", "-o", "hits.xml").err
    assert 'file="story"' in Path("hits.xml").read_text("utf-8")


def test_a_doubtful_recording_is_named(index):
    warning = "wind: 2% of it was taken for speech, and the recogniser's confidence is 0.30"
    assert (
        warning in kws("info", index).out
        and warning in kws("index", "-o", index, "--metadata", "table.csv").err
    )
    assert [each["share"] for each in json.loads(kws("info", index, "--json").out)["speech"]] == [1, 1, 0.02]


def test_a_released_index_takes_metadata_and_filters():
    shutil.unpack_archive(Path(__file__).parents[3] / "released/0.1/stored.zip")
    answers = json.loads(Path("answers.json").read_bytes())
    Path("table.csv").write_text(f"file,year,speaker\n{answers['audio']},2014,Ana\n")
    kws("metadata", "index", "table.csv")
    term = answers["hits"][0]["term"]
    assert (
        found("index", term, "--where", "speaker=Ana", "--where", "year<2020") == found("index", term) != []
    )
    assert found("index", term, "--where", "year>2014") == []


def test_half_a_transcript_is_aligned_and_the_rest_is_heard(tour):
    call = Path(shutil.copy(tour.calls[0], "."))
    words = tour.spoken(call.stem)
    cut = max(range(4, len(words) // 2), key=lambda n: words[n].start - words[n - 1].end)
    text = " ".join(word.word for word in words[:cut])
    call.with_suffix(".txt").write_text(f"0.0\t{words[cut - 1].end + 0.1:.2f}\t{text}\n", "utf-8")
    told = kws("index", tour / "work/system", ".", "-o", "index", "-j", 1).err
    assert "in 1 of the recordings" in told and "passed over" not in told
    index = Index.open("index")
    hits = [hit for each in index.search_terms({word.word for word in words}) for hit in each.hits]
    certain = sorted((hit for hit in hits if hit.transcribed), key=lambda hit: hit.start)
    assert [hit.term for hit in certain] == text.split()
    assert (
        sum(abs(hit.start - word.start) < 0.1 for hit, word in zip(certain, words, strict=False)) > 0.8 * cut
    )
    heard = [hit for hit in hits if not hit.transcribed]
    assert heard and min(hit.end for hit in heard) > words[cut - 1].end
    assert {hit.speaker for hit in hits} == {f"{call.stem}#1"}
    [(share, confidence)] = index.speech.values()
    assert sum(word.end - word.start for word in words) / index.seconds < share < 1 and 0.4 < confidence <= 1
