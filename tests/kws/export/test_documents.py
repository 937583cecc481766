import csv
import errno
import json
import re
import shutil
import unicodedata
from itertools import count, pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pympi
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from kws.base.errors import InputError
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.detect import read_corpus
from kws.export.documents import Destination, export_alignments, export_hits, export_words
from kws.export.eaf import format_eaf
from kws.export.srt import cues_of, format_srt
from kws.export.textgrid import format_textgrid
from kws.formats.ctm import TimedWord
from kws.formats.eaf import parse_eaf
from kws.formats.hit import Hit
from kws.formats.textgrid import parse_textgrid
from kws.formats.tiers import Annotation, Document, Tier
from kws.io.file_names import distinct_stems, plain_stem, safe_stem
from kws.io.store import file_digest, folder_digests
from kws.postings.shard import IndexedRecording
from kws.transcripts.alignment import Alignments
from tests.kws.formats.tier_files import read_eaf, read_textgrid

AWKWARD = ['<b>"a" & b</b>', "a/b\\c", "=1+1", "50% #1 [x]?", "ماء عذب", "水", "a%20b", "]]>"]
READERS = {"eaf": read_eaf, "textgrid": read_textgrid}
SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10), st.sampled_from(AWKWARD)), max_size=8)


def recording(folder, name, channel=1):
    folder.mkdir(exist_ok=True)
    with (path := folder / f"{name}.wav").open("wb") as file:
        soundfile.write(file, [0.0] * 80, 8000, format="WAV")
    return Recording(name, path, channel, 8000, 10.0)


def indexed(each):
    return IndexedRecording(each.name, each.channel, str(each.path), each.seconds, file_digest(each.path))


def hit(term, file, start, end, probability=0.9, channel=1):
    return Hit(term, file, channel, start, end, probability, probability, probability > 0.5)


def contents(document):
    return {tier.name: [(a.start, a.end, a.text) for a in tier.annotations] for tier in document.tiers}


@given(st.lists(st.tuples(st.sampled_from([*AWKWARD[:2], "x", "x 2"]), SPANS), min_size=1, max_size=3))
def test_every_annotation_is_read_back_and_none_overlaps_in_its_tier(tiers):
    given = [(name, [Annotation(at / 10, (at + n) / 10, t) for at, n, t in spans]) for name, spans in tiers]
    document, path = Document(tuple(Tier(name, tuple(each)) for name, each in given)), Path("a")
    elan = parse_eaf(format_eaf(document, path), path)
    assert contents(elan) == contents(parse_textgrid(format_textgrid(document, 2.0), path))
    found = sorted(span for spans in contents(elan).values() for span in spans)
    assert found == sorted((a.start, a.end, a.text) for _, each in given for a in each)
    assert all(a.end <= b.start for tier in elan.tiers for a, b in pairwise(tier.annotations))


@pytest.mark.parametrize("kind", READERS)
def test_overlapping_hits_take_their_probabilities_to_another_tier(tmp_path, kind):
    hits = [hit("dry season", "a", 1, 2), hit("season", "a", 1.4, 2, 0.8), hit("dry", "a", 2, 3, 0.1)]
    [path], _ = export_hits(Destination.choose(tmp_path, kind), hits, [indexed(recording(tmp_path, "a"))])
    assert contents(READERS[kind](path)) == {
        "hits": [(1, 2, "dry season")],
        "hits 2": [(1.4, 2, "season")],
        "probability of hits": [(1, 2, "0.900")],
        "probability of hits 2": [(1.4, 2, "0.800")],
        "rejected hits": [(2, 3, "dry")],
        "probability of rejected hits": [(2, 3, "0.100")],
    }


def test_a_textgrid_covers_its_recording_without_gaps():
    text = format_textgrid(Document((Tier("a", (Annotation(1, 1, "x"), Annotation(2, 3, "y"))),)), 10.0)
    times = re.findall(r"^ {12}xm\w+ = (.*)", text, re.MULTILINE)
    assert list(map(float, times)) == [0, 1, 1, 1.001, 1.001, 2, 2, 3, 3, 10]


@pytest.fixture
def awkward_elan_files(tmp_path):
    names = [name for name in AWKWARD if "/" not in name] + ["<i>'&", "bad\x01", "byte\udce9", "silent"]
    recordings = [recording(tmp_path / "my audio", name) for name in names]
    words = {
        Utterance(f"u{n}", each, 1, 3, speaker, speaker): [TimedWord(each.name, 1, 1, 2, speaker)]
        for each in recordings
        for n, speaker in enumerate([*AWKWARD, "\x01", "%01"])
    }
    hits = [hit(term, each.name, 1, 2) for each in recordings for term in AWKWARD]
    return recordings, [
        export_hits(Destination.choose(tmp_path / "hits", "eaf"), hits, map(indexed, recordings)).written,
        export_words(Destination.choose(tmp_path / "words", "eaf"), [], recordings),
        export_alignments(Destination.choose(tmp_path / "aligned", "eaf"), Alignments(words, [])),
    ]


