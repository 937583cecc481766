from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws.formats.terms import plain_terms
from kws.lattice.lattice import SILENCE, LatticeWeights
from kws.postings.postings import make_postings
from kws.postings.shard import make_shard
from kws.search.decision.threshold import SearchOptions
from kws.search.methods.unspaced import follow_cover
from kws.search.phonetics import Phonetics
from kws.search.query import make_query
from kws.search.searcher import Searcher, word_ids
from lexicon.graphemic import graphemic_lexicon
from lexicon.normalise import Normaliser
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Vocabulary
from tests.kws.lattice.random_lattices import lattices, path_probabilities, timed
from tests.kws.search import planted

WORDS = "<sil> <unk> 北京 北京大学 大学 学生 大 生 ok 卡拉ok okay new york newyork ดี มาก".split()  # noqa: SIM905


def search(text, *slots):
    shard = make_shard([planted.recording("silent"), planted.recording("a", *slots, vocabulary=WORDS)])
    searcher = Searcher(WORDS, Normaliser(), 7200.0)
    return searcher.decide(searcher.find(plain_terms([text]), [shard]), SearchOptions())[0]


def times(text, *slots):
    return [(hit.start, hit.end) for hit in search(text, *slots).hits]


def occurrences(arcs, words, term):
    letters = [
        (letter, start + round(n / size * (end - start)), end - round((size - n - 1) / size * (end - start)))
        for word, start, end in arcs
        if word != SILENCE
        for size in [len(words[word])]
        for n, letter in enumerate(words[word])
    ]
    for at in range(len(letters)):
        run = letters[at : at + len(term)]
        if "".join(each[0] for each in run) == term and all(b[1] - a[2] <= 50 for a, b in pairwise(run)):
            yield run[0][1], run[-1][2]


@settings(max_examples=50)
@given(lattices(6), st.lists(st.text("甲乙", min_size=1, max_size=4), min_size=2, max_size=2, unique=True))
def test_detections_equal_sums_over_paths(lattice, vocabulary):
    words = ["<sil>", "<unk>", *vocabulary]
    postings = make_postings([(0, lattice)], LatticeWeights(), min_posterior=0)
    paths = [(timed(lattice, path), p) for path, p in path_probabilities(lattice, LatticeWeights())]
    for term in ["甲", "甲乙", "乙乙", "甲乙甲", "乙甲甲乙", "".join(vocabulary)]:
        expected, found = Counter(), Counter()
        for arcs, probability in paths:
            for span in occurrences(arcs, words, term):
                expected[span] += probability
        if cover := word_ids(words).by_character.cover([term]):
            runs, ends = follow_cover(postings, cover)
            for start, end, posterior in zip(runs.start.tolist(), ends.tolist(), runs.posterior, strict=True):
                found[start, end] += posterior
        assert dict(found) == pytest.approx(dict(expected), rel=1e-5)


@pytest.mark.parametrize("term", ["北京大学", "北京 大学", "北 京大 学"])
def test_any_segmentation_of_the_term_finds_any_of_the_lattice(term):
    assert times(term, (80, "北京大学")) == [(0, 0.8)]
    assert times(term, (40, "北京"), (40, "大学")) == [(0, 0.8)]
    assert times(term, (40, "北京"), (50, "<sil>"), (20, "大"), (40, "学生")) == [(0, 1.3)]
    assert times(term, (40, "北京"), (51, "<sil>"), (40, "大学")) == []
    assert search(term, (40, "生")).unknown_words == ()


def test_a_hit_inside_a_word_has_its_share_of_the_time():
    assert times("京大", (10, "生"), (80, "北京大学")) == [(0.3, 0.7)]


def test_an_unlikely_run_is_not_pruned():
    [hit] = search("大生", (20, {"大": 0.001, "ok": 0.999}), (20, {"生": 0.001, "ok": 0.999})).hits
    assert hit.probability == pytest.approx(1e-6, rel=1e-3)


def test_a_letter_keeps_its_marks():
    assert times("ดีม", (20, "ดี"), (30, "มาก")) == [(0, 0.3)]
    assert search("ด", (20, "ดี")).unsearchable


def test_the_spaced_parts_of_a_mixed_term_are_whole_words():
    assert times("OK大", (60, "卡拉ok"), (20, "大")) == [(0.4, 0.8)]
    assert times("大ok", (20, "大"), (40, "okay")) == []
    assert times("new york大学", (20, "new"), (20, "york"), (40, "大学")) == [(0, 0.8)]
    assert times("new york大学", (40, "newyork"), (40, "大学")) == []
    assert times("ok", (60, "卡拉ok")) == []


@pytest.mark.parametrize(("term", "unknown"), [("京大 上海", ("上海",)), ("北 生", ("北",))])
def test_a_term_that_no_words_spell_is_unknown(term, unknown):
    result = search(term, (40, "北京"))
    assert result.unknown_words == unknown
    assert result.unsearchable == f"not in the vocabulary: {unknown[0]}"


def test_a_pronunciation_does_not_depend_on_the_spaces_typed():
    vocabulary = Vocabulary(graphemic_lexicon(["北京", "大学"]), graphemic=True)
    phonetics = Phonetics(Pronouncer.train(vocabulary), (), np.empty(0), np.empty(0), ["fuzzy"])
    for typed in (["北京学大"], ["北", "京学", "大"]):
        query = make_query(typed, word_ids(vocabulary.words), phonetics)
        assert (query.words, query.spaced, query.known) == (["北京", "学大"], False, False)
        assert [
            (len(pronunciation.phones), pronunciation.pauses) for pronunciation in query.pronunciations
        ] == [(4, {2})]
