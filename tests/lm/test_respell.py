import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm.arpa import parse_arpa
from lm.kneser_ney import train
from lm.ngram import BEGIN, END
from lm.respell import respell

TEXTS = st.lists(st.lists(st.sampled_from(["a", "A", "b", "B", ",", "a,b"]), max_size=6), max_size=10)


def fold(word):
    return word.lower().replace(",", " ").split()


def distributions(model):
    """(histories, words)"""
    rows = np.array(list(product(range(len(model.words)), repeat=model.order)))
    return np.exp(model.log_probs(rows)).reshape(-1, len(model.words))


@given(TEXTS, st.integers(1, 3))
def test_renaming_changes_no_probability(sentences, order):
    model = train(sentences, order)
    result = respell(model, lambda word: [word + "!"])
    assert (result.merged, result.dropped) == ({}, ())
    np.testing.assert_allclose(distributions(result.model), distributions(model))


@given(TEXTS, st.integers(1, 4))
def test_every_history_still_sums_to_one(sentences, order):
    np.testing.assert_allclose(distributions(respell(train(sentences, order), fold).model).sum(1), 1)


def test_an_unnormalised_model_with_gaps_comes_out_normalised(foreign_arpa):
    model = respell(parse_arpa(foreign_arpa.splitlines()), lambda word: [word.replace("c", "a")]).model
    np.testing.assert_allclose(distributions(model).sum(1), 1)


def test_words_add_and_histories_mix():
    old = train([["A", "b"], ["a", "a", "b"], ["b", "a"], ["a", "b"]], order=2)
    new = respell(old, fold).model

    def p(model, word, *history):
        return math.exp(model.log_prob(word, history))

    assert p(new, "a", BEGIN) == pytest.approx(p(old, "a", BEGIN) + p(old, "A", BEGIN))
    for word in ("b", END):
        mixed = sum(p(old, h) * p(old, word, h) for h in "aA") / sum(p(old, h) for h in "aA")
        assert p(new, word, "a") == pytest.approx(mixed)


def test_report():
    result = respell(train([["A", "a", ",", "a,b", "B"]]), fold)
    assert result.merged == {"a": ("A", "a")}
    assert result.dropped == (",", "a,b")
    assert result.model.words[3:] == ("a", "b")