def test_elan_files_are_valid(shared, awkward_elan_files):
    source = shared / "formats/annotations/EAFv3.0.xsd"
    if not source.exists():
        pytest.skip(f"no schema at {source}")
    schema = etree.XMLSchema(etree.parse(source))
    for paths in awkward_elan_files[1]:
        for path in paths:
            assert schema.validate(etree.fromstring(path.read_bytes())), schema.error_log


def test_another_program_reads_the_same_tiers_and_links(awkward_elan_files):
    for path in (path for paths in awkward_elan_files[1] for path in paths):
        theirs, ours = pympi.Eaf(str(path)), contents(read_eaf(path))
        assert ours == {
            name: [(a / 1000, b / 1000, text) for a, b, text in theirs.get_annotation_data_for_tier(name)]
            for name in theirs.get_tier_names()
        }
        [link] = theirs.media_descriptors
        url = urlsplit(link["MEDIA_URL"])
        assert link["MIME_TYPE"] == "audio/x-wav" and not set("[]#?") & set(link["MEDIA_URL"])
        assert Path(unquote(url.path, errors="surrogateescape")).is_file()


def test_another_program_reads_the_same_textgrid(tmp_path):
    spans = [(n, n + 0.5, text) for n, text in enumerate(AWKWARD[1:])]
    path = tmp_path / "a.TextGrid"
    path.write_text(
        format_textgrid(Document((Tier("hits", tuple(Annotation(*s) for s in spans)),)), 9), "utf-8"
    )
    assert [span for span in pympi.TextGrid(str(path)).get_tier("hits").get_intervals() if span[2]] == spans


@pytest.mark.parametrize(("name", "kind"), [("a.flac", "FLAC"), ("a.sph", "NIST"), ("a.wav", "NIST")])
def test_audio_that_elan_cannot_play_is_linked_as_a_wav_copy(tmp_path, monkeypatch, name, kind):
    monkeypatch.setattr("kws.export.elan_audio._BLOCK", 0.25)
    samples = np.random.default_rng(0).integers(-9999, 9999, (6150, 2), dtype=np.int16)
    soundfile.write(tmp_path / name, samples, 8000, format=kind)
    audio = Recording("a", tmp_path / name, 1, 8000, 1.0)
    [path] = export_words(Destination.choose(tmp_path / "out", "eaf"), [], [audio])
    copy = path.parent / read_eaf(path).media[0].path
    assert (copy.name, soundfile.info(copy).format) == ("a.wav", "WAV")
    assert np.array_equal(soundfile.read(copy, dtype="int16")[0], samples)


@pytest.mark.parametrize("failing", range(6))
def test_an_export_that_fails_midway_changes_no_file(tmp_path, monkeypatch, failing):
    to, audio = Destination.choose(tmp_path / "out", "srt"), [recording(tmp_path, name) for name in "abc"]
    export_words(to, [], audio[1:])
    calls = count()

    def fragile(function):
        def call(*arguments):
            if next(calls) == failing + 2:  # from the last draft on
                raise OSError(errno.ENOSPC, "No space left on device")
            return function(*arguments)

        return call

    monkeypatch.setattr(Path, "write_bytes", fragile(Path.write_bytes))
    monkeypatch.setattr(shutil, "move", fragile(shutil.move))
    with pytest.raises(InputError, match="No space left"):
        export_words(to, [TimedWord(name, 1, 0, 1, "new") for name in "abc"], audio)
    left = {path.name: path.read_text() for path in to.path.iterdir() if path.name != ".kws-exports"}
    assert left == {"b.srt": "", "c.srt": ""}


def test_elan_files_lead_to_their_audio_by_both_links(awkward_elan_files):
    recordings, exports = awkward_elan_files
    for paths in exports:
        for each, path in zip(sorted(recordings, key=lambda each: each.name), paths, strict=True):
            links = [media.path for media in read_eaf(path).media]
            assert {str(each.path), f"../my audio/{each.path.name}"} <= set(links)


@pytest.mark.parametrize("kind", READERS)
def test_exported_alignments_are_a_corpus_again(tmp_path, kind):
    talk, said = recording(tmp_path, "talk"), [(1, 3, "ann", "río seco"), (2, 4, "bea", "mar <alto>")]
    soundfile.write(talk.path, [0.0] * 80000, 8000)
    words = {
        Utterance(who, talk, start, end, who, text): [
            TimedWord("talk", 1, start + n / 2, start + (n + 1) / 2, word)
            for n, word in enumerate(text.split())
        ]
        for start, end, who, text in said
    }
    export_alignments(Destination.choose(tmp_path, kind), Alignments(words, []))
    assert [(u.start, u.end, u.speaker, u.text) for u in read_corpus(tmp_path).utterances] == said


