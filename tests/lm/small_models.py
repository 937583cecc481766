"""Small random texts and models, and their probabilities after every history."""

from itertools import product

import numpy as np

from lm import kneser_ney
from lm.ngram import BEGIN_ID


def random_text(seed, words, sentences=60):
    """From a Markov chain, so that histories matter."""
    rng = np.random.default_rng(seed)
    following = rng.dirichlet(np.full(len(words), 0.3), len(words))
    text = []
    for _ in range(sentences):
        ids = [rng.integers(len(words))]
        while rng.random() < 0.75:
            ids.append(rng.choice(len(words), p=following[ids[-1]]))
        text.append([words[n] for n in ids])
    return text


def random_model(seed, words, order):
    return kneser_ney.train(random_text(seed, words), order)


def after(model, history):
    """(words,) probabilities."""
    return np.exp(model.log_probs(np.array([[*history, word] for word in range(len(model.words))])))


def assert_normalised(model, within=1e-9):
    for length in range(model.order):
        rows = np.array(list(product(range(len(model.words)), repeat=length + 1)))
        probabilities = np.exp(model.log_probs(rows)).reshape(-1, len(model.words))
        np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=within)
        assert not probabilities[:, BEGIN_ID].any()
