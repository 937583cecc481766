from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch

from lm import kneser_ney
from lm.blend import Blend
from lm.recurrent import RecurrentModel
from lm.recurrent_options import RecurrentOptions
from lm.recurrent_training import train_epoch, train_recurrent

CPU = torch.device("cpu")
OPTIONS = RecurrentOptions(width=16, dropout=0.0, learning_rate=0.05, epochs=12)
# The last word agrees with the first, which a trigram cannot see.
AGREEING = [["a", "x", "x", "b"], ["c", "x", "x", "d"]]
TEXT = [*AGREEING * 60, ["once"], ["lone"]]


@pytest.fixture(scope="module")
def model():
    return train_recurrent(TEXT, AGREEING, OPTIONS, CPU)


def test_it_learns_what_a_trigram_cannot(model):
    blend = Blend.tuned(kneser_ney.train(TEXT), model, AGREEING * 50)
    assert blend.share > 0.8
    assert blend.perplexity(AGREEING).value < 1.2 < blend.ngram.perplexity(AGREEING).value
    right, wrong = blend.gains([["a", "x", "x", "b"], ["a", "x", "x", "d"]])
    assert right > 0.4 and wrong < -1


def test_batches_score_as_single_sentences_do(model):
    sentences = [["a", "x"], [], ["new", "x", "x", "b", "c"]] * 30
    alone = np.concatenate([model.log_probs([sentence]) for sentence in sentences[:3]])
    np.testing.assert_allclose(model.log_probs(sentences), np.tile(alone, 30), atol=1e-5)


@pytest.mark.parametrize("history", [[], ["a", "x"], ["once"]])
def test_the_blend_sums_to_one_over_the_ngram_models_words(model, history):
    blend = Blend(kneser_ney.train(TEXT, 3, [*"abcdx", "once", "lone", "unspoken"]), model, 0.7)
    continued = [history if w == "</s>" else [*history, w] for w in blend.ngram.words if w != "<s>"]
    both = [blend._probabilities([sentence])[1][len(history)] for sentence in continued]
    np.testing.assert_allclose(np.sum(both, axis=0), 1, atol=1e-5)


def test_gains_and_perplexity_agree(model):
    blend, text = Blend(kneser_ney.train(TEXT), model, 0.5), [["a", "lone"], ["x"]]
    expected = blend.perplexity(text).log_prob - blend.ngram.perplexity(text).log_prob
    assert blend.gains([text[0], [], text[1]])[::2].sum() == pytest.approx(expected, abs=1e-5)


def test_generated_text_follows_the_model(model):
    text = model.generate(8000, ["once", "lone"], 6, seed=1)
    assert 8000 <= sum(map(len, text)) < 8006 and {len(sentence) for sentence in text} <= set(range(1, 7))
    assert {word for sentence in text for word in sentence} == {
        word for sentence in TEXT for word in sentence
    }
    counts = Counter(map(tuple, text))
    for sentence in AGREEING:
        expected = np.exp(model.log_probs([sentence]).sum())
        assert counts[tuple(sentence)] / len(text) == pytest.approx(expected, abs=0.04)
    assert model.generate(50, ["once", "lone"], 6, seed=1)[:5] == text[:5]


def test_training_stops_early_and_keeps_the_best_epoch():
    epochs, unlike = [], [["b", "b", "d", "a"]]
    stopped = train_recurrent(TEXT, unlike, OPTIONS, CPU, lambda done, total: epochs.append(done))
    first = train_recurrent(TEXT, unlike, replace(OPTIONS, epochs=1), CPU)
    assert epochs == [1, 2, 3, 4]
    np.testing.assert_equal(stopped.arrays(), first.arrays())
    other = train_recurrent(TEXT, unlike, replace(OPTIONS, epochs=1, seed=1), CPU)
    assert not np.allclose(other.arrays()["embedding"], first.arrays()["embedding"])


def test_a_training_step_stays_on_the_models_device(model):
    elsewhere = RecurrentModel(model.words, 8, 0.1).to("meta")
    train_epoch(elsewhere, torch.optim.SGD(elsewhere.parameters(), 0.1), AGREEING, np.random.default_rng(0))
    assert {parameter.grad.device.type for parameter in elsewhere.parameters()} == {"meta"}
    assert elsewhere(AGREEING).shape == (10,)
