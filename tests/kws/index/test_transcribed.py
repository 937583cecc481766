"""Search in an index that is partly transcribed."""

import random

import pytest

from kws.base.errors import InputError
from kws.formats.hits import format_kwslist, read_hits, write_hits
from kws.formats.terms import plain_terms
from kws.index.index import Index
from kws.index.long_search import _find_in_worker
from kws.index.reader import HitOptions
from kws.scoring.judging import judge
from tests.kws.index.archive import indexed, places, spoken, transcribed

HEARD = [{"mar": 0.6, "río": 0.4}, "seco", {"mar": 0.7, "río": 0.3}, "nunca"]


@pytest.fixture
def index(tmp_path):
    cells = transcribed((0, 4, "Ana", "Mar Caribe", "the Caribbean"))
    return indexed(
        tmp_path / "index", spoken("story", *HEARD, voices=[0, 0, 1, 1], cells=cells), spoken("song", "seco")
    )


def test_transcribed_hits_are_certain_and_heard_ones_fill_the_rest(index):
    assert [
        (h.start, round(h.probability, 2), h.transcribed, h.speaker, h.translation)
        for h in index.search("mar")
    ] == [
        (0, 1, True, "Ana", "the Caribbean"),
        (4, 0.7, False, "story#2", ""),
    ]
    assert places(index.search("seco")) == [("song", 0)]
    assert places(index.heard_only().search("seco")) == [("song", 0), ("story", 2)]
    assert places(index.search("mar", limit=1)) == places(index.where("transcribed=yes").search("mar"))
    assert places(index.where(transcribed=False).search("mar")) == [("story", 4)]


def test_transcribed_speech_can_be_searched_by_sound_alone(index):
    for part in (index.heard_only().where("transcribed=yes"), index.where("transcribed=yes").heard_only()):
        assert [(hit.start, hit.speaker, hit.transcribed) for hit in part.search("río")] == [
            (0, "Ana", False)
        ]
    assert places(index.heard_only().where("transcribed=no").search("río")) == [("story", 4)]


def test_a_word_outside_the_vocabulary_is_found_where_it_is_written(index):
    with pytest.warns(UserWarning, match="in transcripts only"):
        [hit] = index.search("MAR caribe")
    assert (hit.start, hit.end, hit.form) == (0, 4, "mar caribe")


def test_a_phrase_stays_with_one_speaker_and_crosses_only_short_pauses(tmp_path):
    rows = [
        (0, 1, "A", "río", ""),
        (0.5, 1.5, "B", "nunca", ""),
        (1.2, 2, "A", "seco", ""),
        (3, 4, "A", "mar", ""),
    ]
    index = indexed(tmp_path / "index", spoken("story", cells=transcribed(*rows), seconds=5))
    assert [len(index.search(term)) for term in ("río seco", "río nunca", "seco mar")] == [1, 0, 0]


def test_text_without_spaces_is_found_inside_its_words(tmp_path):
    index = indexed(
        tmp_path / "i", spoken("story", cells=transcribed((0, 4, "", "我们去 北京吧", "")), seconds=5)
    )
    assert [(hit.start, hit.end) for hit in index.reader.text.hits("去北京", ["去北京"])] == [(1.33, 3.33)]


def test_search_agrees_with_reading_through_as_recordings_come_and_go(tmp_path):
    rng, words, texts = random.Random(0), ["río", "seco", "mar"], {}
    for step in range(8):
        texts[name := f"r{rng.randrange(5)}"] = rng.choices(words, k=rng.randrange(9))
        cells = transcribed((0, len(texts[name]), "", " ".join(texts[name]), "")) if texts[name] else {}
        index = indexed(tmp_path / "index", spoken(name, cells=cells, seconds=10))
        if step == 5:
            del texts[index.remove(min(texts))[0].name]
        for term in (rng.choices(words, k=length) for length in (1, 2, 3)):
            expected = [
                (r, n) for r, own in texts.items() for n in range(9) if own[n : n + len(term)] == term
            ]
            assert places(index.search(" ".join(term))) == sorted(expected)


def test_a_kwlist_is_answered_by_what_was_heard(index, tmp_path):
    (kwlist := tmp_path / "terms.xml").write_text('<kwlist><kw kwid="1"><kwtext>mar</kwtext></kw></kwlist>')
    [result] = index.search_terms(kwlist)
    assert [(round(hit.probability, 2), hit.transcribed) for hit in result.hits] == [
        (0.7, False),
        (0.6, False),
    ]
    assert not any(hit.transcribed for hit in Index(index.reader.uncorrected()).search("mar"))


@pytest.mark.parametrize("name", ["hits.csv", "hits.json"])
def test_transcribed_hits_are_never_scored(index, tmp_path, name):
    terms = plain_terms(["mar"])
    write_hits(tmp_path / name, index.search_terms(terms), terms)
    results = read_hits(tmp_path / name, terms)
    assert [hit.transcribed for hit in results[0].hits] == [True, False]
    for refused in (lambda: judge(None, results), lambda: format_kwslist(results, terms)):
        with pytest.raises(InputError, match="--no-transcripts"):
            refused()


def test_a_worker_searches_the_same_speech(index):
    reader = index.heard_only().where("speaker=Ana").reader
    state = reader.folder, reader.manifest, reader.searched.only, reader.choice
    found = _find_in_worker(state, None, False, (plain_terms(["mar"]).terms, None))
    [result] = reader.decide(found, HitOptions())
    assert [(hit.start, hit.transcribed) for hit in result.hits] == [(0, False)]
