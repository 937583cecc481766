"""Speakers: their voices, their names, and their seconds of speech."""

import shutil

import numpy as np
import pytest

from kws.base.errors import InputError
from kws.index.index import Index
from kws.index.speaker_names import names_file
from kws.index.speech import SpeechSummary, time_within, unusual
from kws.search import recordings
from tests.kws.index.archive import indexed, places, spoken, transcribed

SAID = ["mar"] * 6


def speakers(index, file="story"):
    return [hit.speaker for hit in sorted(index.search("mar"), key=lambda h: h.start) if hit.file == file]


@pytest.fixture
def index(tmp_path):
    return indexed(
        tmp_path / "index",
        spoken("story", *SAID, voices=[0, 0, 0, 1, 1, 1]),
        spoken("song", "mar", "río", voices=[0, 0]),
    )


def test_a_hit_has_its_voice_until_that_is_named(index):
    assert speakers(index) == ["story#1"] * 3 + ["story#2"] * 3
    index.name_speakers({"story#2": "Ana", "SONG#1": "Ana"})
    assert speakers(Index.open(index.reader.folder)) == ["story#1"] * 3 + ["Ana"] * 3
    assert places(index.where("speaker=ana").search("mar")) == [
        ("song", 0),
        *(("story", t) for t in (6, 8, 10)),
    ]
    index.name_speakers({"Ana": "Ana María", "story#1": "Luis"})
    index.name_speakers({"song#1": ""})
    assert [(v.voice, v.speaker, v.seconds) for v in index.speakers] == [
        ("song#1", "song#1", 4),
        ("story#1", "Luis", 6),
        ("story#2", "Ana María", 6),
    ]


def test_an_unknown_voice_names_nobody(index):
    with pytest.raises(InputError, match=r'no voice or speaker "story#3".*"story#1"'):
        index.name_speakers({"story#1": "Ana", "story#3": "Luis"})
    assert not names_file(index.reader.folder).exists()


@pytest.mark.parametrize(
    ("voices", "expected"),
    [
        ([1, 1, 1, 0, 0, 0], ["story#2"] * 3 + ["Ana"] * 3),
        ([0] * 6, ["story#1"] * 3 + ["Ana"] * 3),
        ([0, 1, 1, 1, 2, 2], ["story#1", "story#2", "story#2", "Ana", "Ana", "Ana"]),
    ],
)
def test_a_name_stays_with_its_speech_however_a_new_index_numbers_the_voices(index, voices, expected):
    index.name_speakers({"story#2": "Ana"})
    folder = index.reader.folder
    del index.reader
    shutil.rmtree(folder)
    assert speakers(indexed(folder, spoken("story", *SAID, voices=voices))) == expected


def test_a_name_does_not_pass_to_other_audio_of_the_same_name(index):
    index.name_speakers({"story#2": "Ana"})
    other = spoken("story", *SAID, voices=[0, 0, 0, 1, 1, 1])
    other = other.relisted([other.stored[0]._replace(digest="other")])
    assert "Ana" not in speakers(indexed(index.reader.folder, other))


def test_a_name_follows_a_renamed_recording_but_not_a_second_one_with_its_sound(index):
    index.name_speakers({"story#2": "Ana"})
    copy = spoken("story", *SAID, voices=[0, 0, 0, 1, 1, 1])
    index = indexed(index.reader.folder, copy.relisted([copy.stored[0]._replace(name="copy")]))
    assert "Ana" not in speakers(index, "copy")
    index.remove("story")
    assert speakers(index, "copy")[3:] == ["Ana"] * 3


def test_the_metadata_names_those_whom_the_user_has_not(index, tmp_path):
    (tmp_path / "m.csv").write_text("file,Speaker\nstory,Luis\n")
    index.add_metadata(tmp_path / "m.csv")
    index.name_speakers({"story#2": "Ana"})
    assert speakers(index) == ["Luis"] * 3 + ["Ana"] * 3
    assert places(index.where(speaker="Luis").search("mar")) == [("story", t) for t in (0, 2, 4)]


def test_a_voice_takes_its_name_from_the_transcript_and_no_second_counts_twice(tmp_path):
    cells = transcribed((0, 3, "AB", "mar", ""), (6.5, 7.5, "", "mar", ""))
    index = indexed(tmp_path / "index", spoken("story", *SAID, voices=[0, 0, 0, 1, 1, 1], cells=cells))
    index.name_speakers({"AB": "Ana"})
    assert index.reader.speech_seconds() == {
        (("story", 1), "Ana", True): 3,
        (("story", 1), "Ana", False): 3,
        (("story", 1), "story#2", True): 1,
        (("story", 1), "story#2", False): 5,
    }
    assert sum(index.where("speaker!=Ana", "transcribed=no").reader.speech_seconds().values()) == 5


def test_an_index_that_kept_no_voices_estimates_its_speech_and_can_be_named(tmp_path):
    index = indexed(tmp_path / "index", spoken("story", "mar", "mar", seconds=60))
    assert speakers(index) == ["", ""] and not index.reader.catalogue.summaries
    assert 1 < sum(index.reader.speech_seconds().values()) < 5
    index.name_speakers({"story#1": "Ana"})
    assert speakers(index) == ["Ana", "Ana"]


def test_the_choice_of_speaker_comes_before_the_shortlist(tmp_path, monkeypatch):
    monkeypatch.setattr(recordings, "LARGE_SECONDS", 0)
    words = [*["mar", "seco"] * 100, "nunca", "nunca", {"mar": 0.2, "río": 0.8}]
    index = indexed(tmp_path / "index", spoken("story", *words, voices=[0] * 202 + [1]))
    assert places(index.where("speaker=story#2").search("mar", limit=1)) == [("story", 404)]


@pytest.mark.parametrize("text", ["[]", '{"format": "kws-speakers", "version": 1, "names": [{"name": 1}]}'])
def test_another_file_in_the_place_of_the_names_is_refused_and_kept(index, text):
    names_file(index.reader.folder).write_text(text)
    with pytest.raises(InputError, match="does not hold the names of speakers"):
        index.name_speakers({"story#1": "Ana"})
    assert names_file(index.reader.folder).read_text() == text


def test_time_within_agrees_with_counting_frames():
    rng = np.random.default_rng(0)
    for count in range(30):
        spans, cover = (np.sort(rng.integers(50, size=(n, 2)), axis=1) for n in (8, count % 6))
        frames = {frame for start, end in cover for frame in range(start, end)}
        assert time_within(spans, cover).tolist() == [len(frames & {*range(*span)}) for span in spans]


def test_little_speech_and_low_confidence_are_judged_against_the_rest():
    usual = {n: SpeechSummary(0.8, 0.85) for n in range(4)}
    odd = {
        "quiet": SpeechSummary(0.3, 0.85),
        "noisy": SpeechSummary(0.8, 0.55),
        "mute": SpeechSummary(0, None),
    }
    assert unusual(usual | odd) == {
        "quiet": "30% of it was taken for speech",
        "noisy": "the recogniser's confidence is 0.55",
        "mute": "0% of it was taken for speech",
    }
    assert [name for name in odd if unusual({name: odd[name]})] == ["mute"]