def test_an_unknown_speaker_is_not_named_after_the_recording(tmp_path):
    words = {Utterance("u", recording(tmp_path, "a"), 0, 2, "a", "x"): [TimedWord("a", 1, 1, 2, "x")]}
    [path] = export_alignments(Destination.choose(tmp_path / "a.eaf"), Alignments(words, []))
    assert contents(read_eaf(path)) == {"utterances": [(0, 2, "x")], "words": [(1, 2, "x")]}


def test_each_channel_has_its_tiers_and_its_label(tmp_path):
    sides = [recording(tmp_path, "call", channel) for channel in (1, 2)]
    words = [
        TimedWord("call", 1, 0, 0.5, "a"),
        TimedWord("call", 1, 0.5, 2, "b"),
        TimedWord("call", 2, 3, 4, "c"),
    ]
    [elan] = export_words(Destination.choose(tmp_path / "x.eaf"), words, sides)
    assert contents(read_eaf(elan)) == {
        "utterances (channel 1)": [(0, 2, "a b")],
        "words (channel 1)": [(0, 0.5, "a"), (0.5, 2, "b")],
        "utterances (channel 2)": [(3, 4, "c")],
        "words (channel 2)": [(3, 4, "c")],
    }
    [subtitles] = export_words(Destination.choose(tmp_path / "x.srt"), words, sides)
    assert subtitles.read_text().split("\n\n") == [
        "1\n00:00:00,000 --> 00:00:02,000\nchannel 1: a b",
        "2\n00:00:03,000 --> 00:00:04,000\nchannel 2: c",
        "",
    ]


def test_subtitles_are_short_enough_to_read_and_keep_every_word():
    words = [Annotation(3600 + n / 4, 3600 + (n + 1) / 4, f"word{n}") for n in range(60)]
    blocks = [block.split("\n") for block in format_srt(cues_of(words), 4000).strip().split("\n\n")]
    assert blocks[0][1].startswith("01:00:00,000 --> 01:00:0")
    assert all(len(lines) <= 2 and max(map(len, lines)) <= 42 for _, _, *lines in blocks)
    assert " ".join(line for block in blocks for line in block[2:]).split() == [w.text for w in words]


def test_markup_in_subtitles_stays_text():
    text = "<b>a {\\an8} &lt; -->"
    shown = format_srt([Annotation(0, 1, f"{text}\n\n")], 1).split("\n", 2)[2]
    assert not re.search(r"<b|\{\\|&lt;|-->", shown)
    assert shown.replace("\N{WORD JOINER}", "") == f"{text}\n\n"


def test_tables_of_words_keep_formulas_as_text(tmp_path):
    words, audio = [TimedWord("=a", 1, 0.1 + 0.2, 1, "=SUM(A1)", 0.5)], [recording(tmp_path, "=a")]
    [table] = export_words(Destination.choose(tmp_path, "csv"), words, audio)
    [row] = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    assert (row["file"], row["start"], row["text"]) == ("'=a", "0.3", "'=SUM(A1)")
    [records] = export_words(Destination.choose(tmp_path, "json"), words, audio)
    assert json.loads(records.read_text()) == {
        "version": 1,
        "words": [
            {"file": "=a", "channel": 1, "start": 0.3, "end": 1, "text": "=SUM(A1)", "confidence": 0.5}
            | {"audio": str(tmp_path / "=a.wav")}
        ],
    }


@pytest.mark.parametrize("kind", ["eaf", "textgrid", "srt", "csv", "json"])
def test_an_export_replaces_only_untouched_exports(tmp_path, kind):
    to, audio = Destination.choose(tmp_path, kind), [recording(tmp_path, name) for name in "ab"]

    def export(word):
        return export_words(to, [TimedWord(name, 1, 0, 1, word) for name in "ab"], audio)[-1]

    export("first")
    path = export("second")
    assert "second" in path.read_text()
    path.write_text(path.read_text().replace("second", "corrected"))
    before = folder_digests(tmp_path)
    with pytest.raises(InputError, match="has been changed since"):
        export("third")
    assert folder_digests(tmp_path) == before


def test_one_name_for_several_recordings_becomes_a_folder(tmp_path):
    audio = [recording(tmp_path, name) for name in ("a", "A", "nul")]
    paths = export_words(Destination.choose(tmp_path / "out.TextGrid"), [], audio)
    assert paths == [tmp_path / f"out/{name}.TextGrid" for name in ("A", "a~2", "_nul")]


@given(st.lists(st.text("aAé\u0301./\\<:\0\n 水\udce9", max_size=120), max_size=4))
def test_any_text_gives_distinct_names_within_a_folder(texts):
    for stem in (safe_stem, lambda text: plain_stem(text, 80)):
        stems = distinct_stems(map(stem, texts))
        assert len({unicodedata.normalize("NFD", each.casefold()) for each in stems}) == len(texts)
        assert all(re.fullmatch(r"(?!\.)[^/\\<:\0\n]+", each) for each in stems)
        assert all(len(f"{each}.TextGrid".encode()) <= 255 for each in stems)
