import numpy as np
import pytest

from lm.arpa import format_arpa, parse_arpa
from lm.phrases import add_phrases
from tests.lm.small_models import after, assert_normalised, random_model

PHRASES = [["new"], ["a", "fresh", "b", "new"], ["fresh", "c"], ["d", "d", "d"]]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_model_lists_every_ngram_and_stays_normalised(order):
    model = add_phrases(random_model(0, "abcd", order), PHRASES)
    assert_normalised(model)
    assert_normalised(parse_arpa(format_arpa(model)), 1e-5)
    for phrase in PHRASES:
        for begin in range(len(phrase)):
            for end in range(begin + 1, min(len(phrase), begin + order) + 1):
                assert model.find(np.array([[model.ids[word] for word in phrase[begin:end]]])) >= 0


def test_bigrams_are_those_of_topping_up_a_full_table():
    old = random_model(1, "abcd", 2)
    words_only, model = (
        add_phrases(old, [["new"], ["fresh"]]),
        add_phrases(old, [["fresh", "c"], ["a", "new"]]),
    )
    least, unigram = 1 / len(model.words), np.append(after(old, []), [0, 0])
    for word in "fresh", "c", "a", "new":
        unigram[model.ids[word]] = max(unigram[model.ids[word]], least)
    unigram /= unigram.sum()
    np.testing.assert_allclose(after(model, []), unigram)

    joint = unigram[model.ids["fresh"]] * unigram
    joint[model.ids["c"]] = max(joint[model.ids["c"]], least)
    np.testing.assert_allclose(after(model, [model.ids["fresh"]]), joint / joint.sum())
    assert model.log_prob("new", ["a"]) > words_only.log_prob("new", ["a"])


def test_no_phrases_change_nothing():
    old = random_model(2, "abcd", 3)
    for history in [], [3], [4, 5]:
        np.testing.assert_allclose(after(add_phrases(old, []), history), after(old, history))
