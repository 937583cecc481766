from itertools import product

import numpy as np
import pynini
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm.arpa import parse_arpa
from lm.fst import to_fst
from lm.grammar import grammar
from lm.kneser_ney import train
from lm.ngram import BEGIN, END, UNKNOWN

BACKOFF = 9
IDS = {"<sil>": 0, UNKNOWN: 1, "b": 2, "a": 3, "c": 4}


def assert_costs_match(model, word_ids):
    """Walk G, backing off only where a word has no arc."""
    g = grammar(model, word_ids, BACKOFF)
    arcs = {(s, i): (t, w) for s, i, t, w in zip(g.source, g.ilabel, g.target, g.weight, strict=True)}
    assert len(arcs) == len(g.source)
    assert set(g.ilabel) <= {*word_ids.values(), BACKOFF} - {0}
    arcs |= {(state, END): (None, cost) for state, cost in enumerate(g.final) if np.isfinite(cost)}
    for sentence in product([w for w in word_ids if w in model.ids], repeat=3):
        state, cost = g.start, 0.0
        for label in (*(word_ids[word] for word in sentence), END):
            while (state, label) not in arcs:
                state, weight = arcs[state, BACKOFF]
                cost += weight
            state, weight = arcs[state, label]
            cost += weight
        words = (BEGIN, *sentence, END)
        assert cost == pytest.approx(-sum(model.log_prob(words[i], words[:i]) for i in range(1, 5)), abs=1e-4)


@given(
    st.lists(st.lists(st.sampled_from("abcd"), max_size=5), max_size=10),
    st.integers(1, 4),
    st.sampled_from([(), (1, 2), (1, 1, 2)]),
)
def test_path_costs_match_the_model(sentences, order, min_counts):
    assert_costs_match(train(sentences, order, min_counts=min_counts), {"a": 3, "b": 2, "c": 1})


def test_path_costs_match_another_toolkits_model(foreign_arpa):
    assert_costs_match(parse_arpa(foreign_arpa.splitlines()), IDS)


def test_dead_end_histories_get_no_state():
    g = grammar(train([["a", "outside"]]), IDS, BACKOFF)
    assert len(g.final) == 2  # the empty history and <s>


def test_openfst_finds_it_deterministic_and_trim():
    fst = to_fst(grammar(train([["a", "b", "c"], ["b", "a"]]), IDS, BACKOFF))
    for wanted in (
        "ACCEPTOR",
        "I_DETERMINISTIC",
        "NO_EPSILONS",
        "I_LABEL_SORTED",
        "ACCESSIBLE",
        "COACCESSIBLE",
    ):
        assert fst.properties(getattr(pynini, wanted), True) == getattr(pynini, wanted)


@pytest.mark.parametrize("ids", [{"a": 0}, {"a": BACKOFF}, {"a": 1, "b": 1}])
def test_clashing_labels_are_refused(ids):
    with pytest.raises(ValueError, match="label of its own"):
        grammar(train([["a", "b"]]), ids, BACKOFF)
