"""The binary form of Kaldi's lattice archives: each entry is a name, a space and an OpenFst file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numba import int64

from kws.base.compiled import compiled
from kws.base.errors import InputError
from kws.io import limits
from kws.io.chunks import read_chunks
from kws.toolkits.stored_lattice import check_size

END = -1  # a final state has an arc to here, with its final weight
ARC = np.dtype(
    [*((name, "i4") for name in ("source", "target", "word", "frames")), ("graph", "f8"), ("acoustic", "f8")]
)
Entry = tuple[str, int | None, np.ndarray]  # name, line, and `ARC`s, of which the first leaves the start

_NAME = re.compile(rb"([^\x00- ]+) \xd6\xfd\xb2\x7e")  # ends with OpenFst's magic number
_NAME_BYTES = 4096
_MAX_BYTES = 1024 * limits.MIB  # of one lattice
_TYPES = b"\x06\0\0\0vector\x10\0\0\0compactlattice44"
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_SYMBOL_TABLES = 3  # among the flags
_SHORT, _DAMAGED = -1, -2


def is_binary_archive(path: Path) -> bool:
    return bool(_NAME.match(next(read_chunks(path, None), b"")))


def binary_entries(path: Path) -> Iterator[Entry]:
    stream, name = _Stream(path), None
    while head := stream.peek(_NAME_BYTES):
        if not (found := _NAME.match(head)):
            raise InputError(f"is damaged after the lattice of {name}; restore it", path)
        name = found[1].decode(errors="backslashreplace")
        stream.take(found.end())
        yield name, None, _arcs(stream, name, path)


class _Stream:
    def __init__(self, path: Path) -> None:
        self._chunks, self._held = read_chunks(path, None), bytearray()

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes without consuming them, or fewer at the end of the file."""
        while len(self._held) < size and (chunk := next(self._chunks, b"")):
            self._held += chunk
        return bytes(memoryview(self._held)[:size])

    def take(self, size: int) -> bytes:
        content = self.peek(size)
        del self._held[:size]
        return content


def _arcs(stream: _Stream, name: str, path: Path) -> np.ndarray:
    broken = InputError(f"is cut short or damaged in the lattice of {name}; restore it", path)
    if len(head := stream.take(len(_TYPES) + _HEADER.size)) < len(_TYPES) + _HEADER.size:
        raise broken
    _, flags, _, start, states, _ = _HEADER.unpack(head[len(_TYPES) :])
    if not head.startswith(_TYPES) or flags & _SYMBOL_TABLES:
        raise InputError(f"{name} is not a compact lattice; convert with `lattice-copy ark:IN ark:OUT`", path)
    check_size(states, path, None)
    if not (-1 <= start < states):
        raise broken
    # Nothing states a lattice's length, so it is parsed again with more bytes until they suffice.
    size = 1 << 16
    while True:
        content = stream.peek(size)
        numbers = np.frombuffer(content, np.int32, len(content) // 4)
        used, rows = _parse(numbers, states)
        check_size(len(rows), path, None)
        if used >= 0:
            break
        if used == _DAMAGED or len(content) < size:
            raise broken
        if size >= _MAX_BYTES:
            limit = limits.in_units(_MAX_BYTES)
            raise InputError(f"the lattice of {name} is over {limit}, the limit; prune it", path)
        size *= 4
    stream.take(4 * used)
    rows = rows[np.argsort(rows[:, 0] != start, kind="stable")] if start >= 0 else rows[:0]
    with np.errstate(invalid="ignore"):  # a NaN is refused later
        return np.asarray(np.rec.fromarrays([*rows[:, :4].T, *rows[:, 4:].T.view(np.float32)], ARC))


@compiled(locals={"at": int64, "arcs": int64})
def _parse(numbers: np.ndarray, states: int) -> tuple[int, np.ndarray]:
    """Return how many of the 32-bit `numbers` are the lattice's, or a fault, and its rows as in `ARC`.

    A state is a final weight, a 64-bit count and its arcs; an arc is two labels, a weight and a target;
    a weight is two costs, a count and so many transition ids. A state that is not final has infinite costs.
    """
    rows, count, at = np.empty((len(numbers) // 5 + 1, 6), np.int32), 0, 0
    for state in range(states):
        arc, arcs = -1, 0
        while arc < arcs:
            weight = at if arc < 0 else at + 2
            if weight + 3 > len(numbers):
                return _SHORT, rows[:count]
            frames = numbers[weight + 2]
            if frames < 0:
                return _DAMAGED, rows[:count]
            after = weight + 3 + frames
            if after + (2 if arc < 0 else 1) > len(numbers):
                return _SHORT, rows[:count]
            if arc < 0:
                word, target, arcs, at = 0, END, numbers[after], after + 2
                valid = arcs >= 0 and numbers[after + 1] == 0
            else:
                word, target, at = numbers[at + 1], numbers[after], after + 1
                valid = 0 <= target < states
            if not valid:
                return _DAMAGED, rows[:count]
            rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = state, target, word, frames
            rows[count, 4], rows[count, 5] = numbers[weight], numbers[weight + 1]
            count, arc = count + 1, arc + 1
    return at, rows[:count]
