"""Grouping and joining plain arrays, and releasing mapped ones."""

import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np


def sum_equal(keys: Sequence[np.ndarray], value: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give the distinct rows of `keys` in sorted order, a column each, and then each row's summed value."""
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
    """Find every (i, j) with `values[i] == ordered[j]`, by binary search, so `ordered` may stay on disk."""
    values = values.astype(ordered.dtype, copy=False)  # or NumPy would convert all of `ordered`
    first = ordered.searchsorted(values, "left")
    count = ordered.searchsorted(values, "right") - first
    i = np.repeat(np.arange(len(values)), count)
    return i, np.arange(len(i)) + (first - (count.cumsum() - count))[i]


def release(*arrays: np.ndarray) -> None:
    """Leave what was read of mapped arrays to the system's cache, so that a process does not grow."""
    for array in arrays if hasattr(mmap, "MADV_DONTNEED") else ():
        owner: Any = array
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if array.size and isinstance(owner, memoryview) and isinstance(owner.obj, mmap.mmap):
            start = array.ctypes.data - np.frombuffer(owner.obj, np.uint8).ctypes.data
            owner.obj.madvise(mmap.MADV_DONTNEED, start - start % mmap.PAGESIZE, array.nbytes)
