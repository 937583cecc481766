"""Transcripts from the files among the audio to hits, with a recogniser and an aligner that are toys."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from kws.base.errors import InputError
from kws.base.parallel import Workers, no_progress
from kws.corpus.blocks import find_recordings
from kws.corpus.tags import TagFilters
from kws.export.eaf import format_eaf
from kws.export.own_files import OwnFiles
from kws.formats.tiers import Annotation, Document, Tier
from kws.index.editor import IndexEditor
from kws.index.index import Index
from kws.system import transcribed
from lexicon.normalise import Normaliser
from tests.kws.index.test_indexing import add
from tests.kws.search.planted import WORDS

SYSTEM = SimpleNamespace(recognisers=[None], normaliser=Normaliser(), tags=TagFilters())


@pytest.fixture(autouse=True)
def aligned(tmp_path, monkeypatch):
    """The texts that were sent to the aligner. It fits none, so words share their utterance by letters."""
    monkeypatch.chdir(tmp_path)
    texts = []

    def align(_, utterances, *rest):
        texts.extend(u.text for u in utterances)
        return SimpleNamespace(words={})

    monkeypatch.setattr(transcribed, "align_utterances", align)
    Path("archive/wav").mkdir(parents=True)
    soundfile.write("archive/wav/story.wav", np.full(80000, WORDS.index("nunca") / 10), 8000)
    return texts


def index(*given, transcripts=True, tiers=(), strict=False, fast=False):
    given = list(map(Path, given or ["archive"]))
    recordings = find_recordings(given)
    found = transcribed.find_transcripts(transcripts, given, recordings, None, tiers, strict)
    add(*given, fast=fast)
    transcribed.store_transcripts(
        IndexEditor("index"), found, recordings, SYSTEM, WORDS, Workers(1), no_progress
    )
    return Index.open("index")


def said(index, term):
    return [(hit.start, hit.speaker, hit.translation) for hit in index.search(term) if hit.transcribed]


def elan(path, *tiers):
    """Each tier is a name, a participant, and then (start, end, text)."""
    made = (Tier(name, tuple(Annotation(*row) for row in rows), speaker) for name, speaker, *rows in tiers)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(format_eaf(Document(tuple(made)), Path(path)), "utf-8")


def test_speakers_keep_their_own_translations_where_they_overlap():
    elan(
        "archive/eaf/story.eaf",
        ("tx@Ana", "Ana", (0, 4, "Río, seco."), (6, 7, "[laughs]")),
        ("ft@Ana", "Ana", (0, 4, "A dry river.")),
        ("tx@Luis", "Luis", (2, 3, "mar")),
        ("ft@Luis", "Luis", (2, 3, "The sea.")),
    )
    result = index()
    assert said(result, "río seco") == [(0, "Ana", "A dry river.")]
    assert said(result, "mar") == [(2, "Luis", "The sea.")]
    assert result.reader.catalogue.transcript(("story", 1)).covered.tolist() == [[0, 4]]
    assert not result.search("nunca") and result.heard_only().search("nunca")


def test_a_transcript_is_followed_as_it_comes_changes_and_goes(aligned):
    text = Path("archive/wav/story.txt")
    assert not said(index(fast=True), "mar")
    text.write_text("mar")
    assert said(index("archive/wav/story.wav", fast=True), "mar") and said(index(), "mar")
    text.write_text("seco <male-to-female>")
    assert (bool(said(result := index(), "seco")), said(result, "mar")) == (True, [])
    assert aligned == ["mar", "seco <male-to-female>"]
    assert not said(index(transcripts=False), "seco") and said(index(), "seco")
    text.unlink()
    assert not said(index(), "seco")


def test_transcripts_elsewhere_are_taken_only_when_named_and_then_stay():
    Path("archive/dev.tsv").write_text("audio\tstart\tend\tspeaker\ttext\nwav/story.wav\t1\t2\tAna\tmar\n")
    elan("elan/story.eaf", ("tx", "Luis", (3, 4, "mar")))
    assert not said(index(), "mar")
    assert said(index(transcripts="archive/dev.tsv"), "mar") == said(index(), "mar") == [(1, "Ana", "")]
    assert said(index(transcripts=["elan"]), "mar") == [(3, "Luis", "")]
    shutil.move("elan/story.eaf", "elan/other.eaf")
    with pytest.raises(InputError, match="no usable transcript of this audio"):
        index(transcripts="elan")


def test_of_a_draft_only_what_a_person_changed_is_certain():
    elan(draft := Path("archive/story.eaf"), ("utterances", "", (0, 1, "mar"), (4, 5, "mar seco")))
    with pytest.warns(UserWarning, match="is a draft"):
        assert not said(index(), "mar")
    assert len(said(index(transcripts=draft), "mar")) == len(said(index(), "mar")) == 2
    draft.write_text(draft.read_text("utf-8").replace("mar seco", "mar río"), "utf-8")
    assert said(index(), "mar") == [(4, "", "")]


@pytest.mark.parametrize(
    ("name", "content", "why"),
    [
        ("story.eaf", b"<ANNOTATION_DOCUMENT><HEADER>", "story.eaf"),
        ("story.txt", "mar río".encode("cp1252"), "--encoding"),
        ("story.en.srt", b"1\n00:00:01,000 --> 00:00:02,000\nand then he was at the mar\n", "into English"),
        ("story.srt", b"1\n00:00:01,000 --> 00:00:02,000\nmar\n", "is a draft"),
    ],
)
def test_what_is_no_transcript_is_listed_and_its_audio_is_heard(name, content, why):
    write = (
        OwnFiles(Path("archive")).write if "draft" in why else lambda n, c: Path("archive", n).write_bytes(c)
    )
    write(name, content)
    with pytest.warns(UserWarning, match=why):
        result = index()
    assert result.search("nunca") and not said(result, "mar")
    assert name in Path("index", transcribed.UNUSED_TABLE).read_text("utf-8")


def test_a_strict_run_stops_at_a_broken_transcript_before_any_work():
    Path("archive/story.eaf").write_text("<ANNOTATION_DOCUMENT>")
    with pytest.raises(InputError, match="a strict run leaves out no transcript"):
        index(strict=True)
    assert not Path("index").exists()
