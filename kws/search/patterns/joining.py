"""From the hits of a pattern's parts to its own: alternatives, phrases, and words near each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import spread
from kws.postings.overlap import owners
from kws.postings.postings import MAX_PAUSE
from kws.search.patterns.wildcards import ShardLattices, disjoint_words

OVERLAP = 15  # frames, of two words that were found apart
FRAMES_A_WORD = 150  # the most that NEAR allows, so that it reaches across no long silence
GAP = " … "  # in a form, between words that are near each other


class HeardSpans(NamedTuple):
    """Hits on a shard's time axis, in time order."""

    start: np.ndarray
    end: np.ndarray
    probability: np.ndarray
    form: np.ndarray  # of `str` objects

    def only(self, rows: np.ndarray) -> "HeardSpans":
        return HeardSpans(*(column[rows] for column in self))


def either(alternatives: Sequence[HeardSpans]) -> HeardSpans:
    """Make one hit of those at one place, with the likeliest's form. It is right if any of its forms is."""
    if len(alternatives) == 1:
        return alternatives[0]
    found = _together(alternatives)
    if not len(found.start):
        return found
    best = _likeliest(found)
    owner, form = owners(best.start, best.end, found.start, found.end), np.unique(found.form, False, True)[1]
    # Alternatives that overlap, as `wa*` and `wawa*` do, find the same form twice.
    pairs, pair = np.unique(np.stack([owner, form]), axis=1, return_inverse=True)
    each, wrong = np.zeros(pairs.shape[1]), np.ones(len(best.start))
    np.maximum.at(each, pair.ravel(), found.probability)
    np.multiply.at(wrong, pairs[0], 1 - each)
    return best._replace(probability=1 - wrong)


def followed(first: HeardSpans, second: HeardSpans, lattices: ShardLattices) -> HeardSpans:
    """Join hits with no word between them, and no longer pause than a phrase may have."""
    return _likeliest(_pairs(first, second, lattices, 0, MAX_PAUSE, " "))


def near(one: HeardSpans, other: HeardSpans, lattices: ShardLattices, between: int) -> HeardSpans:
    """Join hits in either order, with at most so many words `between` them."""
    limits = between, FRAMES_A_WORD * (between + 1), GAP
    return _likeliest(
        _together([_pairs(one, other, lattices, *limits), _pairs(other, one, lattices, *limits)])
    )


def _pairs(
    first: HeardSpans, second: HeardSpans, lattices: ShardLattices, words: int, frames: int, joiner: str
) -> HeardSpans:
    second = second.only(np.argsort(second.start, kind="stable"))
    earliest = np.maximum(first.end - OVERLAP, (first.start + first.end) // 2)
    rows = spread(second.start.searchsorted(earliest), second.start.searchsorted(first.end + frames, "right"))
    left, right = first.only(rows[0]), second.only(rows[1])
    between = lattices.words_before(right.start) - lattices.words_before(left.end)
    # A count of 3.2 is three words, and a chance of 0.2 of a fourth.
    probability = left.probability * right.probability * np.clip(words + 1 - between, 0, 1)
    pairs = HeardSpans(left.start, right.end, probability, left.form + joiner + right.form)
    return pairs.only((probability > 0) & (right.start + right.end > 2 * left.end))


def _together(parts: Sequence[HeardSpans]) -> HeardSpans:
    return HeardSpans(*map(np.concatenate, zip(*parts, strict=True)))


def _likeliest(found: HeardSpans) -> HeardSpans:
    return found.only(disjoint_words(found.start, found.end, found.probability))
