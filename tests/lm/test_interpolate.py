import math

import numpy as np
import pytest

from lm import kneser_ney
from lm.held_out import split_text
from lm.interpolate import interpolate, mixture_weights, tune_weights
from tests.lm.small_models import assert_normalised, random_model, random_text


def slow_mixture(models, weights, word, history):
    return sum(
        w * math.exp(m.log_prob(word, history)) for m, w in zip(models, weights, strict=True) if word in m.ids
    )


@pytest.mark.parametrize("orders", [(3, 3, 3), (1, 4, 2), (3, 1, 1), (1, 1, 1)])
def test_every_listed_ngram_has_its_mixed_probability(orders):
    models = [random_model(*each) for each in zip(range(3), ("abcd", "cdef", "az"), orders, strict=True)]
    weights = [0.5, 0.3, 0.2]
    mixed = interpolate(models, weights)
    assert_normalised(mixed)
    assert mixed.order == max(orders) and set(mixed.words[3:]) == set("abcdefz")
    for model in models:
        for length in range(1, model.order + 1):
            for row in model.rows(length):
                *history, word = (model.words[n] for n in row)
                expected = slow_mixture(models, weights, word, history)
                assert math.exp(mixed.log_prob(word, history)) == pytest.approx(expected)


def test_a_history_may_list_every_word():
    model = kneser_ney.train([["a", "a", "<unk>", "a"]], 2)
    assert_normalised(interpolate([model, model], [0.5, 0.5]))


@pytest.mark.parametrize("weights", [[1.0], [1.0, 0.0], [0.5, 0.6]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="a weight above 0"):
        interpolate([random_model(0, "ab", 1)] * 2, weights)


def test_tuning_finds_what_a_grid_search_does():
    models = [random_model(0, "abcd", 3), random_model(1, "bcde", 2)]
    held_out = [*random_text(0, "abcd", 90)[60:], *random_text(1, "bcde", 70)[60:], ["a", "new", "b"]]
    events = [
        (word, ["<s>", *s[:n]]) for s in held_out for n, word in enumerate([*s, "</s>"]) if word != "new"
    ]
    own = np.array([[slow_mixture([m], [1], *event) for m in models] for event in events])
    best = max(np.arange(0.01, 1, 0.01), key=lambda w: np.log(own @ [w, 1 - w]).sum())
    assert tune_weights(models, held_out) == pytest.approx([best, 1 - best], abs=0.015)


def test_a_useless_model_keeps_a_little_weight():
    assert mixture_weights(np.tile([0.5, 0.0], (98, 1))) == pytest.approx([0.99, 0.01])
    assert mixture_weights(np.zeros((3, 2))) == [0.5, 0.5]


def test_a_tenth_is_held_out_without_repeated_prompts():
    text = [(str(n),) for n in range(1000)]
    rest, held_out = split_text(text)
    assert len(held_out) == 100 and sorted([*rest, *held_out]) == sorted(text)
    text[0] = text[-1] = ("a", "long", "read", "prompt")
    text[1] = text[-2] = ("yes",)
    assert split_text(text)[1] == [("yes",), *held_out[2:]]
    assert split_text([("a",)]) == ([("a",)], [("a",)])
