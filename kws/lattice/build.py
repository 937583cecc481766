"""From nodes and arcs in any order to the sorted, trimmed form that `Lattice` promises."""

import numpy as np
from numpy.typing import ArrayLike

from kws.base.compiled import compiled
from kws.lattice.lattice import Lattice


def build_lattice(
    frame: ArrayLike,
    source: ArrayLike,
    target: ArrayLike,
    word: ArrayLike,
    acoustic: ArrayLike,
    graph: ArrayLike,
    start: int,
    end: int,
) -> Lattice:
    """Keep what lies on a path from node `start` to node `end`, with the nodes in time order.

    `frame` has one value a node, the others one an arc. Raises ValueError if there is no such
    path, or if the arcs form a cycle or run back in time.
    """
    frame, source, target = (np.asarray(a, np.int32) for a in (frame, source, target))
    nodes = np.concatenate([source, target, [start, end]])
    if nodes.min() < 0 or nodes.max() >= len(frame):
        raise ValueError("an arc names a node that does not exist")
    order = topological_order(len(frame), source, target)
    rank = np.argsort(order)
    useful = _on_a_path(len(frame), source, target, np.argsort(rank[source]), start, end)
    if not useful[start]:
        raise ValueError("no path leads from the start to the end")
    arcs = np.flatnonzero(useful[source] & useful[target])
    if (frame[target[arcs]] < frame[source[arcs]]).any():
        raise ValueError("an arc ends before it starts")
    order = order[useful[order]]
    order = order[np.argsort(frame[order], kind="stable")]  # stable, for arcs that take no time
    number = np.zeros(len(frame), np.int32)
    number[order] = np.arange(len(order))
    arcs = arcs[np.argsort(number[source[arcs]], kind="stable")]
    return Lattice(
        frame=frame[order],
        source=number[source[arcs]],
        target=number[target[arcs]],
        word=np.asarray(word, np.int32)[arcs],
        acoustic=np.asarray(acoustic, np.float32)[arcs],
        graph=np.asarray(graph, np.float32)[arcs],
    )


def topological_order(nodes: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Order the nodes so that each arc's source comes before its target. Raises ValueError for a cycle."""
    by_source = np.argsort(source, kind="stable")
    first_arc = np.searchsorted(source[by_source], np.arange(nodes + 1))
    order = _kahn(first_arc, target[by_source], np.bincount(target, minlength=nodes))
    if len(order) < nodes:
        raise ValueError("the arcs form a cycle")
    return order


@compiled
def _kahn(first_arc: np.ndarray, target: np.ndarray, arcs_in: np.ndarray) -> np.ndarray:
    order = np.empty(len(arcs_in), np.int32)
    done = queued = 0
    for node in range(len(arcs_in)):
        if arcs_in[node] == 0:
            order[queued] = node
            queued += 1
    while done < queued:
        for arc in range(first_arc[order[done]], first_arc[order[done] + 1]):
            arcs_in[target[arc]] -= 1
            if arcs_in[target[arc]] == 0:
                order[queued] = target[arc]
                queued += 1
        done += 1
    return order[:done]


@compiled
def _on_a_path(
    nodes: int, source: np.ndarray, target: np.ndarray, sorted_arcs: np.ndarray, start: int, end: int
) -> np.ndarray:
    reached = np.zeros(nodes, np.bool_)
    reached[start] = True
    for arc in sorted_arcs:
        if reached[source[arc]]:
            reached[target[arc]] = True
    finishes = np.zeros(nodes, np.bool_)
    finishes[end] = True
    for arc in sorted_arcs[::-1]:
        if finishes[target[arc]]:
            finishes[source[arc]] = True
    return reached & finishes
