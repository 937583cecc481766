"""Reading a recording as lines, correcting them, and what search and training then get."""

import math
from itertools import count

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Recording, Unnamed, Utterance
from kws.corpus.split import without_overlap
from kws.index.context import DecodedWord
from kws.index.corrections import CorrectedLine, CorrectionLog, corrections_file, timed_words
from kws.index.index import Index
from kws.index.writer import IndexWriter
from kws.io.store import file_digest
from kws.postings.packed import pack
from kws.review.corrected import with_corrected_lines
from kws.review.lines import LineEdit, LineReader, letter_times, written_out
from lexicon.normalise import Normaliser
from tests.kws.index.archive import indexed, places, spoken, transcribed
from tests.kws.search.planted import recording, writer

STORY, IDS = ("story", 1), map(str, count())
TALK = transcribed((0, 2, "Ana", "río azul", "blue river"), (0.2, 2, "Luis", "sí claro", ""))


@pytest.fixture
def folder(tmp_path):
    """Two people are transcribed for two seconds, and then `mar`, `río` and `seco` are only heard."""
    indexed(tmp_path / "index", spoken("story", "río", "mar", "río", "seco", voices=[0, 0, 1, 1], cells=TALK))
    return tmp_path / "index"


def reader_of(folder):
    reader = Index.open(folder).reader
    return LineReader(reader, reader.manifest.words)


def lines(folder, key=STORY):
    return reader_of(folder).between(key, 0, math.inf)


def save(folder, line, by="", **changes):
    fields = {name: getattr(line, name) for name in ("line", "start", "end", "text", "speaker", "origins")}
    edit = LineEdit(next(IDS), **fields | {"parents": [each.id for each in line.versions[-1:]]} | changes)
    reader_of(folder).save(Index.open(folder).recordings[0], [edit], by)
    return edit


def texts(folder):
    return [(line.kind, line.text) for line in lines(folder)]


def test_a_window_has_the_same_lines_as_the_whole(folder):
    whole = lines(folder)
    assert [line.text for line in whole] == ["río azul", "sí claro", "mar", "río", "seco"]
    assert [line.voice for line in whole] == ["Ana", "Luis", "story#1", "story#2", "story#2"]
    assert reader_of(folder).between(STORY, 3.9, 4.1) == whole[2:4]


def test_a_corrected_draft_is_searched_in_place_of_what_was_heard(folder):
    save(folder, lines(folder)[3], "Eva", text="Mar  [laughs] nuevo", speaker="Rosa")
    index = Index.open(folder)
    assert places(index.search("río")) == [("story", 0)] and places(index.heard_only().search("río")) == [
        ("story", 0),
        ("story", 4),
    ]
    with pytest.warns(match="transcripts only"):
        [hit] = index.search("mar nuevo")
    assert (hit.transcribed, hit.speaker, hit.probability) == (True, "Rosa", 1)
    assert hit.start == pytest.approx(4, abs=0.1) and hit.end == pytest.approx(6, abs=0.1)
    assert lines(folder)[3].versions[0].by == "Eva"

    save(folder, lines(folder)[3], text=None)
    assert texts(folder)[3] == ("draft", "río") and len(Index.open(folder).search("río")) == 2


def test_a_corrected_transcript_keeps_its_translation_and_the_other_speaker(folder):
    save(folder, lines(folder)[0], text="mar azul", end=1.5)
    assert texts(folder)[:2] == [("corrected", "mar azul"), ("transcribed", "sí claro")]
    [hit] = Index.open(folder).search("mar", limit=1)
    assert (hit.speaker, hit.translation) == ("Ana", "blue river")


def test_joined_lines_have_both_translations_and_come_back_together(tmp_path):
    cells = transcribed((0, 1, "Ana", "río", "river"), (1, 2, "Ana", "azul", "blue"))
    indexed(folder := tmp_path / "index", spoken("story", "río", cells=cells))
    first, second = lines(folder)
    save(folder, first, text="río azul", end=2, origins=[*first.origins, *second.origins])
    assert texts(folder) == [("corrected", "río azul")]
    assert [hit.translation for hit in Index.open(folder).search("río")] == ["river blue"]
    save(folder, lines(folder)[0], text=None)
    assert texts(folder) == [("transcribed", "río"), ("transcribed", "azul")]


def test_a_draft_with_new_edges_and_a_speaker_is_still_a_draft(folder):
    save(folder, lines(folder)[3], end=8, speaker="Rosa", checked=False)
    assert texts(folder)[2:] == [("draft", "mar"), ("draft", "río seco")]
    [hit] = (index := Index.open(folder)).where(speaker="Rosa").search("seco")
    assert not hit.transcribed and with_corrected_lines(Corpus(()), index.reader) == Corpus(())
    save(folder, lines(folder)[3], text="río saco", parents=[])
    save(folder, lines(folder)[3], speaker="Eva", checked=False, parents=[])  # at the same time
    assert texts(folder)[3] == ("corrected", "río saco")


def test_an_emptied_line_has_no_hits_and_a_shortened_one_gives_its_draft_back(folder):
    save(folder, lines(folder)[4], text="")
    assert Index.open(folder).search("seco") == []
    save(folder, lines(folder)[4], start=7.8)
    assert texts(folder)[4:] == [("draft", "seco"), ("corrected", "")]


def test_two_editors_at_once_lose_nothing_and_a_repeat_changes_nothing(folder):
    draft = lines(folder)[2]
    first, second = save(folder, draft, "Eva", text="mares"), save(folder, draft, "Edi", text="amar")
    assert [(each.by, each.text) for each in lines(folder)[2].versions] == [("Eva", "mares"), ("Edi", "amar")]
    save(folder, draft, text="amares", parents=[first.id, second.id])
    reader_of(folder).save(Index.open(folder).recordings[0], [first])
    assert [each.text for each in lines(folder)[2].versions] == ["amares"]


