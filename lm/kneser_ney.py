"""Interpolated modified Kneser-Ney estimation (Chen and Goodman)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lm.ngram import BEGIN_ID, SPECIAL, NgramModel, Ngrams, encode, pack, unpack

# For counts of 1, 2 and more, where there is too little text to estimate discounts.
FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


@dataclass(frozen=True)
class _Counts:
    """The n-grams of one length. `history` and `suffix` index the shorter ones."""

    history: np.ndarray
    word: np.ndarray
    suffix: np.ndarray
    count: np.ndarray


def train(
    sentences: Iterable[Sequence[str]],
    order: int = 3,
    vocabulary: Iterable[str] | None = None,
    min_counts: Sequence[int] = (),
) -> NgramModel:
    """Estimate a model in which `<unk>` and every word of `vocabulary` is possible after every history.

    Words outside `vocabulary` (by default, the words seen) count as `<unk>`. An n-gram seen fewer than
    `min_counts[n - 1]` times gives its whole mass to back-off; the last minimum holds for longer n-grams.
    """
    if order < 1:
        raise ValueError(f"the order must be at least 1, not {order}")
    if list(min_counts) != sorted(min_counts):
        raise ValueError("minimum counts cannot fall with length: an n-gram needs its history")
    if vocabulary is None:
        sentences = list(sentences)
        vocabulary = {word for sentence in sentences for word in sentence}
    words = (*SPECIAL, *sorted(set(vocabulary) - set(SPECIAL)))
    counts = _count(encode(sentences, {word: n for n, word in enumerate(words)}), len(words), order)

    tables: list[Ngrams] = []
    # Below the unigrams lies the uniform distribution over all words but <s>.
    lower, lower_kept = np.array([1 / (len(words) - 1)]), np.array([True])
    for n, (level, adjusted) in enumerate(zip(counts, _adjusted_counts(counts), strict=True)):
        kept = level.count >= (min_counts[min(n, len(min_counts) - 1)] if min_counts else 1)
        discounted = kept * (adjusted - discounts(adjusted)[np.minimum(adjusted, 3)])
        total = np.maximum(np.bincount(level.history, adjusted, len(lower)), 1)
        backoff = 1 - np.bincount(level.history, discounted, len(lower)) / total
        prob = discounted / total[level.history] + backoff[level.history] * lower[level.suffix]
        log_prob = np.log(prob)
        if n == 0:
            kept[:] = True
            log_prob[BEGIN_ID] = -np.inf
        else:
            tables[-1].log_backoff[:] = np.log(backoff[lower_kept])
        history = (np.cumsum(lower_kept) - 1)[level.history[kept]]
        tables.append(Ngrams(history, level.word[kept], log_prob[kept], np.zeros(len(history))))
        lower, lower_kept = prob, kept
    return NgramModel(words, tuple(tables))


def discounts(counts: np.ndarray) -> np.ndarray:
    """Estimate what to take from a count of 0, 1, 2 and more."""
    sizes = np.arange(1, 4)
    having = np.bincount(np.minimum(counts, 5), minlength=5)[1:5]
    if having.all():
        estimate = sizes - (sizes + 1) * having[0] / (having[0] + 2 * having[1]) * having[1:] / having[:-1]
        if np.all(estimate > 0):
            return np.append(0, estimate)
    return np.array([0, *FALLBACK_DISCOUNTS])


def _count(tokens: np.ndarray, words: int, order: int) -> list[_Counts]:
    empty = np.zeros(words, np.int64)
    counts = [_Counts(empty, np.arange(words), empty, np.bincount(tokens, minlength=words))]
    ending = tokens  # the n-gram that ends at each token, or -1 where it would start before <s>
    for _ in range(1, order):
        at = 1 + np.flatnonzero((ending[:-1] >= 0) & (tokens[1:] != BEGIN_ID))
        keys, index, count = np.unique(
            pack(ending[at - 1], tokens[at]), return_inverse=True, return_counts=True
        )
        suffix = np.empty(len(keys), np.int64)
        suffix[index] = ending[at]
        counts.append(_Counts(*unpack(keys), suffix, count))
        ending = np.full(len(tokens), -1)
        ending[at] = index
    return counts


def _adjusted_counts(counts: list[_Counts]) -> list[np.ndarray]:
    """Below the top order, count the distinct words that come before an n-gram."""
    adjusted = []
    for level, longer in pairwise(counts):
        before = np.bincount(longer.suffix, minlength=len(level.count))
        # Only n-grams that start with <s> have nothing before them; they keep their own count.
        adjusted.append(np.where(before > 0, before, level.count))
    adjusted.append(counts[-1].count.copy())
    adjusted[0][BEGIN_ID] = 0
    return adjusted
