"""The best hits of a large index, against a search of all of it."""

import numpy as np
import pytest

from kws.base.errors import InputError
from kws.search import searcher, voting
from tests.kws.search.large import by_sound, large


@pytest.fixture(scope="module")
def words_alone(tmp_path_factory):
    return large(tmp_path_factory.mktemp("words"), None)


@pytest.fixture(scope="module")
def sounded(tmp_path_factory):
    return large(tmp_path_factory.mktemp("sounds"), by_sound())


def assert_best(index, term, limit):
    """An excerpt may cut off an overlapping run, which adds a little to a hit."""
    best, whole = index.search(term, limit=limit), index.search(term)
    chances = {(hit.file, hit.start, hit.end): hit.probability for hit in whole}
    own = [chances[hit.file, hit.start, hit.end] for hit in best]
    assert [hit.probability for hit in best] == pytest.approx(own, abs=0.04)
    assert sum(own) >= 0.97 * sum(hit.probability for hit in whole[:limit])
    return best


@pytest.mark.parametrize("term", ["mar", "río seco", "mar río seco", "nunca", "nunca mar"])
def test_the_best_hits_are_those_of_a_whole_search(words_alone, term):
    assert bool(assert_best(words_alone, term, 8)) == (term != "nunca mar")


def test_only_a_little_is_read(words_alone, monkeypatch):
    pages, read = [], searcher.read_excerpts

    def counted(excerpts):
        excerpts = list(excerpts)
        pages.extend(each.end - each.begin for each in excerpts)
        return read(excerpts)

    monkeypatch.setattr(searcher, "read_excerpts", counted)
    words_alone.search("mar", limit=1)
    assert 0 < sum(pages) < sum(len(shard.pages.counts) for shard in words_alone.reader.shards) / 15


@pytest.mark.parametrize("term", ["mar", "río seco"])
def test_scores_allow_for_the_hits_that_were_not_looked_at(words_alone, term):
    def odds(hits):
        return np.array([hit.score / (1 - hit.score) for hit in hits[:8]])

    # These words are so dense that excerpts hold more of them than were shortlisted.
    assert odds(words_alone.search(term, limit=8)) == pytest.approx(odds(words_alone.search(term)), rel=0.4)


@pytest.mark.parametrize("term", ["sec", "nunco", "mar seco", "ma"])
def test_terms_are_shortlisted_by_their_sound(sounded, term, monkeypatch):
    monkeypatch.setattr(searcher, "_BY_SOUND", (1, 25))
    assert assert_best(sounded, term, 5)


def test_the_strongest_mentions_propose():
    strength = np.array([3, 9, 5, 9, 5, 1], np.uint8)
    assert [sorted(voting._strongest(strength, n)) for n in (0, 1, 3, 9)] == [
        [],
        [1],
        [1, 2, 3],
        [*range(6)],
    ]


def test_a_limit_of_nothing_is_refused(words_alone):
    for limit in 0, 2.5:
        with pytest.raises(InputError, match="at least 1"):
            words_alone.search("mar", limit=limit)
