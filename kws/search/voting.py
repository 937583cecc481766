"""The places where the inverted lists have the parts of a term in a row.

A part is a word or a trigram. The entries of the rarer parts propose places, and a place has the summed
strength of each part's entry near where it should then be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.postings.inverted_lists import CERTAIN, GRAM, UNITS_A_NAT
from kws.postings.posteriorgram import STEP
from kws.postings.postings import MAX_PAUSE

_PROPOSALS = 10_000  # the most from one part
_PROPOSERS = 4  # trigrams' worth of those, as any one may have been misheard
_NEIGHBOURS = 2  # entries that are tried on each side of where one should be
# In steps.
_TOLERANCE = 16  # of a trigram's place, at least
_GAP = MAX_PAUSE // STEP // 2  # the middle of what may lie between two words
_OVERLAP = 4  # of two words' entries, whose times come from different paths
_MARGIN = 6  # around a place, for the rivals of its hit


class ListEntries(NamedTuple):
    """A part's entries in time order. Steps are on one axis through all shards."""

    step: np.ndarray
    length: np.ndarray
    strength: np.ndarray


class Shortlist(NamedTuple):
    begin: np.ndarray  # steps, as in `ListEntries`
    end: np.ndarray
    share: float  # of the term's occurrences in the index: an estimate


_NOTHING = Shortlist(np.empty(0, int), np.empty(0, int), 1.0)


def best_phrases(words: Sequence[ListEntries], places: int) -> Shortlist:
    """Shortlist places for a phrase. Each has the rarest word, and grows from there to both sides."""
    at = int(np.argmin([len(word.step) for word in words]))
    rows = np.sort(_strongest(words[at].strength, 2 * _PROPOSALS if len(words) > 1 else places))
    if not len(rows):
        return _NOTHING
    begin, length, score = (column[rows].astype(np.int64) for column in words[at])
    end = begin + length
    for word in words[at + 1 :]:
        strength, row = _nearest(word, end + _GAP, _GAP + _OVERLAP)
        score, end = score + strength, np.where(strength, word.step[row], end) + word.length[row]
    for word in words[:at][::-1]:
        strength, row = _nearest(word._replace(step=word.step + word.length), begin - _GAP, _GAP + _OVERLAP)
        score, begin = score + strength, np.where(strength, word.step[row], begin - word.length[row])
    chosen = np.argsort(score, kind="stable")[-places:]
    share = _share(score - CERTAIN * len(words), chosen) * _share_of_entries(words[at], rows)
    return Shortlist(begin[chosen] - _MARGIN, end[chosen] + _MARGIN, share)


def best_runs(grams: Sequence[ListEntries], places: int) -> Shortlist:
    """Shortlist places for a run of trigrams that overlap by two phones."""
    counts = np.array([len(gram.step) for gram in grams])
    if not counts.any():
        return _NOTHING
    order, quota = np.argsort(counts, kind="stable"), np.minimum(counts, _PROPOSALS)
    quota[order[quota[order].cumsum() > _PROPOSERS * _PROPOSALS]] = 0
    rows = [_strongest(gram.strength, count) for gram, count in zip(grams, quota.tolist(), strict=True)]
    # The entries give the pace, so no language's is assumed.
    lengths = np.array([gram.length[:_PROPOSALS].mean() if len(gram.step) else np.nan for gram in grams])
    lengths = np.nan_to_num(lengths, nan=np.nanmean(lengths))
    offsets = ((np.cumsum(lengths) - lengths) / GRAM).astype(int)
    tolerance = max(_TOLERANCE, offsets[-1] // 3)
    present = np.flatnonzero(counts).tolist()
    start = np.sort(np.concatenate([grams[n].step[rows[n]] - offsets[n] for n in present]))
    score = sum(_nearest(grams[n], start + offsets[n], tolerance)[0] for n in present)

    # Several trigrams propose the same place.
    first = np.flatnonzero(np.diff(start, prepend=start[0] - tolerance) >= tolerance)
    ranks = np.maximum.reduceat(score * len(start) + np.arange(len(start)), first)
    chosen = np.argsort(ranks)[-places:]
    share = _share((ranks // len(start) - CERTAIN * len(grams)) / GRAM, chosen)
    begin = start = start[ranks[chosen] % len(start)]
    end = start + offsets[-1] + int(lengths[-1])
    for n in present:
        strength, row = _nearest(grams[n], start + offsets[n], tolerance)
        begin = np.where(strength, np.minimum(begin, grams[n].step[row]), begin)
        end = np.where(strength, np.maximum(end, grams[n].step[row] + grams[n].length[row]), end)
    rarest = min(present, key=counts.__getitem__)
    return Shortlist(begin - _MARGIN, end + _MARGIN, share * _share_of_entries(grams[rarest], rows[rarest]))


def _share(below_certain: np.ndarray, chosen: np.ndarray) -> float:
    """Estimate the chosen places' share of all. Each is worth the product of its parts' posteriors."""
    weight = _posterior(below_certain)
    return float(weight[chosen].sum() / weight.sum())


def _share_of_entries(part: ListEntries, rows: np.ndarray) -> float:
    """Weigh some entries against all of a part's, to allow for the places that were never proposed."""
    weight = _posterior(np.arange(256) - CERTAIN)
    return float(weight[part.strength[rows]].sum() / (np.bincount(part.strength, minlength=256) @ weight))


def _strongest(strength: np.ndarray, count: int) -> np.ndarray:
    """Find the rows of the `count` strongest entries. Of equals, the earlier are taken."""
    if not count or count >= len(strength):
        return np.arange(min(count, len(strength)))
    least = 255 - int(np.bincount(strength, minlength=256)[::-1].cumsum().searchsorted(count))
    above = np.flatnonzero(strength > least)
    return np.append(above, np.flatnonzero(strength == least)[: count - len(above)])


def _nearest(part: ListEntries, steps: np.ndarray, tolerance: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each step the strength and the row of the strongest entry near it. Strength 0 means none."""
    best = np.zeros(len(steps), np.int64)
    middle = part.step.searchsorted(steps)
    for shift in range(-_NEIGHBOURS, _NEIGHBOURS):
        row = np.clip(middle + shift, 0, len(part.step) - 1)
        strength = part.strength[row] * (abs(part.step[row] - steps) <= tolerance)
        np.maximum(best, strength.astype(np.int64) << 40 | row, out=best)
    return best >> 40, best & (1 << 40) - 1


def _posterior(below_certain: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(below_certain / UNITS_A_NAT, -600, 0))
