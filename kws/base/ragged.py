"""Lists of lists as flat arrays: row `i` is `flat[offsets[i]:offsets[i + 1]]`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np


def offsets_of(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Turn the lengths of rows into their offsets: [2, 0, 3] -> [0, 2, 2, 5]."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def slices_of(offsets: np.ndarray) -> list[slice]:
    return [slice(begin, end) for begin, end in pairwise(offsets.tolist())]


def spread(begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the ranges' members, each with its range's number: [5, 1], [7, 2] -> [0, 0, 1], [5, 6, 1]."""
    lengths = ends - begins
    row = np.repeat(np.arange(len(lengths)), lengths)
    return row, np.arange(len(row)) + (begins - offsets_of(lengths)[:-1])[row]


def join(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find all index pairs `i, j` with `left[i] == right[j]`, sorted by `i`."""
    order = np.argsort(right, kind="stable")
    keys = right[order]
    i, position = spread(np.searchsorted(keys, left, "left"), np.searchsorted(keys, left, "right"))
    return i, order[position]
