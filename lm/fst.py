"""Whole machines between NumPy and OpenFst, by way of OpenFst's binary vector format.

After the header, that format is a run of little-endian 32-bit words. Each state has its final weight
(one word) and its number of arcs (two), then each arc's input label, output label, weight and target.
"""

import struct
from dataclasses import dataclass
from typing import Literal

import numba
import numpy as np
import pynini

_MAGIC = 2125659606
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


def to_fst(arcs: Arcs, arc_type: Literal["standard", "log"] = "standard") -> pynini.Fst:
    """Make an OpenFst machine. Arcs may come in any order; those of one state keep theirs."""
    _check(arcs)
    states, count = len(arcs.final), len(arcs.source)
    # Weights travel as their bit patterns.
    final, weight = (np.ascontiguousarray(a, np.float32).view(np.int32) for a in (arcs.final, arcs.weight))
    fields = np.stack((arcs.ilabel, arcs.olabel, weight, arcs.target), 1, dtype=np.int32, casting="unsafe")
    body = _pack(final, np.ascontiguousarray(arcs.source, np.int32), fields)
    counts = _COUNTS.pack(_VERSION, 0, _PROPERTIES, arcs.start, states, count)
    return pynini.Fst.read_from_string(b"".join((_signature(arc_type), counts, body.data)))


def from_fst(fst: pynini.Fst) -> Arcs:
    """Read an OpenFst machine. Arcs come sorted by source, in the machine's own order within a state."""
    if fst.fst_type() != "vector" or fst.arc_type() not in ("standard", "log"):
        raise ValueError(f"need a vector FST of standard or log arcs, not {fst.fst_type()} {fst.arc_type()}")
    if fst.input_symbols() is not None or fst.output_symbols() is not None:
        fst = fst.copy().set_input_symbols(None).set_output_symbols(None)
    body = np.frombuffer(fst.write_to_string(), "<i4", offset=len(_signature(fst.arc_type())) + _COUNTS.size)
    # Strings in the header leave the words unaligned, which NumPy gathers slowly.
    body = np.require(body, requirements="A")
    heads = _state_offsets(body, fst.num_states())
    source = np.repeat(np.arange(len(heads), dtype=np.int32), body[heads + 1])
    at = _STATE_WORDS * (source.astype(np.int64) + 1) + _ARC_WORDS * np.arange(len(source))
    weights = body.view("<f4")
    return Arcs(fst.start(), weights[heads], source, body[at + 3], body[at], body[at + 1], weights[at + 2])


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


def _signature(arc_type: str) -> bytes:
    names = (struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type))
    return struct.pack("<i", _MAGIC) + b"".join(names)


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


@numba.njit(cache=True, nogil=True)
def _state_offsets(body: np.ndarray, states: int) -> np.ndarray:
    heads = np.empty(states, np.int64)
    at = 0
    for state in range(states):
        heads[state] = at
        at += _STATE_WORDS + _ARC_WORDS * body[at + 1]
    return heads
