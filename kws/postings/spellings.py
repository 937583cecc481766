"""The phones of the words or pieces in a lattice, and which of them sound like a part of a term."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, spread
from kws.postings.confusion import Confusion


class Matches(NamedTuple):
    """`word` can stand for the term's phones `begin:end`, at a cost in nats."""

    word: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    cost: np.ndarray


@dataclass(frozen=True)
class PronunciationTrie:
    """A prefix tree, in breadth-first order from its root, node 0."""

    phone: np.ndarray  # (nodes,) on the way in
    first_child: np.ndarray  # (nodes + 1,)
    first_word: np.ndarray  # (nodes + 1,) of those that end there
    word: np.ndarray

    @classmethod
    def of(cls, pronunciations: Sequence[Sequence[Sequence[int]]]) -> "PronunciationTrie":
        """Build the tree from each word's pronunciations, listed by word id."""
        entries = [(word, tuple(p)) for word, variants in enumerate(pronunciations) for p in variants]
        prefixes = {(), *(p[:n] for _, p in entries for n in range(1, len(p) + 1))}
        number = {p: n for n, p in enumerate(sorted(prefixes, key=lambda p: (len(p), p)))}
        parent = np.array([number[p[:-1]] for p in number if p], int)
        node, word = np.array(sorted((number[p], word) for word, p in entries), int).reshape(-1, 2).T
        columns = (
            np.array([p[-1] if p else 0 for p in number]),
            1 + offsets_of(np.bincount(parent, minlength=len(number))),
            offsets_of(np.bincount(node, minlength=len(number))),
            word,
        )
        return cls(*(column.astype(np.int32) for column in columns))

    @cached_property
    def of_each_word(self) -> tuple[np.ndarray, np.ndarray]:
        """The offset of each word's phones, and the phones of all words' shortest pronunciations."""
        parent = np.append(0, spread(self.first_child[:-1], self.first_child[1:])[0])
        word, at = np.unique(self.word, return_index=True)
        node, owners, phones = self.first_word.searchsorted(at, "right") - 1, [word[:0]], [self.phone[:0]]
        while node.any():  # from the last phone back to the root
            word, node = word[node > 0], node[node > 0]
            owners.insert(0, word)
            phones.insert(0, self.phone[node])
            node = parent[node]
        word = np.concatenate(owners)
        return offsets_of(np.bincount(word)), np.concatenate(phones)[np.argsort(word, kind="stable")]

    @cached_property
    def depth(self) -> int:
        """The phones of the longest pronunciation."""
        depth, first = 0, 0
        while (first := self.first_child[first]) < len(self.phone):
            depth += 1
        return depth

    def has(self, phones: Sequence[int]) -> bool:
        """Tell whether any word is pronounced so."""
        node = 0
        for phone in phones:
            first, end = self.first_child[node : node + 2].tolist()
            if phone not in (children := self.phone[first:end].tolist()):
                return False
            node = first + children.index(phone)
        return bool(self.first_word[node] < self.first_word[node + 1])

    def matches(self, term: Confusion, limit: float) -> Matches:
        """Find the weighted edit distance from every word to every span of a term, where at most `limit`.

        `term` has a row for each of the term's phones, as from `Confusion.of`.
        A phone that is lost between two words counts for the first, so that it counts once.
        """
        substitute, insert, delete = term
        places = np.arange(len(delete) + 1)
        lost = np.append(np.float32(0), np.cumsum(delete))[:, None]
        # A column is a prefix laid against the term from `begin`; a row is how far into the term it reaches.
        node, begin = np.zeros(len(delete), int), places[:-1]
        cost = np.where(places[:, None] == begin, np.float32(0), np.float32(np.inf))
        cost[:, :1] = lost
        found = []
        while len(node):
            column, node = spread(self.first_child[node], self.first_child[node + 1])
            phone, before = self.phone[node], cost[:, column]
            cost = before + insert[phone]
            np.minimum(cost[1:], before[:-1] + substitute[:, phone], out=cost[1:])
            close = np.flatnonzero(cost.min(0, initial=np.inf) <= limit)
            node, begin = node[close], begin[column[close]]
            cost = np.minimum.accumulate(cost[:, close] - lost) + lost
            column, at = spread(self.first_word[node], self.first_word[node + 1])
            end, row = np.nonzero((cost[:, column] <= limit) & (places[:, None] > begin[column]))
            found.append((self.word[at[row]], begin[column[row]], end, cost[end, column[row]]))
        return cheapest(*map(np.concatenate, zip(*found, strict=True)))


def cheapest(word: np.ndarray, begin: np.ndarray, end: np.ndarray, cost: np.ndarray) -> Matches:
    """Keep the cheapest of each word's pronunciations for each span, and sort them by `begin`."""
    order = np.lexsort((cost, end, word, begin))
    new = np.ones(len(order), bool)
    new[1:] = np.diff(np.stack([word, begin, end])[:, order]).any(0)
    return Matches(*(column[order[new]] for column in (word, begin, end, cost)))
