"""Latent Dirichlet allocation over tf-idf weights, for acoustic words and for written ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

_PASSES, _INFERENCE_PASSES = 15, 40
_MOST_DOCUMENTS = 3000
_WEIGHT = 100.0  # that each document's words add up to, however long it is


@dataclass(frozen=True)
class Topics:
    idf: np.ndarray  # (words,)
    words: np.ndarray  # (topics, words) exp of the expected log probability

    def posteriors(self, counts: np.ndarray) -> np.ndarray:
        """Map (documents, words) counts to (documents, topics), by variational inference for all at once."""
        weights, prior = weighted(counts, self.idf), 1 / len(self.words)
        gamma = np.ones((len(counts), len(self.words)))
        for _ in range(_INFERENCE_PASSES):
            shares = np.exp(digamma(gamma) - digamma(gamma.sum(1, keepdims=True)))
            gamma = prior + shares * ((weights / (shares @ self.words + 1e-100)) @ self.words.T)
        return gamma / gamma.sum(1, keepdims=True)


def weighted(counts: np.ndarray, idf: np.ndarray) -> np.ndarray:
    weights = counts * idf
    return _WEIGHT * weights / (weights.sum(1, keepdims=True) + 1e-10)


def train_topics(counts: np.ndarray, topics: int) -> Topics:
    """Fit topics to (documents, words) counts, and put the largest topic first."""
    from sklearn.decomposition import LatentDirichletAllocation

    counts = counts[:: -(-len(counts) // _MOST_DOCUMENTS)]
    # As if one more document had no word, so that a word in all of them still counts a little.
    idf = np.log((len(counts) + 1) / np.maximum((counts > 0).sum(0), 1))
    model = LatentDirichletAllocation(topics, max_iter=_PASSES, random_state=0).fit(weighted(counts, idf))
    return Topics(idf, model.exp_dirichlet_component_[np.argsort(-model.components_.sum(1), kind="stable")])
