"""Entropy pruning (Stolcke): drop the n-grams that back-off would predict nearly as well."""

import numpy as np
from scipy.special import xlogy

from lm.backoff import leftover, with_backoffs
from lm.ngram import BEGIN_ID, END_ID, NgramModel, Ngrams


def prune(model: NgramModel, threshold: float = 0.0, max_ngrams: int | None = None) -> NgramModel:
    """Drop each n-gram whose loss alone would raise perplexity by less than the share `threshold`.

    The threshold rises until at most `max_ngrams` are left. Unigrams and the histories of kept n-grams stay.
    """
    if model.order == 1 or (not threshold and (max_ngrams is None or model.size <= max_ngrams)):
        return model
    worth = [np.full(len(model.words), np.inf), *entropy_losses(model)]
    for n in range(model.order - 1, 1, -1):
        np.maximum.at(worth[n - 1], model.ngrams[n].history, worth[n])
    kept = [values >= np.log1p(threshold) for values in worth]
    if max_ngrams is not None and model.size > max_ngrams:
        # The sort is stable, so a history comes before the longer n-gram that it owes its worth to.
        best = np.argsort(-np.concatenate(worth), kind="stable")[: max(max_ngrams, len(model.words))]
        allowed = np.zeros(model.size, bool)
        allowed[best] = True
        parts = np.split(allowed, np.cumsum([len(values) for values in worth[:-1]]))
        kept = [keep & part for keep, part in zip(kept, parts, strict=True)]

    tables, number = [], np.zeros(1, np.int64)
    for table, keep in zip(model.ngrams, kept, strict=True):
        if keep.any():
            columns = number[table.history], table.word, table.log_prob, table.log_backoff
            tables.append(Ngrams(*(column[keep] for column in columns)))
            number = np.cumsum(keep) - 1
    return with_backoffs(model.words, tables)


def entropy_losses(model: NgramModel) -> list[np.ndarray]:
    """Find, for each length from 2, the relative entropy (nats a word) of dropping each n-gram alone."""
    seen = np.exp(model.ngrams[0].log_prob)  # the probability of each history
    seen[BEGIN_ID] = seen[END_ID]  # never predicted, but as frequent as a sentence's end
    losses = []
    for n, table in enumerate(model.ngrams[1:], 1):
        lower, own, below = leftover(NgramModel(model.words, model.ngrams[:n]), table)
        prob, own, below = np.exp(table.log_prob), own[table.history], below[table.history]
        backoff = (own + prob) / (below + lower)
        # The n-gram's own word changes, and so does every word that already backs off.
        loss = xlogy(prob, prob) - xlogy(prob, backoff * lower) + own * np.log(own / below / backoff)
        losses.append(seen[table.history] * np.clip(loss, 0, np.finfo(float).max))
        seen = seen[table.history] * prob
    return losses
