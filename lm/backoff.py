"""Back-off weights that make a model sum to one after every history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lm.ngram import NgramModel, Ngrams

# Less mass than this is rounding error, as after a history that lists every word.
_NOTHING = 1e-12


class Leftover(NamedTuple):
    lower: np.ndarray  # (n-grams,): each one's probability after its history less the first word
    own: np.ndarray  # (histories,): the mass of the words that are not listed after each
    below: np.ndarray  # (histories,): the mass of the same words after the shorter history


def leftover(shorter: NgramModel, table: Ngrams) -> Leftover:
    """Find the mass left for back-off. `table`'s n-grams are one word longer than `shorter`'s longest."""
    histories = shorter.rows(shorter.order)
    lower = np.exp(shorter.log_probs(np.column_stack((histories[table.history, 1:], table.word))))
    own, below = (
        np.maximum(1 - np.bincount(table.history, listed, len(histories)), _NOTHING)
        for listed in (np.exp(table.log_prob), lower)
    )
    return Leftover(lower, own, below)


def with_backoffs(words: tuple[str, ...], tables: Sequence[Ngrams]) -> NgramModel:
    """Make a model of the probabilities in `tables`, with its back-off weights worked out anew."""
    fresh = [replace(table, log_backoff=np.zeros(len(table))) for table in tables]
    for n in range(1, len(fresh)):
        _, own, below = leftover(NgramModel(words, tuple(fresh[:n])), fresh[n])
        fresh[n - 1].log_backoff[:] = np.log(own / below)
    return NgramModel(words, tuple(fresh))
