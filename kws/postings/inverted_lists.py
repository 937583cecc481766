"""Inverted lists: the likelier places of each word, and of each run of three phones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import join, spread
from kws.lattice.lattice import SILENCE
from kws.postings.overlap import merge_each
from kws.postings.posteriorgram import STEP
from kws.postings.postings import Postings
from kws.postings.spellings import PronunciationTrie

GRAM = 3  # phones
PHONE_BITS = 16  # of a trigram's key, for each phone
UNITS_A_NAT = 24
CERTAIN = 7 * UNITS_A_NAT  # about the strength of a sure entry, against 0 for none
_LEAST_WORD, _LEAST_GRAM = 0.005, 0.02  # posteriors of an entry
_LEAST_RUN = 0.005  # of a run of phones that counts towards one


class InvertedLists(NamedTuple):
    """A list of entries for each key. Those of `keys[i]` are `first[i]:first[i + 1]`, in time order."""

    keys: np.ndarray  # int64, sorted
    first: np.ndarray  # int64
    step: np.ndarray  # int32: where it begins
    length: np.ndarray  # uint8 steps
    strength: np.ndarray  # uint8: rises with the posterior

    def each_key(self) -> np.ndarray:
        return self.keys.repeat(np.diff(self.first))


def invert_words(postings: Postings) -> InvertedLists:
    word = postings.arc_words()
    arcs = word != SILENCE
    start, end = (postings.frame[nodes[arcs]] for nodes in (postings.source, postings.target))
    return _merged(word[arcs], start, end, postings.posterior[arcs], _LEAST_WORD)


def invert_trigrams(postings: Postings, spellings: PronunciationTrie) -> InvertedLists:
    """List the phone trigrams, which run on from one word or piece into the next, but not over a pause."""
    first_phone, phones = spellings.of_each_word
    word = postings.arc_words()
    arcs = np.flatnonzero((postings.posterior >= _LEAST_RUN) & (word < len(first_phone) - 1))
    # Each arc becomes a chain of its phones, which share its time equally.
    row, at = spread(first_phone[word[arcs]], first_phone[word[arcs] + 1])
    arc = arcs[row]
    place, size = at - first_phone[word[arc]], np.diff(first_phone)[word[arc]]
    inner = len(postings.frame) + np.arange(len(arc))  # the node after each phone
    source = np.where(place == 0, postings.source[arc], inner - 1)
    target = np.where(place == size - 1, postings.target[arc], inner)
    posterior = postings.posterior[arc]
    onward = posterior / np.append(postings.node_posterior, posterior)[source]
    begins, ends = postings.frame[postings.source[arc]], postings.frame[postings.target[arc]]
    start, end = (begins + (ends - begins) * part // size for part in (place, place + 1))

    key, last = phones[at].astype(np.int64), np.arange(len(arc))
    for _ in range(GRAM - 1):
        run, last = join(target[last], source)
        posterior = posterior[run] * onward[last]
        kept = posterior >= _LEAST_RUN
        run, last, posterior = run[kept], last[kept], posterior[kept]
        key, start = key[run] << PHONE_BITS | phones[at[last]], start[run]
    return _merged(key, start, end[last], posterior, _LEAST_GRAM)


def concatenate_lists(parts: Sequence[InvertedLists], first_steps: Sequence[int]) -> InvertedLists:
    """Join the lists of parts, each of which begins at its own step of the whole."""
    rows = [
        (p.each_key(), p.step + first, p.length, p.strength)
        for p, first in zip(parts, first_steps, strict=True)
    ]
    return _by_key(*map(np.concatenate, zip(*rows, strict=True)))


def select_lists(lists: InvertedLists, keep: np.ndarray) -> InvertedLists:
    """Keep the entries that begin at the steps marked in `keep`, and number those steps anew."""
    rows, number = keep[lists.step], keep.cumsum(dtype=np.int32) - 1
    step = number[lists.step[rows]]
    return _by_key(lists.each_key()[rows], step, lists.length[rows], lists.strength[rows])


def _merged(
    key: np.ndarray, start: np.ndarray, end: np.ndarray, posterior: np.ndarray, least: float
) -> InvertedLists:
    """Make lists in which overlapping spans of a key are one entry, kept if it weighs `least` or more."""
    start = np.maximum(start, 0)
    spans = merge_each(key, start, np.maximum(end, start + 1), posterior)
    key, start, end, posterior = (column[spans[-1] >= least] for column in spans)
    length = np.minimum(-((start - end) // STEP), 255)
    return _by_key(key, start // STEP, length, _strength(posterior))


def _strength(posterior: np.ndarray) -> np.ndarray:
    # The second term keeps the surest apart.
    return CERTAIN + UNITS_A_NAT * (np.log(posterior) - 0.15 * np.log(1.001 - posterior))


def posterior_of(strength: np.ndarray) -> np.ndarray:
    """Undo the rounding down to a byte, to within 2% of each posterior."""
    grid = np.geomspace(1e-3, 1, 10_000)
    return np.interp(np.arange(256) + 0.5, _strength(grid), grid)[strength]


def _by_key(key: np.ndarray, step: np.ndarray, length: np.ndarray, strength: np.ndarray) -> InvertedLists:
    order = np.argsort(key, kind="stable")
    key = key[order].astype(np.int64)
    first = np.flatnonzero(np.diff(key, prepend=-1))
    return InvertedLists(
        key[first],
        np.append(first, len(key)),
        step[order].astype(np.int32),
        length[order].astype(np.uint8),
        strength[order].astype(np.uint8),
    )


EMPTY_LISTS = _by_key(*np.empty((4, 0), np.int64))
