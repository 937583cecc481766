"""Cut words and their pronunciations into graphones: a letter with the phones, if any, that it stands for.

`boxe` and `B AA K S` become `b:B o:AA x:K,S e:`. Expectation maximisation finds the unigram distribution
over graphones that makes the dictionary likeliest, and each entry is then cut in its likeliest way.
Groups of letters such as `sh` are left to the n-gram model, so any string of known letters has a cut.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Symbols = tuple[int, ...]  # letters or phones, numbered from 1
Pair = tuple[Symbols, Symbols]  # an entry's letters and phones
Graphone = tuple[int, Symbols]

_ITERATIONS = 10
_PADDING = 4  # entries share a batch if their numbers of phones round up to the same multiple of this
_UNDERFLOW = 1e-280


@dataclass(frozen=True)
class _Batch:
    """Entries with equally many letters. A cut is a path through the grid of (letters, phones) used up.

    `steps[i, size, entry, j]` is the graphone of letter `i` with the `size` phones from `j` on.
    """

    entries: np.ndarray  # (entries,): their places in the dictionary
    lengths: np.ndarray  # (entries,): of their pronunciations
    steps: np.ndarray  # int32 (letters, sizes, entries, phones + 1)


def align(pairs: Sequence[Pair], most_phones: int) -> list[list[Graphone]]:
    """Cut each entry into graphones. One with over `most_phones` a letter (an abbreviation) gets none."""
    batches, graphones = _lay_out(pairs, most_phones)
    # Favour cuts that spread the phones evenly, or a small dictionary would settle anywhere.
    rate = sum(len(phones) for _, phones in pairs) / sum(len(letters) for letters, _ in pairs)
    prior = np.array([0, *(np.exp(-abs(len(phones) - rate)) for _, phones in graphones[1:])])
    weights = prior
    for _ in range(_ITERATIONS):
        counts = sum((_expected_counts(batch, weights) for batch in batches), np.zeros(len(prior)))
        weights = prior * counts / max(counts.sum(), 1)
    cuts: list[list[Graphone]] = [[] for _ in pairs]
    for batch in batches:
        for entry, path in zip(batch.entries, _best_paths(batch, weights).tolist(), strict=True):
            cuts[entry] = [graphones[number] for number in path if number]
    return cuts


def _lay_out(pairs: Sequence[Pair], most_phones: int) -> tuple[list[_Batch], list[Graphone]]:
    """Batch the entries, and list the graphones that they number. Graphone 0 is a step off the grid."""
    groups = defaultdict(list)
    for entry, (letters, phones) in enumerate(pairs):
        if len(phones) <= most_phones * len(letters):
            groups[len(letters), -(-len(phones) // _PADDING) * _PADDING + 1].append(entry)
    run_numbers: dict[Symbols, int] = {}
    numbers = {-1: 0}
    batches = []
    for (_, width), entries in groups.items():
        spellings, pronunciations = zip(*(pairs[entry] for entry in entries), strict=True)
        runs = np.array(
            [_runs(pronunciations, size, width, run_numbers) for size in range(min(most_phones + 1, width))]
        )
        keys = np.array(spellings, np.int64).T[:, None, :, None] << 32 | runs  # -1 where the run is
        distinct = np.unique(keys)
        number = np.array([numbers.setdefault(key, len(numbers)) for key in distinct.tolist()], np.int32)
        lengths = np.array([len(pronunciation) for pronunciation in pronunciations])
        batches.append(_Batch(np.array(entries), lengths, number[np.searchsorted(distinct, keys)]))
    run_list = list(run_numbers)
    return batches, [(key >> 32, run_list[key & 0xFFFFFFFF]) if key >= 0 else (0, ()) for key in numbers]


def _runs(rows: Sequence[Symbols], size: int, width: int, numbers: dict[Symbols, int]) -> np.ndarray:
    """Number the run of `size` symbols from each place, with -1 if it passes the end: (rows, width)."""
    result = np.full((len(rows), width), -1, np.int64)
    for found, row in zip(result, rows, strict=True):
        runs = [numbers.setdefault(row[at : at + size], len(numbers)) for at in range(len(row) - size + 1)]
        found[: len(runs)] = runs
    return result


def _expected_counts(batch: _Batch, weights: np.ndarray) -> np.ndarray:
    """Count how often each graphone is used, over all cuts in proportion to their weights."""
    letters, sizes, entries, width = batch.steps.shape
    step, rows = weights[batch.steps], np.arange(entries)
    forward, backward = np.zeros((2, letters + 1, entries, width))
    forward[0, :, 0] = 1
    for i, size in np.ndindex(letters, sizes):
        forward[i + 1, :, size:] += (forward[i] * step[i, size])[:, : width - size]
    total = forward[-1, rows, batch.lengths]
    backward[-1, rows, batch.lengths] = 1 / np.where(total > _UNDERFLOW, total, np.inf)
    for i in reversed(range(letters)):
        backward[i] = _carry_back(step[i], backward[i + 1]).sum(axis=0)
    step *= forward[:-1, None]
    return np.bincount(batch.steps.ravel(), step.ravel(), len(weights))


def _best_paths(batch: _Batch, weights: np.ndarray) -> np.ndarray:
    """Find the graphone of each letter, as (entries, letters), with zeros for an entry that has no cut."""
    letters, _, entries, width = batch.steps.shape
    rows = np.arange(entries)
    best = np.zeros((entries, width))  # of the ways from each point to the end
    best[rows, batch.lengths] = 1
    choice = np.zeros((letters, entries, width), np.int64)
    for i in reversed(range(letters)):
        onward = _carry_back(weights[batch.steps[i]], best)
        best = onward.max(axis=0)
        # Ties, as between `l: l:L` and `l:L l:`, must fall the same way in every word, whatever the rounding.
        choice[i] = np.argmax(onward >= best * (1 - 1e-9), axis=0)
    paths = np.zeros((entries, letters), np.int64)
    used = np.zeros(entries, np.int64)
    for i in range(letters):
        size = choice[i, rows, used]
        paths[:, i] = batch.steps[i, size, rows, used]
        used += size
    return paths * (best[:, :1] > 0)


def _carry_back(step: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Multiply one letter's `step` (sizes, entries, phones + 1), in place, by the value where each lands."""
    for size, weight in enumerate(step):
        weight[:, : after.shape[1] - size] *= after[:, size:]
    return step
