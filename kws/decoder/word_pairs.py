"""From the trellis to word arcs, in one backward pass.

Each token collects *tails*: ways to finish its word at a lattice node. The forward costs are known,
so a tail is kept exactly when the best path through it is within the lattice beam. Of tails with the
same word and the same next word only the best is kept (the word-pair approximation). So the lattice
is word-aligned from birth and holds each word sequence once, with no determinisation.
"""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.decoder.beam import Trellis
from kws.decoder.graph import NO_WORD, Graph
from kws.decoder.marks import Marks
from kws.lattice.lattice import SILENCE

END_NODE, START_NODE = 0, 1

# `total` is the scaled cost from here to the utterance's end; `acoustic` and `graph` reach only to `node`.
_TAIL = np.dtype(
    [
        ("total", "f8"),
        ("acoustic", "f8"),
        ("graph", "f4"),
        ("node", "i4"),
        ("word", "i4"),
        ("next_word", "i4"),
    ]
)
_NODE = np.dtype([("total", "f8"), ("frame", "i4"), ("word", "i4")])
_ARC = np.dtype([("source", "i4"), ("target", "i4"), ("word", "i4"), ("acoustic", "f4"), ("graph", "f4")])
# A token that has tails, and their range.
_LIVE = np.dtype([("total", "f8"), ("state", "i4"), ("begin", "i4"), ("end", "i4"), ("pdf", "i4")])

_MAX_TAILS = 1 << 15  # in one row
_MAX_ARCS_A_FRAME = 2000
_BUCKETS = 2 * _MAX_TAILS
_STAMPS = 255
_STAMPS_A_TOKEN = 8  # beyond this, testing all tokens of a row costs less


class IncomingArcs(NamedTuple):
    """A graph's arcs and skips backwards: `source[first[s]:first[s + 1]]` lead to the state `s`."""

    first: np.ndarray
    source: np.ndarray


@compiled
def incoming_arcs(graph: Graph) -> IncomingArcs:
    kinds = (graph.first_arc, graph.arc_target), (graph.first_skip, graph.skip_target)
    first = np.zeros(len(graph.pdf) + 2, np.int32)
    for _, targets in kinds:
        for target in targets:
            first[target + 2] += 1
    for at in range(2, len(first)):
        first[at] += first[at - 1]
    source = np.empty(first[-1], np.int32)
    for first_move, targets in kinds:
        for state in range(len(graph.pdf)):
            for move in range(first_move[state], first_move[state + 1]):
                source[first[targets[move] + 1]] = state
                first[targets[move] + 1] += 1
    return IncomingArcs(first[:-1], source)


