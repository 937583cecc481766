from itertools import accumulate
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.formats.hits import Hit
from kws.index.context import ContextReader
from kws.index.reader import IndexReader
from tests.kws.index.archive import indexed, spoken, transcribed
from tests.kws.search.patterns.spoken import WORDS as SPELT
from tests.kws.search.patterns.spoken import index_of
from tests.kws.search.planted import WORDS, packed, recording

# An index holds no pause of over 50 frames, so that its rival would show.
SLOTS = st.lists(
    st.tuples(st.integers(3, 50), st.permutations(["<sil>", *WORDS[2:]])), min_size=1, max_size=40
)


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return indexed(tmp_path_factory.mktemp("context"), spoken("a")).reader.manifest


@given(SLOTS, st.data())
def test_the_context_is_the_best_word_of_each_slot_within_three_seconds(manifest, slots, data):
    planted = [(frames, dict(zip(words, (0.6, 0.3, 0.1), strict=False))) for frames, words in slots]
    neighbour = [(50, "mar")] * 3
    shard = packed(recording("a", *neighbour), recording("b", *planted), recording("c", *neighbour))
    edges = list(accumulate((frames for frames, _ in slots), initial=0))
    at = data.draw(st.integers(0, len(slots) - 1))

    def expected(numbers):
        near = (n for n in numbers if edges[at] - 300 <= edges[n] and edges[n + 1] <= edges[at + 1] + 300)
        heard = ((slots[n][1][0], edges[n] / 100, edges[n + 1] / 100, 0.6) for n in near)
        return [word for word in heard if word[0] != "<sil>"]

    hit = Hit("x", "b", 1, edges[at] / 100, edges[at + 1] / 100, 1, 1, True)
    [context] = ContextReader(IndexReader(Path("index"), manifest, [shard]), WORDS).around([hit])
    assert context == (expected(range(at)), expected([at]), expected(range(at + 1, len(slots))))


def test_a_hit_found_by_sound_alone_may_have_no_words_near(manifest):
    reader = ContextReader(IndexReader(Path("index"), manifest, [packed(recording("a"))]), WORDS)
    assert reader.around([Hit("x", "a", 1, 1, 2, 1, 1, True)]) == [([], [], [])]


def texts(context):
    return [[each.word for each in part] for part in context]


def test_a_word_outside_the_vocabulary_is_spelt_from_the_subwords(tmp_path):
    slots = ["wasipak", {"kari": 0.7, "karita": 0.3}, "warmita", "", {"chay": 0.4, "chayta": 0.6}]
    index = index_of(tmp_path, story=slots)
    [context] = ContextReader(index.reader, SPELT).around(index.search("warmi*", limit=1))
    assert texts(context) == [["wasipak", "kari"], ["warmita"], ["chayta"]]
    assert context.after[0][1:] == pytest.approx((2.4, 3, 0.6), abs=0.01)


def test_a_transcript_gives_the_context_but_not_the_words_of_whoever_talks_over_it(tmp_path):
    cells = transcribed((2, 6, "Ana", "El Mar azul", ""), (3, 5, "Luis", "sí", ""))
    index = indexed(tmp_path, spoken("story", "río", "nunca", "nunca", "seco", cells=cells))
    [context] = ContextReader(index.reader, WORDS).around(index.search("mar"), 4)
    assert texts(context) == [["río", "El"], ["Mar"], ["azul", "seco"]]
