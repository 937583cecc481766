"""The assembled graph against the one that OpenFst composes, and against exhaustive search."""

import numpy as np
import pytest

from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import compile_graph, with_short_phones
from kws.hmm import hclg
from kws.lattice.lattice import LatticeWeights
from lexicon.subwords import cut_words, inventory_of, piece_sentences
from lm.kneser_ney import train
from lm.prune import prune
from tests.kws.decoder.tiny_language import PAUSE_PROBABILITY, SPELLINGS, TEXT, Language
from tests.kws.hmm.composed_graph import compile_hclg, lay_out
from tests.kws.lattice.random_lattices import path_cost, paths

WIDE = DecodeOptions(
    4.0, beam=1e3, max_active=10**6, lattice_beam=4.0, first_beam=1e3, first_max_active=10**6
)
SENTENCES = [line.split() for line in TEXT]
TOLERANCE = 5e-3  # OpenFst's weights are rounded


@pytest.fixture(scope="module")
def language():
    return Language()


def noise(tree, frames):
    return np.random.default_rng(frames).normal(-60, 5, (frames, tree.pdf_count)).astype("f4")


def best_cost(graph, scores):
    lattice = decode(graph, scores, WIDE)
    return min(path_cost(lattice, path, LatticeWeights(WIDE.lm_weight)) for path in paths(lattice))


def walks(graph, steps):
    """The least cost of each way to the end in so many states or fewer, by its sounds and words."""
    ends, live = {}, {(0, (), ()): 0.0}
    for _ in range(steps):
        for (state, sounds, words), cost in list(live.items()):
            for skip in range(*graph.first_skip[state : state + 2]):
                word = graph.skip_word[skip]
                key = graph.skip_target[skip], sounds, (*words, word) if word >= 0 else words
                live[key] = min(live.get(key, np.inf), cost + graph.skip_cost[skip])
        before, live = live, {}
        for (state, sounds, words), cost in before.items():
            for arc in range(*graph.first_arc[state : state + 2]):
                target = graph.arc_target[arc]
                if graph.arc_pdf[arc] in (1, 2):  # one way through silence is enough here
                    continue
                key = target, (*sounds, (graph.arc_pdf[arc], graph.ends_word[target])), words
                live[key] = min(live.get(key, np.inf), cost + graph.arc_cost[arc])
        for (state, *said), cost in live.items():
            if np.isfinite(graph.final[state]):
                ends[tuple(said)] = min(ends.get(tuple(said), np.inf), cost + graph.final[state])
    return ends


def assert_same_paths(vocabulary, model, tree):
    inputs = vocabulary, model, tree, PAUSE_PROBABILITY
    ours, composed = compile_graph(*inputs), lay_out(compile_hclg(*inputs))
    assert [array.dtype for array in ours] == [array.dtype for array in composed]
    expected = walks(composed, 15)
    assert len(expected) > 20 and walks(ours, 15) == pytest.approx(expected, abs=TOLERANCE)
    for frames in (4, 25, 60):
        scores = noise(tree, frames)
        assert best_cost(ours, scores) == pytest.approx(best_cost(composed, scores), abs=TOLERANCE)


@pytest.mark.parametrize(("order", "most"), [(1, None), (2, None), (3, None), (3, 22), (4, None)])
def test_words_have_the_paths_of_the_composed_graph(language, order, most):
    assert_same_paths(language.vocabulary, prune(train(SENTENCES, order), max_ngrams=most), language.tree)


@pytest.mark.parametrize("leaves", [0, 25])
def test_so_do_long_words_that_sound_alike_in_part(leaves):
    longer = {"abca": ["abca"], "abcb": ["abcb"], "abac": ["abac"], "cbca": ["cbca"], "b": ["b", "cb"]}
    own = Language(SPELLINGS | longer, leaves=leaves)
    text = [*SENTENCES, ["abca", "b", "abcb"], ["a", "b", "cbca", "abac"], ["b", "abca"]]
    assert_same_paths(own.vocabulary, train(text, 3), own.tree)


def test_so_do_pieces_of_words(language):
    cuts = cut_words(language.vocabulary, "multigram", 1)
    inventory = inventory_of(language.vocabulary.phones, cuts)
    assert_same_paths(inventory, train(piece_sentences(SENTENCES, cuts), 3, inventory.ids), language.tree)


@pytest.mark.parametrize("frames", [3, 7, 13])
def test_the_best_path_is_that_of_exhaustive_search(language, frames):
    graph = compile_graph(language.vocabulary, train(SENTENCES, 3), language.tree, PAUSE_PROBABILITY)
    scores = noise(language.tree, frames)
    best = language.exhaustive(scores, WIDE.lm_weight)[0]
    assert first_pass(graph, scores, WIDE).tolist() == best.pdfs
    assert best_cost(graph, scores) == pytest.approx(best.cost, abs=TOLERANCE)


def test_running_out_of_room_changes_nothing(language, monkeypatch):
    rng = np.random.default_rng(0)
    text = [rng.choice(list(SPELLINGS), 8).tolist() for _ in range(200)]
    inputs, rounds, grow = (language.vocabulary, train(text, 4), language.tree, 0.5), [], hclg._grow
    monkeypatch.setattr(hclg, "_grow", lambda arrays, room: rounds.append(grow(arrays, room)))
    cramped = compile_graph(*inputs)
    assert len(rounds) > 1
    monkeypatch.setattr(hclg, "_SPARE", 10**4)
    assert all(map(np.array_equal, cramped, compile_graph(*inputs)))


def test_short_phones_pass_over_each_run_of_optional_states(language):
    graph, optional = language.graph, language.tree.optional_pdfs()

    def arcs(graph, state):
        own = slice(*graph.first_arc[state : state + 2])
        return list(zip(graph.arc_target[own], graph.arc_cost[own], strict=True))

    short = with_short_phones(graph, optional)
    assert np.array_equal(short.arc_pdf, graph.pdf[short.arc_target])
    for state in range(len(graph.pdf)):
        expected = arcs(graph, state)
        for target, cost in expected:
            if optional[graph.pdf[target]]:
                expected += [(further, cost + more) for further, more in arcs(graph, target)]
        assert arcs(short, state) == expected
