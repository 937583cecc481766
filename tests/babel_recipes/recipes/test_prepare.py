"""Untimed transcripts, unnamed speakers and bad items, on their way into a build."""

import csv
import shutil
from itertools import groupby

import numpy as np
import pytest
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from babel_recipes.recipes.prepare import prepared
from babel_recipes.runner import Runner, claim
from kws.audio.files import read_audio
from kws.base.parallel import Workers
from kws.corpus.detect import read_corpus
from tests.babel_recipes.command_line import kws, share_found, timed_words
from tests.kws.formats.tier_files import read_eaf


def prepare(corpus, *settings):
    kws("init", corpus, "-o", corpus.with_name("lang.toml"))
    config, work = load_config(corpus.with_name("lang.toml"), settings), corpus.with_name("work")
    with claim(work), Workers(1) as workers:
        return prepared(config, load_data(config), Runner(work, workers))


def write_table(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("audio", "start", "end", "text"), *rows])
    return path


@pytest.fixture(scope="module")
def learners(shared):
    """Six development speakers' utterances."""
    utterances = read_corpus(next((shared / "corpora/learners").rglob("dev/wav.scp")).parent).utterances
    return [list(own) for _, own in groupby(utterances, lambda u: u.speaker)][::11]


def join(utterances, path):
    """Returns where each begins, and the end."""
    parts = [read_audio(u.recording.path, 8000, 1, u.start, u.end) for u in utterances]
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate(parts), 8000)
    return np.cumsum([0, *map(len, parts)]) / 8000


def test_one_long_recording_is_cut_and_then_shared_between_the_sets(shared, tmp_path):
    said = read_corpus(shared / "corpora/mboshi/conversational/dev").utterances
    said = [u for u in said if u.text.replace(" ", "")[0].isalpha()][:100]
    edges = join(said, tmp_path / "corpus/story.wav")
    (tmp_path / "corpus/story.txt").write_text("\n".join(u.text for u in said))
    data = prepare(tmp_path / "corpus", "corpus.speakers=given")
    pieces = data.train.utterances + data.dev.utterances
    assert data.dev.utterances and max(u.seconds for u in pieces) < 15

    def spoken_during(piece):
        return " ".join(
            u.text for u in said[max(edges.searchsorted(piece.start) - 1, 0) : edges.searchsorted(piece.end)]
        )

    # A piece with one word too many or too few at an edge counts as wrong.
    right = sum(len(piece.text.split()) for piece in pieces if piece.text in spoken_during(piece))
    assert right > 0.75 * sum(len(u.text.split()) for u in said)
    assert "1 long utterances" in kws("check", tmp_path / "lang.toml").out


def test_a_transcript_of_nothing_that_is_heard_is_refused(tmp_path):
    (tmp_path / "corpus").mkdir()
    soundfile.write(tmp_path / "corpus/hum.wav", np.random.default_rng(0).normal(0, 0.01, 400_000), 8000)
    (tmp_path / "corpus/hum.txt").write_text("mako tiluna sefa " * 30)
    kws("init", tmp_path / "corpus", "-o", tmp_path / "lang.toml")
    printed = kws(
        "build", tmp_path / "lang.toml", "-o", tmp_path / "work", "--recipe", "gmm", "-j", 1, status=2
    )
    assert "none of its 90 words fit" in printed.err


def test_align_cuts_a_long_recording_and_writes_elan(tour, tmp_path):
    call = tour.calls[0]
    spoken = tour.spoken(call.stem)
    samples, rate = soundfile.read(call)
    (tmp_path / "corpus").mkdir()
    soundfile.write(tmp_path / "corpus" / f"{call.stem}.wav", np.tile(samples, 2), rate)
    (tmp_path / "corpus" / f"{call.stem}.txt").write_text(" ".join([word.word for word in spoken] * 2))
    kws("align", tour / "work", tmp_path / "corpus", "-o", tmp_path / "out", "--format", "eaf", "-j", 1)
    words = timed_words((tmp_path / "out/words.ctm").read_text())
    assert share_found(spoken, words, 0.1) > 0.8
    tiers = {tier.name: tier.annotations for tier in read_eaf(tmp_path / "out" / f"{call.stem}.eaf").tiers}
    assert len(tiers["words"]) == len(words) and len(tiers["utterances"]) > 4


@pytest.mark.parametrize("mode", ["auto", "given"])
def test_the_voices_of_an_unlabelled_recording_are_told_apart(learners, tmp_path, mode):
    said = [u for pair in zip(learners[0], learners[-1], strict=False) for u in pair]
    edges = join(said, tmp_path / "talk.wav")
    rows = (("talk.wav", start, end, u.text) for u, start, end in zip(said, edges, edges[1:], strict=False))
    found = prepare(write_table(tmp_path / "talk.csv", rows), f"corpus.speakers={mode}").train.utterances
    pairs = {(said[edges.searchsorted(u.start)].speaker, u.speaker) for u in found}
    assert len(pairs) == 2 and len({label for _, label in pairs}) == (2 if mode == "auto" else 1)


def test_a_cell_may_hold_a_whole_days_words(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 8000)
    table = write_table(tmp_path / "a.csv", [("a.wav", 0, 1, "mako, " * 40_000)])
    assert len(read_corpus(table).utterances[0].text.split()) == 40_000


@pytest.fixture
def flawed(tour, tmp_path):
    """A build's arguments, with a missing file, one damaged inside, and a transcript that is too long."""
    said = read_corpus(tour / "pack/conversational/training").utterances
    said = [u for u in said if u.text.replace(" ", "").isalpha()][:40]
    rows = [(u.recording.path, u.start, u.end, u.text) for u in said]
    soundfile.write(tmp_path / "damaged.flac", read_audio(said[0].recording.path, 8000, 1, 0, 20), 8000)
    content = bytearray((tmp_path / "damaged.flac").read_bytes())
    content[len(content) // 3 : len(content) // 2] = bytes(len(content) // 2 - len(content) // 3)
    (tmp_path / "damaged.flac").write_bytes(content)
    shutil.copy(said[0].recording.path, tmp_path / "short.sph")
    rows += [
        ("absent.wav", 0, 1, "a"),
        ("damaged.flac", 0, 15, said[0].text),
        ("short.sph", 0, 0.2, said[0].text * 9),
    ]
    kws("init", write_table(tmp_path / "a.csv", rows), "-o", tmp_path / "lang.toml")
    dev = f"corpus.dev={tour / 'pack/conversational/dev'}"
    settings = "--set", dev, "--set", "corpus.layout=auto", "--set", "corpus.speakers=given"
    return "build", tmp_path / "lang.toml", "-o", tmp_path / "work", "--recipe", "gmm", "-j", 1, *settings


def test_a_build_goes_on_without_bad_items_and_lists_them(flawed, tmp_path):
    printed = kws(*flawed, "--until", "recogniser")
    table = (tmp_path / "work/skipped.tsv").read_text()
    assert "skipped.tsv: 3" in printed.err
    assert all(name in table for name in ("absent.wav", "damaged.flac", "short.sph"))


def test_a_strict_build_stops_before_it_trains(flawed, tmp_path):
    printed = kws(*flawed, "--strict", status=2)
    assert "absent.wav" in printed.err and "too long for its audio" in printed.err
    assert not (tmp_path / "work").exists()
