"""The forward beam search. It keeps every surviving token, for the lattice pass to walk back over."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.decoder.graph import START, Graph
from kws.decoder.marks import Marks

_BINS = 256  # of the histogram that finds the cost which `max_active` tokens stay under
_BEAM_MARGIN = 0.5  # how fast a beam that `max_active` narrowed may widen again
_at, _ONE = np.uint64, np.uint64(1)  # an unsigned index is not tested for being negative


class Trellis(NamedTuple):
    """The surviving tokens. Row `r` has those after `r` frames: emitting ones, the best first, then hubs."""

    first_token: np.ndarray  # (rows + 1,)
    first_hub: np.ndarray  # (rows,)
    best: np.ndarray  # (rows,) float64: the cost of the row's best token
    state: np.ndarray  # (tokens,)
    cost: np.ndarray  # (tokens,) above the row's best
    back: np.ndarray  # (tokens,) the best token before, in the previous row or, for a hub, in this one


@compiled
def beam_search(
    graph: Graph, scores: np.ndarray, acoustic_scale: float, beam: float, max_active: int, marks: Marks
) -> Trellis:
    """Search the graph with (frames, pdfs) log-likelihoods `scores`. `beam` is in scaled cost."""
    frames, states = len(scores), len(graph.pdf)
    limit = min(max_active, states)
    capacity = (frames + 1) * 2 * limit  # only the part that is written takes memory
    trellis = Trellis(
        np.zeros(frames + 2, np.int64),
        np.zeros(frames + 1, np.int64),
        np.zeros(frames + 1),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.float32),
        np.empty(capacity, np.int32),
    )
    first_token, first_hub, best, token_state, token_cost, token_back = trellis
    pdf, _, _, first_arc, arc_target, arc_pdf, arc_cost, first_skip, skip_target, _, skip_cost = graph

    # Moves towards the next row. Several may reach one state, which `slot` then finds among them.
    slot = marks.slots[0]
    room = 2 * limit + max(len(arc_target), len(skip_target)) + 1
    state, cost, back = np.empty(room, np.int32), np.empty(room, np.float32), np.empty(room, np.int32)
    acoustic = np.empty(scores.shape[1], np.float32)

    # Whether a move is kept cannot be predicted, so each is written and only some are counted.
    token_state[0], token_cost[0], token_back[0] = START, 0, -1
    used, width = 1, np.float32(beam)
    for row in range(frames + 1):
        first_hub[row], count, cutoff = used, _at(0), width if row else np.float32(np.inf)
        for token in range(_at(first_token[row]), _at(used)):
            source, so_far = _at(token_state[token]), token_cost[token]
            for skip in range(_at(first_skip[source]), _at(first_skip[source + _ONE])):
                total = so_far + skip_cost[skip]
                state[count], cost[count], back[count] = skip_target[skip], total, token
                count += _at(total < cutoff)
        count = _recombine(slot, state, cost, back, count)
        used, _, _ = _keep(trellis, used, slot, state[:count], cost[:count], back, np.inf, limit, False)
        first_token[row + 1] = used
        if row == frames:
            break

        for column in range(len(acoustic)):
            acoustic[column] = -acoustic_scale * scores[row, column]
        count, cutoff, emitting = _at(0), np.float32(np.inf), _at(first_hub[row] if row else 0)
        for token in range(_at(first_token[row]), _at(used)):
            source, so_far = _at(token_state[token]), token_cost[token]
            if token < emitting:
                total = so_far + acoustic[_at(pdf[source])]
                state[count], cost[count], back[count] = source, total, token
                count, cutoff = count + _at(total < cutoff), min(cutoff, total + width)
            for arc in range(_at(first_arc[source]), _at(first_arc[source + _ONE])):
                total = so_far + arc_cost[arc] + acoustic[_at(arc_pdf[arc])]
                state[count], cost[count], back[count] = arc_target[arc], total, token
                count, cutoff = count + _at(total < cutoff), min(cutoff, total + width)
        count = _recombine(slot, state, cost, back, count)
        used, lowest, kept = _keep(trellis, used, slot, state[:count], cost[:count], back, width, limit, True)
        best[row + 1], width = best[row] + lowest, np.float32(min(beam, kept + _BEAM_MARGIN))
    return trellis


@compiled
def _recombine(
    slot: np.ndarray, state: np.ndarray, cost: np.ndarray, back: np.ndarray, moves: np.uint64
) -> np.uint64:
    """Keep the best move to each state, in place and in order of first arrival. Returns their number."""
    count = _at(0)
    for move in range(moves):
        target, total, token = state[move], cost[move], back[move]
        earlier = slot[_at(target)]
        if earlier < 0:
            slot[_at(target)], state[count], cost[count], back[count] = count, target, total, token
            count += _ONE
        elif total < cost[_at(earlier)]:
            cost[_at(earlier)], back[_at(earlier)] = total, token
    return count


@compiled
def _keep(
    trellis: Trellis,
    used: int,
    slot: np.ndarray,
    state: np.ndarray,
    cost: np.ndarray,
    back: np.ndarray,
    beam: float,
    limit: int,
    rebase: bool,
) -> tuple[int, float, float]:
    """Move up to `limit` candidates to the trellis, and clear `slot`.

    Returns the tokens now used, the lowest cost, and the beam that was applied.
    """
    if len(cost) == 0:
        return used, 0.0, beam
    top = np.argmin(cost)
    lowest = cost[top]
    if len(cost) > limit:
        step = (min(beam, cost.max() - lowest) + 1e-3) / _BINS
        histogram = np.zeros(_BINS + 1, np.int32)
        for value in cost:
            histogram[int(min((value - lowest) / step, _BINS))] += 1
        fitting = int(np.searchsorted(np.cumsum(histogram), limit, side="right"))
        beam = min(beam, step * max(fitting, 1))
    base, end = lowest if rebase else np.float32(0), used + limit
    trellis.state[used], trellis.cost[used], trellis.back[used] = state[top], lowest - base, back[top]
    used += 1
    token_state, token_cost, token_back = trellis.state, trellis.cost, trellis.back
    for at in range(len(cost)):
        slot[_at(state[at])] = -1
        if used < end:
            new = _at(used)
            token_state[new], token_cost[new], token_back[new] = state[at], cost[at] - base, back[at]
            used += (cost[at] - lowest < beam) & (at != top)
    return used, lowest, beam


def final_costs(graph: Graph, trellis: Trellis) -> np.ndarray:
    """Give the last row's emitting tokens' final costs. If the beam lost every way to finish, all are 0."""
    costs = graph.final[trellis.state[trellis.first_token[-2] : trellis.first_hub[-1]]]
    return costs if np.isfinite(costs).any() else np.zeros_like(costs)


def best_pdfs(graph: Graph, trellis: Trellis) -> np.ndarray:
    """Trace the (frames,) pdfs along the best path."""
    tokens = slice(trellis.first_token[-2], trellis.first_hub[-1])
    last = tokens.start + int(np.argmin(trellis.cost[tokens] + final_costs(graph, trellis)))
    return _trace(graph.pdf, trellis.state, trellis.back, last, len(trellis.best) - 1)


@compiled
def _trace(pdf: np.ndarray, state: np.ndarray, back: np.ndarray, token: int, frames: int) -> np.ndarray:
    pdfs = np.empty(frames, np.int32)
    while frames:
        if pdf[state[token]] >= 0:
            frames -= 1
            pdfs[frames] = pdf[state[token]]
        token = back[token]
    return pdfs
