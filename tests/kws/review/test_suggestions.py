"""Choosing segments and writing them, on indexes of planted lattices."""

import csv

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from scipy.signal import lfilter

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.corpus.detect import read_corpus
from kws.index.index import Index
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording
from kws.review.batches import write_batch
from kws.review.suggestions import LONGEST, ScoredSegment, choose, segments_of, span_of
from tests.kws.search.planted import packed, recording, writer

WORDS = ["<sil>", "<unk>", "=río", "seco", "mar", "nunca", "sol"]
PAUSE = (100, "<sil>")


def said(probability, *words):
    """A second each. The other words share the rest of the probability."""
    rest = dict.fromkeys(WORDS[2:], (1 - probability) / 4)
    return [(100, rest | {word: probability}) for word in words]


def segments_in(*slots):
    return list(segments_of(packed(recording("a", *slots, seconds=60.0, vocabulary=WORDS)), WORDS))


def segment(name, start, text, confidence, seconds=2.0):
    where = IndexedRecording(name, 1, name, 1000.0, name)
    return ScoredSegment(where, start, start + seconds, tuple(text.split()), confidence)


def index_of(folder, *names, channel=1):
    """Each recording has a doubtful segment from 0.8 to 3.2 s, and a sure one from 3.8 to 6.2 s."""
    slots = PAUSE, *said(0.5, "=río", "seco"), PAUSE, *said(0.9, "mar", "nunca")
    entries = []
    for seed, name in enumerate(names):
        path = folder / f"{name}.wav"
        soundfile.write(path, np.random.default_rng(seed).uniform(-0.5, 0.5, (56000, channel)), 8000)
        entry, contents = recording(name, *slots, channel=channel, seconds=7.0, vocabulary=WORDS)
        entries.append((entry._replace(path=str(path), digest=file_digest(path)), contents))
    writer(folder / "index", vocabulary=WORDS).add(entries)
    return Index.open(folder / "index")


def test_segments_run_from_pause_to_pause():
    first, second = segments_in(
        PAUSE, *said(0.5, "mar"), (20, "<sil>"), *said(0.7, "sol"), PAUSE, *said(0.9, "seco", "nunca")
    )
    assert first[1:] == (0.8, 3.4, ("mar", "sol"), pytest.approx(0.6))
    assert second[1:4] == (4.0, 6.4, ("seco", "nunca"))


def test_an_unlikely_word_adds_doubt_but_is_not_written():
    scattered = dict.fromkeys(WORDS[2:], 0.1) | {"sol": 0.14, "<unk>": 0.46}
    [only] = segments_in(*said(0.9, "mar", "seco"), (100, scattered))
    assert only.words == ("mar", "seco") and only.confidence == pytest.approx((0.9 + 0.9 + 0.14) / 3)


@pytest.mark.parametrize("pause", [[], [(10, "<sil>")]])
def test_long_speech_is_cut_at_its_pause_or_else_in_the_middle(pause):
    first, second = segments_in(*said(0.8, "mar", "sol") * 3, *pause, *said(0.8, "seco", "nunca") * 6)
    assert (len(first.words), len(second.words)) == ((6, 12) if pause else (9, 9))
    assert first.end == second.start and max(first.seconds, second.seconds) <= LONGEST


@pytest.mark.parametrize(
    "slots",
    [
        said(0.6, "mar", "mar", "mar"),
        said(0.21, "mar", "sol", "seco"),
        [(10, "mar"), (35, "<sil>"), (10, "sol"), (35, "<sil>")] * 3,
        [(40, "mar"), (40, "sol")],
        [],
    ],
    ids=["one word", "all words", "stray words", "too short", "silence"],
)
def test_noise_and_scraps_are_no_segments(slots):
    assert segments_in(PAUSE, *slots, PAUSE) == []


def test_doubt_comes_first_but_yields_to_new_words_and_recordings():
    worst, sure = segment("a", 0, "x y", 0.40), segment("b", 10, "s t", 0.95)
    same_words, same_recording = segment("b", 0, "x y", 0.41), segment("a", 10, "p q", 0.42)
    fresh = segment("c", 0, "u v", 0.5)
    everything = [sure, fresh, same_recording, same_words, worst]
    assert choose(everything, 8) == [worst, fresh, same_recording, same_words]
    assert choose(everything, 2, [span_of(worst)._replace(start=1.5, end=5.0)]) == [fresh]


@given(st.lists(st.tuples(st.floats(1.5, 15), st.floats(0.25, 1)), max_size=12), st.floats(0, 100))
def test_the_choice_fits_the_time_and_leaves_room_for_no_other(drawn, seconds):
    offered = [segment("ab"[n % 2], 20 * n, f"x {n % 3}", p, length) for n, (length, p) in enumerate(drawn)]
    chosen = choose(offered * 2, seconds)
    left = seconds - sum(each.seconds for each in chosen)
    assert left > -1e-9 and len(set(chosen)) == len(chosen)
    assert all(each.seconds > left - 1e-9 for each in offered if each not in chosen)


