"""The triphones that a vocabulary can make, and their HMMs.

An HMM state's input *label* is `FIRST_LABEL + 2 * pdf`, plus one on the last state of a word.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.base.ragged import join, spread
from kws.hmm.topology import state_counts
from kws.hmm.tree import Tree
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary

START_LABEL, HUB_LABEL, FIRST_LABEL = 1, 2, 3  # the first two are of states that take no frame


class Triphones(NamedTuple):
    """A triphone leads from a pair of phones that can meet to the pair that begins with its centre."""

    pairs: np.ndarray  # (pairs, 2); one past the phones ends an utterance
    source: np.ndarray  # (triphones,) into `pairs`
    target: np.ndarray
    hmm: np.ndarray  # (triphones,) into `hmms`
    hmms: np.ndarray  # distinct and sorted: each state's label, and 0 past the last


def phone_count(vocabulary: Vocabulary | Inventory) -> int:
    """Count the phone ids in its pronunciations. Pieces have a second set, for ends inside a word."""
    return len(vocabulary.phones) * (2 if isinstance(vocabulary, Inventory) else 1)


def triphones_of(vocabulary: Vocabulary | Inventory, tree: Tree) -> Triphones:
    pronunciations = [p for variants in vocabulary.pronunciations for p in variants]
    phones, end = vocabulary.phones, phone_count(vocabulary)
    firsts, lasts = sorted({p[0] for p in pronunciations}), sorted({p[-1] for p in pronunciations})
    inside = sorted({pair for p in pronunciations for pair in pairwise(p)})
    pairs = np.array([*((last, first) for last in lasts for first in (*firsts, end)), *inside])
    # Pieces must join up into whole words. The remainder takes off their mark, and makes `end` silence.
    pairs = pairs[
        phones.ends_word[pairs[:, 0] % len(phones)] == phones.begins_word[pairs[:, 1] % len(phones)]
    ]

    source, target = join(pairs[:, 1], pairs[:, 0])
    left, centre, right = pairs[source, 0], pairs[source, 1], pairs[target, 1]
    counts = state_counts(centre)
    triphone, place = spread(np.zeros_like(counts), counts)
    contexts = (np.column_stack([left, centre, right]) % len(phones))[triphone]
    ends_word = np.isin(centre, lasts)[triphone] & (place == counts[triphone] - 1)
    labels = np.zeros((len(centre), counts.max()), np.int64)
    labels[triphone, place] = FIRST_LABEL + 2 * tree.pdfs(np.column_stack([contexts, place])) + ends_word
    hmms, hmm = np.unique(labels, axis=0, return_inverse=True)
    return Triphones(pairs, source, target, hmm, hmms)
