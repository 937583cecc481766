"""Whole machines from NumPy to OpenFst, by way of OpenFst's binary vector format.

After the header, that format is a run of little-endian 32-bit words. Each state has its final weight
(one word) and its number of arcs (two), then each arc's input label, output label, weight and target.
"""

import struct
from dataclasses import dataclass

import numba
import numpy as np
import pynini

# The magic number, and the types of the machine and its arcs, each after its length.
_SIGNATURE = struct.pack("<ii6si8s", 2125659606, 6, b"vector", 8, b"standard")
_VERSION = 2
# Expanded and mutable. Every other property is left unknown, for OpenFst to work out when it needs it.
_PROPERTIES = 0b11
# Version, flags, properties, start, states, arcs.
_COUNTS = struct.Struct("<iiQqqq")
_STATE_WORDS, _ARC_WORDS = 3, 4


@dataclass(frozen=True, eq=False)
class Arcs:
    """A weighted transducer. Weights are costs, label 0 is epsilon, and an empty machine starts at -1."""

    start: int
    final: np.ndarray  # float32 (states,), inf where not final
    source: np.ndarray  # int32 (arcs,)
    target: np.ndarray  # int32 (arcs,)
    ilabel: np.ndarray  # int32 (arcs,)
    olabel: np.ndarray  # int32 (arcs,)
    weight: np.ndarray  # float32 (arcs,)


def to_fst(arcs: Arcs) -> pynini.Fst:
    """Make a tropical OpenFst machine. Arcs may come in any order; those of one state keep theirs."""
    _check(arcs)
    states, count = len(arcs.final), len(arcs.source)
    # Weights travel as their bit patterns.
    final, weight = (np.ascontiguousarray(a, np.float32).view(np.int32) for a in (arcs.final, arcs.weight))
    fields = np.stack((arcs.ilabel, arcs.olabel, weight, arcs.target), 1, dtype=np.int32, casting="unsafe")
    body = _pack(final, np.ascontiguousarray(arcs.source, np.int32), fields)
    counts = _COUNTS.pack(_VERSION, 0, _PROPERTIES, arcs.start, states, count)
    return pynini.Fst.read_from_string(b"".join((_SIGNATURE, counts, body.data)))


def _check(arcs: Arcs) -> None:
    """Refuse a malformed machine: OpenFst trusts what it reads, and would crash the process later."""
    states = len(arcs.final)
    if len({len(a) for a in (arcs.source, arcs.target, arcs.ilabel, arcs.olabel, arcs.weight)}) != 1:
        raise ValueError("the arrays of arcs differ in length")
    if not -1 <= arcs.start < states:
        raise ValueError(f"start state {arcs.start} is not among the {states} states")
    if len(arcs.source) == 0:
        return
    if any(np.min(ends) < 0 or np.max(ends) >= states for ends in (arcs.source, arcs.target)):
        raise ValueError(f"an arc joins a state that is not among the {states} states")
    if np.min(arcs.ilabel) < 0 or np.min(arcs.olabel) < 0 or np.isnan(arcs.weight).any():
        raise ValueError("an arc has a negative label or a NaN weight")


@numba.njit(cache=True, nogil=True)
def _pack(final: np.ndarray, source: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Sort the arcs' `fields` (arcs, 4) into their states, by counting."""
    body = np.zeros(_STATE_WORDS * len(final) + _ARC_WORDS * len(source), np.int32)
    fanout = np.zeros(len(final), np.int32)
    for state in source:
        fanout[state] += 1
    free = np.empty(len(final), np.int64)
    at = 0
    for state in range(len(final)):
        body[at] = final[state]
        body[at + 1] = fanout[state]
        free[state] = at + _STATE_WORDS
        at = free[state] + _ARC_WORDS * fanout[state]
    for arc, state in enumerate(source):
        for word in range(_ARC_WORDS):
            body[free[state] + word] = fields[arc, word]
        free[state] += _ARC_WORDS
    return body
