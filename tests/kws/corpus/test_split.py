import shutil
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.corpus.corpus import Corpus, Recording, Utterance
from kws.corpus.split import hold_out, hold_out_again, spans_of, without_overlap


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    for n in range(40):
        (folder / f"r{n}").write_text(str(n))
    return [Recording(f"r{n}", folder / f"r{n}", 1, 8000, 100) for n in range(40)]


def corpus_of(recordings, speakers, each):
    return Corpus(
        tuple(
            Utterance(f"{n}-{t}", recording, t, t + 1, f"s{n % speakers}", "a")
            for n, recording in enumerate(recordings)
            for t in range(each)
        )
    )


def test_whole_speakers_where_there_are_enough(recordings):
    train, dev = hold_out(corpus_of(recordings, 20, 5))
    assert len(dev.speakers) == 2
    assert not set(train.speakers) & set(dev.speakers)


def test_whole_recordings_with_few_speakers(recordings):
    train, dev = hold_out(corpus_of(recordings, 2, 5))
    assert len(dev.recordings) == 4
    assert not set(train.recordings) & set(dev.recordings)


def test_the_ends_of_few_recordings(recordings):
    _, dev = hold_out(corpus_of(recordings[:2], 1, 20))
    assert [u.id for u in dev.utterances] == ["0-18", "0-19", "1-18", "1-19"]


@given(st.integers(1, 40), st.integers(1, 40), st.integers(2, 6), st.randoms(use_true_random=False))
def test_a_split_is_a_partition_whatever_the_order(recordings, count, speakers, each, random):
    corpus = corpus_of(recordings[:count], speakers, each)
    train, dev = hold_out(corpus)
    assert sorted(u.id for u in train.utterances + dev.utterances) == sorted(u.id for u in corpus.utterances)
    assert 0 < dev.seconds <= max(1, 0.2 * corpus.seconds)
    shuffled = Corpus(tuple(random.sample(corpus.utterances, len(corpus.utterances))))
    assert set(hold_out(shuffled)[1].utterances) == set(dev.utterances)


def test_scripted_speech_is_not_held_out(recordings):
    read = tuple(Utterance(r.name, r, 0, 50, r.name, "a", scripted=True) for r in recordings[1:])
    _, dev = hold_out(Corpus(corpus_of(recordings[:1], 1, 10).utterances + read))
    assert [u.id for u in dev.utterances] == ["0-9"]


@pytest.mark.parametrize(("kind", "kept"), [("link", 2), ("copy", 2), ("namesake", 4), ("channel", 4)])
def test_training_loses_what_overlaps_dev(recordings, tmp_path, kind, kept):
    source, path = recordings[0].path, tmp_path / ("alias" if kind == "link" else "r0")
    if kind == "link":
        path.symlink_to(source)
    else:
        shutil.copy(recordings[1].path if kind == "namesake" else source, path)
    other = Recording(path.name, path, 2 if kind == "channel" else 1, 8000, 100)
    train = without_overlap(
        corpus_of(recordings[:1], 1, 4), Corpus((Utterance("d", other, 1.5, 3, "x", "a"),))
    )
    assert (len(train.utterances), len(train.skipped)) == (kept, 4 - kept)


@given(st.integers(2, 20), st.integers(1, 40), st.integers(1, 6))
def test_a_corpus_that_grows_keeps_its_held_out_speech(recordings, count, speakers, each):
    _, dev = hold_out(corpus_of(recordings[:count], speakers, each))
    grown = corpus_of(recordings[: count + min(3, count // 2)], speakers, each)
    train, again = hold_out_again(grown, spans_of(dev.utterances))
    assert again == dev and set(train.utterances) == set(grown.utterances) - set(dev.utterances)


def test_held_out_speech_is_known_after_a_correction_and_apart_from_an_overlap(recordings):
    corpus = corpus_of(recordings[:1], 1, 20)
    *rest, kept, last = corpus.utterances
    halves = replace(last, id="a", start=19.02, end=19.5), replace(last, id="b", start=19.5, text="new")
    other = replace(kept, id="c", start=18.2, end=18.6, speaker="other")
    train, dev = hold_out_again(Corpus((*rest, kept, other, *halves)), spans_of([kept, last]))
    assert (train.utterances, dev.utterances) == (tuple(rest), (kept, *halves))


@pytest.mark.parametrize("now", [slice(1, 5), slice(0, 40), slice(0, 1)], ids=["gone", "outgrown", "all"])
def test_held_out_speech_that_is_no_fair_part_is_given_up(recordings, now):
    spans = spans_of(corpus_of(recordings[:1], 1, 5).utterances)
    assert hold_out_again(corpus_of(recordings[now], 1, 5), spans) is None
