"""The weighted union of several systems' lattices for one stretch of audio."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kws.lattice.lattice import SILENCE, UNKNOWN_WORD, Lattice, LatticeWeights
from kws.lattice.likely import likely_part
from kws.lattice.posteriors import arc_costs, forward_backward

FUSED = LatticeWeights(1.0, 0.0, 1.0)  # how to read a fused lattice: all is in its graph costs


def fuse(
    lattices: Sequence[Lattice],
    weights: Sequence[LatticeWeights],
    shares: Sequence[float],
    min_posterior: float = 0.0,
) -> Lattice:
    """Unite lattices so that, under `FUSED`, an arc's posterior is its own times its system's share.

    The lattices use the same word ids. Shares count relative to their sum, and 0 leaves a system out.
    Silence arcs join each lattice to a new start and a new end. Arcs whose posterior would be below
    `min_posterior` are dropped as by `likely_part`; their system still keeps its whole share.
    """
    total = sum(shares)
    if not 0 < total < math.inf or min(shares) < 0:
        raise ValueError(f"shares must not be negative, and one must be above 0; got {list(shares)}")
    parts = [
        (likely_part(lattice, own, min_posterior * total / share), own, share / total)
        for lattice, own, share in zip(lattices, weights, shares, strict=True)
        if share > 0
    ]
    frames = np.concatenate([lattice.frame for lattice, _, _ in parts])
    frame = np.concatenate([[frames.min()], frames, [frames.max()]])
    first = 1
    columns: list[tuple[ArrayLike, ...]] = []  # source, target, word, cost
    for lattice, own, share in parts:
        last = first + len(lattice.frame) - 1
        columns += [
            ([0, last], [first, len(frame) - 1], [SILENCE, SILENCE], [-math.log(share), 0.0]),
            (lattice.source + first, lattice.target + first, lattice.word, _pushed_costs(lattice, own)),
        ]
        first = last + 1
    fused = _in_time_order(frame, *(np.concatenate(column) for column in zip(*columns, strict=True)))
    return replace(fused, new_words=lattices[0].new_words)


def relabel(lattice: Lattice, word_map: np.ndarray) -> Lattice:
    """Put the lattice into another vocabulary, in which word `i` has the id `word_map[i]`."""
    if word_map[SILENCE] != SILENCE:
        raise ValueError("silence must keep its id")
    return replace(lattice, word=word_map[lattice.word].astype(np.int32, copy=False), new_words=())


def in_one_vocabulary(
    lattices: Sequence[Lattice], word_maps: Sequence[np.ndarray], ids: Mapping[str, int] | None = None
) -> list[Lattice]:
    """Relabel each lattice by its map. New words become unknown speech, unless `ids` are given.

    Those number the vocabulary. The lattices then share one list of the `new_words` that it lacks.
    """
    new: dict[str, int] = {}

    def number(word: str) -> int:
        if ids is None:
            return UNKNOWN_WORD
        return ids[word] if word in ids else new.setdefault(word, len(ids) + len(new))

    relabelled = [
        relabel(each, np.append(own, list(map(number, each.new_words))) if each.new_words else own)
        for each, own in zip(lattices, word_maps, strict=True)
    ]
    return [replace(each, new_words=tuple(new)) for each in relabelled] if new else relabelled


def _pushed_costs(lattice: Lattice, weights: LatticeWeights) -> np.ndarray:
    """Compute each arc's cost given its source node. These are small, so float32 holds them well."""
    cost = arc_costs(lattice, weights)
    _, backward = forward_backward(len(lattice.frame), lattice.source, lattice.target, cost)
    return cost + backward[lattice.target] - backward[lattice.source]


def _in_time_order(
    frame: np.ndarray, source: np.ndarray, target: np.ndarray, word: np.ndarray, cost: np.ndarray
) -> Lattice:
    """Sort by time. Each arc has `source < target` and lies on a path, so `build_lattice` is not needed."""
    order = np.argsort(frame, kind="stable")
    number = np.empty(len(frame), np.int32)
    number[order] = np.arange(len(frame))
    arcs = np.argsort(number[source], kind="stable")
    return Lattice(
        frame=frame[order],
        source=number[source[arcs]],
        target=number[target[arcs]],
        word=word[arcs].astype(np.int32),
        acoustic=np.zeros(len(arcs), np.float32),
        graph=cost[arcs].astype(np.float32),
    )