@compiled
def word_arcs(
    graph: Graph,
    incoming: IncomingArcs,
    trellis: Trellis,
    final: np.ndarray,
    scores: np.ndarray,
    acoustic_scale: float,
    beam: float,
    marks: Marks,
) -> tuple[np.ndarray, np.ndarray]:
    """Find the nodes and arcs, some on no full path. There are no arcs if `beam` let in too many."""
    first_token, first_hub, best, token_state, token_cost, _ = trellis
    pdf, ends_word, _, first_arc, arc_target, _, arc_cost, first_skip, skip_target, skip_word, skip_cost = (
        graph
    )
    frames = len(scores)
    last_tokens = token_cost[first_token[frames] : first_hub[frames]]
    worst = best[frames] + (last_tokens + final).min() + beam + 1e-3

    capacity = (frames + 100) * _MAX_ARCS_A_FRAME
    nodes, arcs = np.empty(capacity, _NODE), np.empty(capacity, _ARC)
    nodes[END_NODE].frame, nodes[START_NODE].frame = frames, 0
    node_of_word = np.zeros(marks.words, np.int32)
    # Two rows are held at a time, each in one half of `tails`, `live` and `slot`.
    tails, live = np.empty(2 * _MAX_TAILS, _TAIL), np.empty(2 * _MAX_TAILS, _LIVE)
    slot = marks.slots
    live_end = np.array([0, _MAX_TAILS])
    buckets = np.full(_BUCKETS, -1, np.int32)  # a hash table of the tails of one token
    filled = np.empty(_MAX_TAILS, np.int32)
    node_count, arc_count = 2, 0
    # Most tokens lead nowhere. Those that may are stamped with their row; a stale stamp only costs time.
    due, all_due = marks.due, np.full(2, frames)
    first_incoming, incoming_source = incoming

    def put(
        begin: int, end: int, node: int, word: int, next_word: int, total: float, acoustic: float, cost: float
    ) -> int:
        """Add a tail to the token's `tails[begin:end]`, or improve its twin. Returns the new end."""
        bucket = (word * 40503 + next_word * 2654435761) & (_BUCKETS - 1)
        at = buckets[bucket]
        while at >= 0 and (tails[at].word != word or tails[at].next_word != next_word):
            bucket = (bucket + 1) & (_BUCKETS - 1)
            at = buckets[bucket]
        if at < 0 and (end + 1) % _MAX_TAILS:
            at, buckets[bucket], filled[end - begin] = end, end, bucket
            tails[at].total = np.inf
            end += 1
        if at >= 0 and total < tails[at].total:
            tail = tails[at]
            tail.node, tail.word, tail.next_word = node, word, next_word
            tail.total, tail.acoustic, tail.graph = total, acoustic, cost
        return end

    def inherit(begin: int, end: int, later: int, row: int, cost: float, word: int, slack: float) -> int:
        """Extend the tails of `live[later]` back over one move."""
        token = live[later]
        acoustic = -scores[row, token.pdf] if token.pdf >= 0 else 0.0
        step = acoustic_scale * acoustic + cost
        if token.total + step <= slack:
            for at in range(token.begin, token.end):
                tail = tails[at]
                if tail.total + step <= slack:
                    sums = tail.total + step, tail.acoustic + acoustic, tail.graph + cost
                    end = put(
                        begin, end, tail.node, max(word, tail.word), tail.next_word, sums[0], sums[1], sums[2]
                    )
        return end

    def forget(count: int) -> None:
        for at in range(count):
            buckets[filled[at]] = -1

    def vacate(half: int) -> None:
        for at in range(half * _MAX_TAILS, live_end[half]):
            slot[half, live[at].state] = -1
        live_end[half] = half * _MAX_TAILS

    def stamp_sources(state: int, row: int) -> None:
        """Stamp the tokens in `row` that can move to `state`."""
        own, stamp = due[row % 2], np.uint8(1 + row % _STAMPS)
        own[state] = stamp
        if first_incoming[state + 1] - first_incoming[state] > _STAMPS_A_TOKEN * (
            first_token[row + 1] - first_token[row]
        ):
            all_due[row % 2] = row
        elif all_due[row % 2] != row:
            for move in range(np.uint64(first_incoming[state]), np.uint64(first_incoming[state + 1])):
                own[np.uint64(incoming_source[move])] = stamp

    for row in range(frames, -1, -1):
        here, there = row % 2, 1 - row % 2
        end = here * _MAX_TAILS
        vacate(here)
        own_due, stamp = due[here], np.uint8(1 + row % _STAMPS)
        for token in range(first_token[row + 1] - 1, first_token[row] - 1, -1):  # hubs come first
            state, begin = token_state[np.uint64(token)], end
            if (own_due[np.uint64(state)] != stamp) & (all_due[here] != row):
                continue
            slack = worst - best[row] - token_cost[token]
            for arc in range(first_arc[state], first_arc[state + 1]):
                if slot[there, arc_target[arc]] >= 0:
                    end = inherit(
                        begin, end, slot[there, arc_target[arc]], row, arc_cost[arc], NO_WORD, slack
                    )
            for skip in range(first_skip[state], first_skip[state + 1]):
                if slot[here, skip_target[skip]] >= 0:
                    end = inherit(
                        begin,
                        end,
                        slot[here, skip_target[skip]],
                        row,
                        skip_cost[skip],
                        skip_word[skip],
                        slack,
                    )

            if end > begin and (ends_word[state] or token == 0):
                # These tails span whole words: they become arcs, from one new node for each word.
                if arc_count + end - begin + 2 > capacity or (end + 1) % _MAX_TAILS == 0:
                    slot[:] = -1
                    return nodes[:0], arcs[:0]
                first_node = node_count
                for at in range(begin, end):
                    tail, new = tails[at], arcs[arc_count]
                    word = max(tail.word, SILENCE)  # none: the audio stopped inside the word
                    if token > 0 and node_of_word[word] < first_node:
                        node = nodes[node_count]
                        node.frame, node.word, node.total = row, word, np.inf
                        node_of_word[word] = node_count
                        node_count += 1
                    new.source = node_of_word[word] if token > 0 else START_NODE
                    new.target, new.word, new.acoustic, new.graph = tail.node, word, tail.acoustic, tail.graph
                    nodes[new.source].total = min(nodes[new.source].total, tail.total)
                    arc_count += 1
                forget(end - begin)
                end = begin
                for at in range(first_node, node_count):
                    end = put(begin, end, at, NO_WORD, nodes[at].word, nodes[at].total, 0.0, 0.0)

            if token < first_hub[row]:
                if row == frames:
                    cost = final[token - first_token[row]]
                    if cost <= slack:
                        end = put(begin, end, END_NODE, NO_WORD, NO_WORD, cost, 0.0, cost)
                elif slot[there, state] >= 0:
                    end = inherit(begin, end, slot[there, state], row, 0.0, NO_WORD, slack)

            if end > begin:
                if (end + 1) % _MAX_TAILS == 0:
                    slot[:] = -1
                    return nodes[:0], arcs[:0]
                forget(end - begin)
                entry = live[live_end[here]]
                entry.state, entry.pdf, entry.begin, entry.end, entry.total = (
                    state,
                    pdf[state],
                    begin,
                    end,
                    np.inf,
                )
                for at in range(begin, end):
                    entry.total = min(entry.total, tails[at].total)
                slot[here, state] = live_end[here]
                live_end[here] += 1
                stamp_sources(state, row - (pdf[state] >= 0))
    vacate(0)
    vacate(1)
    return nodes[:node_count], arcs[:arc_count]
