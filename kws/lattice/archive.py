"""Many lattices in one safetensors file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kws.base.errors import InputError
from kws.io.store import read_arrays, write_arrays
from kws.lattice.lattice import Lattice

VERSION = 1
_TYPES = {
    "frame": np.int32,
    "source": np.int32,
    "target": np.int32,
    "word": np.int32,
    "acoustic": np.float32,
    "graph": np.float32,
}


def write_lattices(path: Path, lattices: Sequence[Lattice]) -> None:
    arrays = {
        name: np.concatenate([np.empty(0, dtype), *(getattr(each, name) for each in lattices)], dtype=dtype)
        for name, dtype in _TYPES.items()
    }
    arrays["first_node"] = np.cumsum([0, *(len(lattice.frame) for lattice in lattices)])
    arrays["first_arc"] = np.cumsum([0, *(len(lattice.word) for lattice in lattices)])
    if any(lattice.new_words for lattice in lattices):
        text = json.dumps([lattice.new_words for lattice in lattices])
        arrays["new_words"] = np.frombuffer(text.encode(), np.uint8)
    write_arrays(path, {**arrays, "version": np.array([VERSION])})


def read_lattices(path: Path) -> list[Lattice]:
    arrays = read_arrays(path)
    if not np.array_equal(arrays.get("version", ()), [VERSION]) or not _TYPES.keys() <= arrays.keys():
        raise InputError(f"does not hold lattices of format version {VERSION}; make it again", path)
    columns: list[list[Any]] = [
        np.split(arrays[name], arrays["first_node" if name == "frame" else "first_arc"])[1:-1]
        for name in _TYPES
    ]
    if "new_words" in arrays:
        columns.append(list(map(tuple, json.loads(arrays["new_words"].tobytes()))))
    return [Lattice(*parts) for parts in zip(*columns, strict=True)]