def test_a_second_batch_has_other_segments_and_leaves_corrections_for_training(tmp_path):
    index, folder = index_of(tmp_path, "talk"), tmp_path / "out"
    first = write_batch(index, 0.05, folder)
    [path] = first.documents
    [row] = csv.DictReader(first.table.read_text("utf-8-sig").splitlines(), delimiter="\t")
    assert (row["elan_file"], row["start"], row["heard"]) == ("talk.eaf", "0.8", "'=río seco")
    path.write_text(path.read_text().replace("=río seco", "río verde"))
    (folder / "talk.2.eaf").write_text("mine")
    assert [each.name for each in write_batch(index, 1, folder).documents] == ["talk.3.eaf"]
    assert (folder / "talk.2.eaf").read_text() == "mine"
    assert sorted((u.recording.path, u.start, u.end, u.text) for u in read_corpus(folder).utterances) == [
        (tmp_path / "talk.wav", 0.8, 3.2, "río verde"),
        (tmp_path / "talk.wav", 3.8, 6.2, "mar nunca"),
    ]
    with pytest.raises(InputError, match="no more speech"):
        write_batch(index, 1, folder)


def test_two_voices_get_two_tiers_and_keep_their_names_from_batch_to_batch(tmp_path):
    rng, path, turns = np.random.default_rng(0), tmp_path / "talk.wav", 8
    voices = [lfilter([1], [1, pole], rng.normal(0, 0.03, 48_000)) for pole in (-0.9, 0.9)]
    soundfile.write(path, np.concatenate([voices[n % 2] for n in range(turns)]), 8000)  # 6 s each
    slots = [(50, "<sil>"), *said(0.5, *WORDS[2:]), (50, "<sil>")] * turns
    entry, contents = recording("talk", *slots, seconds=6.0 * turns, vocabulary=WORDS)
    writer(tmp_path / "index", vocabulary=WORDS).add(
        [(entry._replace(path=str(path), digest=file_digest(path)), contents)]
    )
    for minutes in (0.1, 1):
        write_batch(Index.open(tmp_path / "index"), minutes, tmp_path / "out")
    heard = sorted(read_corpus(tmp_path / "out").utterances, key=lambda u: u.start)
    assert [u.speaker for u in heard] == ["talk voice 1", "talk voice 2"] * (turns // 2)


def test_the_second_channel_is_what_training_reads(tmp_path):
    write_batch(index_of(tmp_path, "call", channel=2), 1, tmp_path / "out")
    [heard] = read_corpus(tmp_path / "out").recordings
    original = read_audio(tmp_path / "call.wav", 8000, 2)
    np.testing.assert_allclose(read_audio(heard.path, 8000, heard.channel), original, atol=1e-4)


def test_the_files_are_valid_elan(shared, tmp_path):
    schema = etree.XMLSchema(etree.parse(shared / "formats/annotations/EAFv3.0.xsd"))
    one, other = write_batch(index_of(tmp_path, "a & b", "50% <c>"), 1, tmp_path / "out").documents
    for path in (one, other):
        assert schema.validate(etree.fromstring(path.read_bytes())), schema.error_log


def test_audio_that_has_gone_or_changed_is_named_and_not_suggested(tmp_path):
    index = index_of(tmp_path, "changed", "gone", "kept")
    soundfile.write(tmp_path / "changed.wav", np.zeros(8000), 8000)
    (tmp_path / "gone.wav").unlink()
    batch = write_batch(index, 1, tmp_path / "out")
    assert [path.name for path in batch.documents] == ["kept.eaf"]
    assert "changed.wav: has changed" in batch.faults[0] and "gone.wav: is no longer" in batch.faults[1]
    (tmp_path / "kept.wav").unlink()
    with pytest.raises(InputError, match="can be listened to"):
        write_batch(index, 1, tmp_path / "out")


def test_bad_requests_say_what_to_do(tmp_path):
    index = index_of(tmp_path, "talk")
    for minutes in (0, -1, float("nan"), float("inf")):
        with pytest.raises(InputError, match="give a number"):
            write_batch(index, minutes, tmp_path / "out")
    with pytest.raises(InputError, match="give a folder"):
        write_batch(index, 1, tmp_path / "talk.wav")
    (tmp_path / "suggested.json").write_text('{"format": "kws-suggested", "version": 1, "batches": [[1]]}')
    with pytest.raises(InputError, match="is damaged"):
        write_batch(index, 1, tmp_path)