def test_corrections_follow_the_sound_into_another_index_and_its_export_is_not_counted_twice(
    folder, tmp_path
):
    save(folder, lines(folder)[2], text="seco seco")
    corrections_file(folder).rename(corrections_file(tmp_path / "new"))
    entry, contents = recording("renamed", (800, "mar"), seconds=8.0, digest="story")
    exported = transcribed((2.01, 4, "", "seco seco", ""))
    index = indexed(tmp_path / "new", pack(entry, contents, cells=exported), spoken("other", "mar", "mar"))
    assert [hit.file for hit in index.search("seco")] == ["renamed", "renamed"]
    assert index.reader.hiding([("renamed", 1)]).catalogue.corrections == {}


def test_a_bad_edit_saves_none_and_a_damaged_file_is_named(folder):
    edits = [LineEdit("a", "a", 0, 1, "mar"), LineEdit("b", "b", 7, 9, "mar")]
    with pytest.raises(InputError, match="within the recording's 8"):
        reader_of(folder).save(Index.open(folder).recordings[0], edits)
    assert CorrectionLog(folder).current() == []
    corrections_file(folder).write_text("not a database" * 20)
    with pytest.raises(InputError, match=r"corrections\.sqlite: is damaged"):
        Index.open(folder).search("mar")


def test_training_takes_corrections_in_place_of_what_they_correct(tmp_path):
    soundfile.write(path := tmp_path / "story.wav", np.zeros(8 * 8000), 8000)
    entry, contents = recording("story", (400, "mar"), (400, "seco"), seconds=8.0, digest=file_digest(path))
    cells = {**TALK, "turns": np.array([(400, 800, 0)], np.int32), "confidence": np.ones(1, np.float32)}
    IndexWriter.add(
        writer(folder := tmp_path / "index"), [pack(entry._replace(path=str(path)), contents, cells=cells)]
    )
    audio = Recording("story", path, 1, 8000, 8.0)
    corpus = Corpus(
        (Utterance("a", audio, 0, 2, "Ana", "río azul"), Utterance("b", audio, 0.2, 2, "Luis", "sí claro"))
    )
    save(folder, lines(folder)[1], text="no claro", start=0)
    save(folder, lines(folder)[2], text="seca")
    said = with_corrected_lines(corpus, Index.open(folder).reader).utterances
    assert [(u.speaker, u.text) for u in said] == [
        ("Ana", "río azul"),
        ("Luis", "no claro"),
        ("story", "seca"),
    ]
    assert isinstance(said[2].speaker, Unnamed)
    path.unlink()
    assert "no longer there" in with_corrected_lines(Corpus(()), Index.open(folder).reader).skipped[0].reason


@pytest.mark.parametrize("name", ["story.flac", "other name.wav"])
def test_corrections_of_a_copy_are_laid_on_the_corpus_s_own_file(tmp_path, name):
    sound = np.random.default_rng(0).normal(0, 0.1, 8 * 8000)
    lead = 0.3 * name.endswith("flac")
    soundfile.write(own := tmp_path / "story.wav", sound, 8000)
    soundfile.write(path := tmp_path / name, np.append(np.zeros(round(lead * 8000)), sound), 8000)
    entry, contents = recording("story", (400, "mar"), seconds=8 + lead, digest=file_digest(path))
    writer(folder := tmp_path / "index").add([(entry._replace(path=str(path)), contents)])
    reader_of(folder).save(Index.open(folder).recordings[0], [LineEdit("a", "a", 1 + lead, 3 + lead, "seco")])
    audio, reader = Recording("story", own, 1, 8000, 8.0), Index.open(folder).reader
    corpus = Corpus((Utterance("a", audio, 1, 3, "Ana", "río"),))
    [line] = with_corrected_lines(corpus, reader).utterances
    assert (line.text, line.recording.path, line.start) == ("seco", own, pytest.approx(1, abs=0.01))
    assert not without_overlap(with_corrected_lines(Corpus(()), reader, [audio]), corpus).utterances


def line_of(text, times, start=0.0, end=10.0):
    return CorrectedLine("", "", "", "", 1, "", start, end, "", text, (), times)


def test_words_keep_the_times_of_the_letters_that_were_heard():
    heard = [DecodedWord("wasi", 1, 2, 1), DecodedWord("manta", 2, 3, 1), DecodedWord("rini", 8, 9, 1)]
    text = "Wasimanta, mana rini"
    timed = [word[:4] for word in timed_words(line_of(text, letter_times(text, heard, 0, 10)), Normaliser())]
    assert timed[0][:3] == ("wasimanta", "Wasimanta", 1) and timed[2][2:] == (8, 9)
    assert 3 <= timed[0][3] <= timed[1][2] < timed[1][3] <= 8


@given(st.text("abİ (<>)-ñ", max_size=30), st.lists(st.text("abñ", min_size=1, max_size=5), max_size=9))
def test_any_text_gets_times_in_order_and_within_its_line(text, words):
    heard = [DecodedWord(word, n + 0.5, n + 1.6, 1) for n, word in enumerate(words)]
    timed = list(timed_words(line_of(text, letter_times(text, heard, 0, 10)), Normaliser()))
    assert all(0 <= word.start < word.end <= 10.01 for word in timed)
    assert [word.start for word in timed] == sorted(word.start for word in timed)


def test_a_script_without_spaces_gets_none():
    assert (
        written_out([DecodedWord(word, 0, 1, 1) for word in ("我", "们", "ok", "go", "吧")])
        == "我们 ok go 吧"
    )
