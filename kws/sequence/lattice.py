"""Lattices of tied states, read off the beam search's trellis.

A hypothesis keeps its best alignment alone: rivals may join a path only where that enters a state. Without
this rule nearly all arcs would be the same words with a boundary moved by a frame.
"""

import numpy as np

from kws.base.compiled import compiled
from kws.decoder.beam import Trellis, beam_search, final_costs
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.decoder.marks import Marks

# An arc holds `pdf` from frame `begin` to `end`; one of no length has pdf -1. Node 0 starts every path, the
# last arc's target ends it, and arcs are sorted by target, which is above the source.
ARC = np.dtype(
    [("source", "<i4"), ("target", "<i4"), ("begin", "<i4"), ("end", "<i4"), ("pdf", "<i4"), ("cost", "<f4")]
)

_MAX_LINKS_A_FRAME = 300
_END = np.iinfo(np.int32).max  # the token that follows the last row


def state_lattice(graph: Graph, scores: np.ndarray, options: DecodeOptions) -> np.ndarray:
    """Decode (frames, pdfs) log-likelihoods to the `ARC`s within the lattice beam, with graph costs alone."""
    scale, beam = 1 / options.lm_weight, float(options.lattice_beam)
    trellis = beam_search(graph, scores, scale, options.beam, options.max_active, Marks.of(graph))
    final = final_costs(graph, trellis)
    arcs = np.empty(0, ARC)
    while len(scores) and not len(arcs) and beam > 1e-3:
        arcs, beam = _links(graph, trellis, final, scores, scale, beam), 0.75 * beam
    _reach_back(arcs, graph.pdf, trellis.state, trellis.back)
    nodes = np.unique(np.append(arcs["source"], arcs["target"]), return_inverse=True)[1]
    arcs["source"], arcs["target"] = nodes.reshape(2, -1)
    return arcs[np.argsort(arcs["target"], kind="stable")]


@compiled
def _links(
    graph: Graph, trellis: Trellis, final: np.ndarray, scores: np.ndarray, scale: float, beam: float
) -> np.ndarray:
    """List arcs from a token that leaves its state to one that enters another; none if they are too many."""
    first_token, first_hub, best, token_state, token_cost, back = trellis
    pdf, _, _, first_arc, arc_target, _, arc_cost, first_skip, skip_target, _, skip_cost = graph
    frames = len(scores)
    worst = best[frames] + (token_cost[first_token[frames] : first_hub[frames]] + final).min() + beam + 1e-3
    arcs, count = np.empty((frames + 100) * _MAX_LINKS_A_FRAME, ARC), 0
    # For two rows, by state: the token on a kept path, and its cost to the end with its own frame's.
    live, rest = np.full((2, len(pdf)), -1, np.int32), np.zeros((2, len(pdf)))

    for row in range(frames, -1, -1):
        here, there = row % 2, 1 - row % 2
        if row + 2 <= frames:
            for token in range(first_token[row + 2], first_token[row + 3]):
                live[here, token_state[token]] = -1
        for token in range(first_token[row + 1] - 1, first_token[row] - 1, -1):  # hubs come first
            state, slack, least = token_state[token], worst - best[row] - token_cost[token], np.inf
            for arc in range(first_arc[state], first_arc[state + 1]):
                target = arc_target[arc]
                later, total = live[there, target], arc_cost[arc] + rest[there, target]
                if later >= 0 and total <= slack and token_state[back[later]] != target:
                    count, least = _add(arcs, count, token, row, later, arc_cost[arc]), min(least, total)
            for skip in range(first_skip[state], first_skip[state + 1]):
                target = skip_target[skip]
                later, total = live[here, target], skip_cost[skip] + rest[here, target]
                if later >= 0 and total <= slack:
                    count, least = _add(arcs, count, token, row, later, skip_cost[skip]), min(least, total)
            if pdf[state] >= 0:
                if row == frames and final[token - first_token[row]] <= slack:
                    cost = final[token - first_token[row]]
                    count, least = _add(arcs, count, token, row, np.int32(_END), cost), cost
                elif live[there, state] >= 0 and back[live[there, state]] == token:
                    least = min(least, rest[there, state])
                least -= scale * scores[row - 1, pdf[state]]
            if least < np.inf:
                live[here, state], rest[here, state] = token, least
        if count > len(arcs):
            return arcs[:0]
    return arcs[:count]


@compiled
def _add(arcs: np.ndarray, count: int, token: int, row: int, target: int, cost: float) -> int:
    arc = arcs[min(count, len(arcs) - 1)]
    arc.source, arc.target, arc.end, arc.cost = token, target, row, cost
    return count + 1


@compiled
def _reach_back(arcs: np.ndarray, pdf: np.ndarray, state: np.ndarray, back: np.ndarray) -> None:
    """Move each arc's source to the token that entered the state."""
    for arc in arcs:
        arc.pdf, arc.begin = pdf[state[arc.source]], arc.end
        if arc.pdf >= 0:
            arc.begin -= 1
            while state[back[arc.source]] == state[arc.source]:
                arc.source, arc.begin = back[arc.source], arc.begin - 1
