"""A query's two word edges, each on its own."""

from itertools import product

import pytest

from kws.postings.shard import make_shard
from kws.search.evidence import CandidateFinder
from kws.search.methods.registry import feature_names
from kws.search.query import WordEdges, make_query
from kws.search.searcher import word_ids
from tests.kws.search.large import by_sound
from tests.kws.search.planted import WORDS, recording

EDGES = [WordEdges(*each) for each in product([True, False], repeat=2)]


@pytest.mark.parametrize("edges", EDGES)
def test_a_word_boundary_costs_only_at_an_edge_that_asks_for_one(edges):
    phonetics = by_sound().phonetics
    term, longer = (make_query([word], word_ids(WORDS), phonetics, edges) for word in ("unc", "nunca"))
    [costs], inside = term.confusions(phonetics), longer.pronunciations[0].phones[1:4]
    assert costs.substitute[range(3), inside].tolist() == [1.5 * edges.start, 0, 1.5 * edges.end]


@pytest.mark.parametrize("edges", EDGES)
def test_an_open_edge_costs_a_whole_word_nothing(edges):
    phonetics = by_sound().phonetics
    finder = CandidateFinder([make_query(["mar"], word_ids(WORDS), phonetics, edges)], phonetics)
    [found] = finder.find(make_shard([recording("a", (30, "mar"))]))
    assert found.features[:, feature_names().index("proxies")] == pytest.approx([0], abs=1e-4)


@pytest.mark.parametrize("edges", EDGES)
def test_a_term_without_spaces_keeps_to_the_edges_that_it_is_given(edges):
    words = [*WORDS[:2], "大", "大学", "北大", "北大荒"]
    shard = make_shard([recording("a", *((60, word) for word in words[2:]), vocabulary=words)])
    spans = make_query(["大"], word_ids(words), None, edges).spans(shard.layers[0])
    allowed = [True, not edges.end, not edges.start, not any(edges)]
    assert (spans.start // 60).tolist() == [n for n in range(4) if allowed[n]]


def test_by_default_the_script_decides():
    assert make_query(["mar"], word_ids(WORDS), None).edges == (True, True)
    assert make_query(["大"], word_ids(WORDS), None).edges == (False, False)
