from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.combining.hit_lists import merge_hit_lists
from kws.combining.rover import cheapest_pairs, rover
from kws.formats.ctm import TimedWord
from kws.formats.hit import Hit, TermHits
from kws.formats.terms import Term


def said(text, confidence=0.8, late=0.0, file="a"):
    """A word every half second; a dash is a gap."""
    words = enumerate(text.split())
    return [TimedWord(file, 1, n / 2 + late, n / 2 + late + 0.4, w, confidence) for n, w in words if w != "-"]


def voted(*transcripts, weights=None):
    return " ".join(word.word for word in rover(transcripts, weights or [1] * len(transcripts)))


@pytest.mark.parametrize("seed", range(20))
def test_the_alignment_is_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    costs = rng.choice([0, 4, 7, np.inf], rng.integers(6, size=2))

    @cache
    def least(i, j):
        if not (i and j):
            return 3 * (i + j)
        return min(least(i - 1, j - 1) + costs[i - 1, j - 1], least(i - 1, j) + 3, least(i, j - 1) + 3)

    pairs = cheapest_pairs(costs, 3.0)
    assert sum(3 if min(pair) < 0 else costs[tuple(pair)] for pair in pairs) == least(*costs.shape)
    for own, count in zip(pairs.T, costs.shape, strict=True):
        assert own[own >= 0].tolist() == list(range(count))


def test_a_majority_mends_substitutions_insertions_and_deletions():
    assert voted(said("x b c - e f"), said("a b - - e", late=0.1), said("A y c d e", late=0.05)) == "a b c e"


def test_confidence_and_weight_settle_a_tie():
    assert voted(said("a", 0.5), said("b", 0.9)) == "b" and voted(said("a"), said("b")) == "a"
    assert voted(said("a", 0.5), said("b", 0.9), weights=[3, 1]) == "a"
    assert voted(said("a b", 0.1), said("a -")) == "a" and voted(said("a b", 0.9), said("a -")) == "a b"


def test_punctuation_splits_no_vote_and_a_tag_is_no_word():
    assert voted(said("Hello,", 0.6), said("hello", 0.6), said("yellow", 0.7)) == "Hello,"
    assert voted(said("<eps> <unk> [noise]", 1.0), said("a b -", 0.9)) == "a b"


def test_words_far_apart_never_vote_together_and_a_missing_recording_is_no_vote():
    assert voted(said("a - - - z", 0.2), said("- - a - z", 0.2)) == "z"
    assert voted(said("a", 0.1), said("b", file="other"), said("b", file="other")) == "a b"


@given(st.lists(st.sampled_from("ab-"), max_size=30), st.integers(1, 4))
def test_equal_transcripts_give_themselves(words, count):
    own = said(" ".join(words), 0.25)
    found = rover([own] * count, [1] * count)
    assert [(w.word, round(w.start, 6), round(w.end, 6), w.confidence) for w in found] == [
        (w.word, w.start, round(w.end, 6), 0.25) for w in own
    ]


def test_speech_with_no_pause_is_aligned_in_pieces():
    own = said("a b c " * 900)
    assert voted(own, own) == " ".join(word.word for word in own)


def listed(*hits, term="K1"):
    own = tuple(Hit("", "a", 1, start, start + 0.5, score, score, yes) for start, score, yes in hits)
    return TermHits(Term(term, ""), own)


def merged(*lists):
    return [[(h.start, h.decision) for h in own.hits] for own in merge_hit_lists(lists, [1] * len(lists))]


def test_overlapping_hits_become_one_and_a_lone_hit_must_be_sure():
    ours = listed((1, 0.6, True), (5, 0.95, True), (9, 0.55, True))
    assert merged([ours], [listed((1.1, 0.9, True))]) == [[(1.1, True), (5, True), (9, False)]]
    assert merge_hit_lists([[ours], [ours]], [1, 2])[0].hits[1].score == 0.6


def test_a_word_stays_unknown_if_no_system_knows_it():
    lists = [[replace(listed(), unknown_words=words)] for words in (("a", "b", "c"), ("c", "a"))]
    assert merge_hit_lists(lists, [1, 1])[0].unknown_words == ("a", "c")


def test_a_system_that_lacks_a_term_has_no_say_and_any_scale_will_do():
    theirs = [listed((1, -310, True), (5, -950, False), term="K2"), listed()]
    assert merged([listed((9, 0.55, True))], theirs) == [[(9, True)], [(1, True), (5, False)]]
    low = [listed((1, 0.2, True), (5, 0.1, False))]
    assert merged(low, low) == [[(1, True), (5, False)]]
