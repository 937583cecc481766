"""Cut words and their pronunciations into graphones: a few letters with the phones that they stand for.

`box` and `B AA K S` become `b:B o:AA x:K,S`. Expectation maximisation finds the unigram distribution
over graphones that makes the dictionary likeliest, and each entry is then cut in its likeliest way.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Symbols = tuple[int, ...]  # letters or phones, numbered from 1
Pair = tuple[Symbols, Symbols]  # the letters and phones of an entry, or of a graphone
Shape = tuple[int, int]  # how many letters (at least one) and phones a graphone has

_ITERATIONS = 10
_PADDING = 4  # entries share a batch if their numbers of phones round up to the same multiple of this


@dataclass(frozen=True)
class _Batch:
    """Entries with equally many letters. A cut is a path through the grid of (letters, phones) used up."""

    entries: np.ndarray  # (entries,): their places in the dictionary
    lengths: np.ndarray  # (entries,): of their pronunciations
    steps: np.ndarray  # int32 (letters, shapes, entries, phones + 1): the graphone that leaves each point


def align(pairs: Sequence[Pair], shapes: Sequence[Shape]) -> list[list[Pair]]:
    """The graphones of each entry; none if these shapes cannot cover it, as with an abbreviation."""
    if not pairs:
        return []
    batches, graphones = _lay_out(pairs, shapes)
    # Start from cuts that spread the phones evenly, or a small dictionary would settle anywhere.
    rate = sum(len(phones) for _, phones in pairs) / sum(len(letters) for letters, _ in pairs)
    sizes = np.array([(len(letters), len(phones)) for letters, phones in graphones])
    prior = np.exp(-np.abs(sizes[:, 1] - rate * sizes[:, 0])) * (sizes[:, 0] > 0)
    weights = prior
    for _ in range(_ITERATIONS):
        counts = np.sum([_expected_counts(batch, shapes, weights) for batch in batches], axis=0)
        # A cut into longer graphones has fewer factors, so without the power it would always win.
        weights = prior * (counts / max(counts.sum(), 1)) ** sizes[:, 0]
    cuts: list[list[Pair]] = [[] for _ in pairs]
    for batch in batches:
        for entry, path in zip(batch.entries, _best_paths(batch, shapes, weights).tolist(), strict=True):
            cuts[entry] = [graphones[number] for number in path if number]
    return cuts


def _lay_out(pairs: Sequence[Pair], shapes: Sequence[Shape]) -> tuple[list[_Batch], list[Pair]]:
    """Also lists the graphones that the batches number. Graphone 0 stands for a step off the grid."""
    groups = defaultdict(list)
    for entry, (letters, phones) in enumerate(pairs):
        groups[len(letters), -(-len(phones) // _PADDING) * _PADDING].append(entry)
    letter_runs: dict[Symbols, int] = {}
    phone_runs: dict[Symbols, int] = {}
    numbers = {-1: 0}
    batches = []
    for (length, width), entries in groups.items():
        spellings, sounds = zip(*(pairs[entry] for entry in entries), strict=True)
        left = {size: _runs(spellings, size, length, letter_runs) for size in {a for a, _ in shapes}}
        right = {size: _runs(sounds, size, width + 1, phone_runs) for size in {b for _, b in shapes}}
        steps = np.empty((length, len(shapes), len(entries), width + 1), np.int32)
        for shape, (a, b) in enumerate(shapes):
            keys = np.maximum(left[a].T[:, :, None] << 32 | right[b], -1)
            distinct, index = np.unique(keys, return_inverse=True)
            steps[:, shape] = np.array([numbers.setdefault(k, len(numbers)) for k in distinct.tolist()])[
                index
            ]
        batches.append(_Batch(np.array(entries), np.array([len(sound) for sound in sounds]), steps))
    lefts, rights = list(letter_runs), list(phone_runs)
    return batches, [
        (lefts[key >> 32], rights[key & 0xFFFFFFFF]) if key >= 0 else ((), ()) for key in numbers
    ]


def _runs(rows: Sequence[Symbols], size: int, width: int, numbers: dict[Symbols, int]) -> np.ndarray:
    """(rows, width): the number of the run of `size` symbols from each place, or -1 if it passes the end."""
    result = np.full((len(rows), width), -1, np.int64)
    for found, row in zip(result, rows, strict=True):
        runs = [numbers.setdefault(row[at : at + size], len(numbers)) for at in range(len(row) - size + 1)]
        found[: len(runs)] = runs
    return result


def _expected_counts(batch: _Batch, shapes: Sequence[Shape], weights: np.ndarray) -> np.ndarray:
    """(graphones,): how often each is used, over all cuts in proportion to their weights."""
    letters, _, entries, width = batch.steps.shape
    step, rows = weights[batch.steps], np.arange(entries)
    moves = [(i, s, a, b) for i in range(letters) for s, (a, b) in enumerate(shapes)]
    moves = [(i, s, a, b) for i, s, a, b in moves if i + a <= letters and b < width]
    forward, backward = np.zeros((2, letters + 1, entries, width))
    forward[0, :, 0] = 1
    for i, s, a, b in moves:
        forward[i + a, :, b:] += (forward[i] * step[i, s])[:, : width - b]
    total = forward[-1, rows, batch.lengths]
    backward[-1, rows, batch.lengths] = 1 / np.where(total > 1e-280, total, np.inf)
    for i, s, a, b in reversed(moves):
        step[i, s, :, : width - b] *= backward[i + a, :, b:]
        backward[i] += step[i, s]
    step *= forward[:-1, None]
    return np.bincount(batch.steps.ravel(), step.ravel(), len(weights))


def _best_paths(batch: _Batch, shapes: Sequence[Shape], weights: np.ndarray) -> np.ndarray:
    """(entries, letters): the graphone that starts at each letter, or 0."""
    letters, _, entries, width = batch.steps.shape
    rows = np.arange(entries)
    best = np.zeros((letters + 1, entries, width))  # of the ways from each point to the end
    best[-1, rows, batch.lengths] = 1
    choice = np.zeros((letters, entries, width), np.int64)
    for i in reversed(range(letters)):
        onward = weights[batch.steps[i]]
        for s, (a, b) in enumerate(shapes):
            if i + a <= letters and b < width:
                onward[s, :, : width - b] *= best[i + a, :, b:]
        best[i] = onward.max(axis=0)
        # Ties, as in `ll:L`, must fall the same way in every word, whatever the rounding.
        choice[i] = np.argmax(onward >= best[i] * (1 - 1e-9), axis=0)
    paths = np.zeros((entries, letters), np.int64)
    point = np.zeros((entries, 2), np.int64)
    for i in range(letters):
        here = np.flatnonzero((point[:, 0] == i) & (best[0, :, 0] > 0))
        shape = choice[i, here, point[here, 1]]
        paths[here, i] = batch.steps[i, shape, here, point[here, 1]]
        point[here] += np.array(shapes)[shape]
    return paths
