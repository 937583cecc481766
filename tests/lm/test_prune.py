import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.special import rel_entr

from lm.arpa import format_arpa, parse_arpa
from lm.backoff import with_backoffs
from lm.ngram import NgramModel, Ngrams
from lm.prune import entropy_losses, prune
from tests.lm.small_models import after, assert_normalised, random_model

MODEL = random_model(0, "abcde", 3)


def listed(model):
    return {
        tuple(row): log_prob
        for length, table in enumerate(model.ngrams, 1)
        for row, log_prob in zip(model.rows(length).tolist(), table.log_prob, strict=True)
    }


@pytest.mark.parametrize("length", [2, 3])
def test_a_loss_is_the_relative_entropy_of_dropping_that_ngram(length):
    model = NgramModel(MODEL.words, MODEL.ngrams[:length])
    expected = []
    for n, (*history, _) in enumerate(model.rows(length).tolist()):
        fewer = Ngrams(*(np.delete(column, n) for column in astuple(model.ngrams[-1])))
        without = with_backoffs(model.words, [*model.ngrams[:-1], fewer])
        words = [model.words[word] for word in history]
        log_seen = sum(model.log_prob(w.replace("<s>", "</s>"), words[:at]) for at, w in enumerate(words))
        expected.append(math.exp(log_seen) * rel_entr(after(model, history), after(without, history)).sum())
    np.testing.assert_allclose(entropy_losses(MODEL)[length - 2], expected, atol=1e-12)


@pytest.mark.parametrize("threshold", [1e-4, 3e-3, 0.9])
def test_what_is_worth_the_threshold_stays_with_its_history(threshold):
    pruned = prune(MODEL, threshold)
    assert_normalised(pruned)
    losses = zip(list(listed(MODEL))[len(MODEL.words) :], np.concatenate(entropy_losses(MODEL)), strict=True)
    worthy = {row[:end] for row, loss in losses if math.expm1(loss) >= threshold for end in (2, 3)}
    assert listed(pruned) == {row: p for row, p in listed(MODEL).items() if len(row) == 1 or row in worthy}
    assert parse_arpa(format_arpa(pruned)).size == pruned.size < MODEL.size


def test_a_bound_is_met_exactly_but_spares_unigrams():
    previous = {}
    for bound in range(1, MODEL.size + 1, 3):
        pruned = prune(MODEL, max_ngrams=bound)
        assert_normalised(pruned)
        assert pruned.size == max(bound, len(MODEL.words))
        assert previous.items() <= listed(pruned).items() <= listed(MODEL).items()
        previous = listed(pruned)
    assert prune(MODEL, max_ngrams=MODEL.size) is MODEL
