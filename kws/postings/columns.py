"""What a shard holds of each recording beside its pages: named arrays, of any length, that travel with it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of

_VALUES, _FIRST = "columns.", "first."

Cells = Mapping[str, np.ndarray]  # one recording's part of each column; one that is empty is left out


class RaggedColumn(NamedTuple):
    values: np.ndarray
    first: np.ndarray  # (recordings + 1,) int64


def columns_of(recordings: Sequence[Cells]) -> dict[str, RaggedColumn]:
    names = sorted({name for cells in recordings for name, values in cells.items() if len(values)})
    return {
        name: RaggedColumn(
            np.concatenate([cells[name] for cells in recordings if len(cells.get(name, ()))]),
            offsets_of([len(cells.get(name, ())) for cells in recordings]),
        )
        for name in names
    }


def cells_of(columns: Mapping[str, RaggedColumn], number: int) -> Cells:
    parts = ((name, values[first[number] : first[number + 1]]) for name, (values, first) in columns.items())
    return {name: values for name, values in parts if len(values)}


def column_arrays(columns: Mapping[str, RaggedColumn]) -> dict[str, np.ndarray]:
    return {
        prefix + name: array
        for name, column in columns.items()
        for prefix, array in zip((_VALUES, _FIRST), column, strict=True)
    }


def stored_columns(arrays: Mapping[str, np.ndarray]) -> dict[str, RaggedColumn]:
    names = (name.removeprefix(_VALUES) for name in arrays if name.startswith(_VALUES))
    return {name: RaggedColumn(arrays[_VALUES + name], arrays[_FIRST + name]) for name in names}
