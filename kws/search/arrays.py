"""Grouping and joining on plain arrays."""

from collections.abc import Sequence

import numpy as np


def sum_equal(keys: Sequence[np.ndarray], value: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct rows of `keys` in sorted order, a column each, and then each row's summed value."""
    if len(value) < 2:
        return (*keys, value)
    order = np.lexsort(keys[::-1])
    keys = [key[order] for key in keys]
    new = np.zeros(len(value), bool)
    new[0] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    first = np.flatnonzero(new)
    return (*(key[first] for key in keys), np.add.reduceat(value[order], first))


def equal_pairs(values: np.ndarray, ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) with `values[i] == ordered[j]`, by binary search, so `ordered` may stay on disk."""
    values = values.astype(ordered.dtype, copy=False)  # or NumPy would convert all of `ordered`
    first = ordered.searchsorted(values, "left")
    count = ordered.searchsorted(values, "right") - first
    i = np.repeat(np.arange(len(values)), count)
    return i, np.arange(len(i)) + (first - (count.cumsum() - count))[i]
