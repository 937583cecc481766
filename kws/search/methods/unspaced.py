"""Exact search by character, for scripts in which neither a term nor a lattice has one right segmentation."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, spread
from kws.postings.arrays import equal_pairs, sum_equal
from kws.postings.postings import Postings
from kws.search.methods.exact import Detections, across_pauses
from lexicon.scripts import characters


class Cover(NamedTuple):
    """`word` spells the term's characters `begin:end`. Only at the term's ends may it stick out."""

    word: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    before: np.ndarray  # the share of the word's characters that come before the term
    after: np.ndarray


class CharacterIndex:
    """A vocabulary's words end to end, as numbered characters."""

    def __init__(self, ids: Mapping[str, int]) -> None:
        spelt = {number: parts for word, number in ids.items() if (parts := characters(word))}
        text = list(chain.from_iterable(spelt.values()))
        self._codes = {character: code for code, character in enumerate(dict.fromkeys(text))}
        self._text = np.fromiter(map(self._codes.__getitem__, text), np.int32, len(text))
        self._word = np.fromiter(spelt, np.int32, len(spelt))
        self._first = offsets_of(list(map(len, spelt.values())))
        self._initial = self._text[self._first[:-1]]

    def cover(self, words: Sequence[str], starts_word: bool = False, ends_word: bool = False) -> Cover | None:
        """List every way in which a word can take part in the term, or None if no run of words spells it."""
        term = np.array([self._codes.get(each, -1) for each in characters(" ".join(words))], np.int32)
        if not len(term) or term.min() < 0:
            return None
        # The term may begin anywhere in a word, but goes on only at the start of the next.
        entries = [np.flatnonzero(self._text == term[0])]
        entries += (self._first[:-1][self._initial == code] for code in term[1:])
        entry, begin = np.concatenate(entries), np.repeat(np.arange(len(term)), list(map(len, entries)))
        row = self._first.searchsorted(entry, "right") - 1
        first, stop = self._first[row], self._first[row + 1]
        size = np.minimum(stop - entry, len(term) - begin)
        which, step = spread(np.ones_like(size), size)
        fits = np.ones(len(entry), bool)
        fits[which[self._text[entry[which] + step] != term[begin[which] + step]]] = False
        outside = (entry - first) / (stop - first), (stop - entry - size) / (stop - first)
        fits &= ~(starts_word & (outside[0] > 0)) & ~(ends_word & (outside[1] > 0))
        cover = Cover(*(column[fits] for column in (self._word[row], begin, begin + size, *outside)))

        reached = np.arange(len(term) + 1) == 0
        for at in range(len(term)):
            reached[cover.end[cover.begin == at]] |= reached[at]
        return cover if reached[-1] else None


def follow_cover(postings: Postings, cover: Cover) -> tuple[Detections, np.ndarray]:
    """Find every run of arcs that holds the term, and the frame at which the term ends in each.

    A word's characters share its time equally. Unlike in `follow_matches`, no run is pruned.
    """
    none = Detections(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    # A word that the lattices lack gets an empty range.
    first_arc, stop_arc = (
        postings.first_arc[postings.words.searchsorted(cover.word, side)] for side in ("left", "right")
    )
    length = int(cover.end.max())
    reached = [[none] for _ in range(length)]  # by the characters covered
    complete = [(*none, np.empty(0, np.int32))]
    for begin in range(length):
        if begin and len(reached[begin]) == 1:
            continue
        usable = np.flatnonzero(cover.begin == begin)
        row, arc = spread(first_arc[usable], stop_arc[usable])
        row, source = usable[row], postings.source[arc]
        if begin:
            start, node, posterior = map(np.concatenate, zip(*reached[begin], strict=True))
            runs = across_pauses(postings, Detections(*sum_equal((start, node), posterior)))
            order = np.argsort(runs.node, kind="stable")
            kept, run = equal_pairs(source, runs.node[order])
            row, arc, source, run = row[kept], arc[kept], source[kept], order[run]
        node, posterior = postings.target[arc], postings.posterior[arc].astype(np.float64)
        frames = postings.frame[node] - postings.frame[source]
        if begin:
            start = runs.start[run]
            posterior *= runs.posterior[run] / postings.node_posterior[source]
        else:
            start = postings.frame[source] + np.rint(cover.before[row] * frames).astype(np.int32)
        for end in np.unique(cover.end[row]).tolist():
            rows = cover.end[row] == end
            found = Detections(start[rows], node[rows], posterior[rows])
            if end < length:
                reached[end].append(found)
            else:
                early = np.rint(cover.after[row[rows]] * frames[rows]).astype(np.int32)
                complete.append((*found, postings.frame[found.node] - early))
    start, node, posterior, last = map(np.concatenate, zip(*complete, strict=True))
    return Detections(start, node, posterior), last
