"""Strings of labels as prefix trees of the decoder's states, in which equal subtrees are stored once."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.hmm.context import FIRST_LABEL
from kws.hmm.hubs import NONE
from kws.hmm.topology import SILENCE_MOVES, SILENCE_STATES

# A branch is two ranges of labels, and then an exit: to the hub `target` with `word`, or one of these.
TO_STATE, TO_END = -1, -2
BRANCH = np.dtype(
    [
        ("key", "i8"),  # sorts branches so that those with a common prefix are neighbours
        ("cost", "f8"),
        *((name, "i4") for name in ("tree", "head", "head_end", "tail", "tail_end", "target", "word")),
    ],
    align=True,
)

_LAST_OF_SILENCE = FIRST_LABEL + 2 * (SILENCE_STATES - 1) + 1


class States(NamedTuple):
    """The graph so far, in arrays with room to spare. A state follows its targets, except in silence."""

    size: np.ndarray  # (1,) the states so far
    buckets: np.ndarray  # a hash table: each one's newest state, or NONE
    older: np.ndarray  # by state: the next in its bucket
    label: np.ndarray
    final: np.ndarray
    first_arc: np.ndarray
    first_skip: np.ndarray
    arc_target: np.ndarray
    arc_cost: np.ndarray
    skip_hub: np.ndarray
    skip_word: np.ndarray
    skip_cost: np.ndarray


@compiled
def add_trees(
    states: States,
    branches: np.ndarray,
    labels: np.ndarray,
    backoff: np.ndarray,
    backoff_cost: np.ndarray,
    exits: np.ndarray,
    path: np.ndarray,
) -> int:
    """Store the trees of `branches`. Their roots' exits are left in `exits`, and their number returned.

    An arc bears the summed probability of all that lies beyond it. `path` (depth, 2) is working space.
    """
    size, buckets, older, label_of, final_of, first_arc, first_skip = states[:7]
    arc_target, arc_cost, skip_hub, skip_word, skip_cost = states[7:]

    def write(state: int, label: int, begin: int, end: int, base: float) -> int:
        """Write a state and hash it. In a chain the hash is the next state's number, which stays in cache."""
        arc, skip, final, key = first_arc[state], first_skip[state], np.inf, 0
        for at in range(begin, end):
            target, word, cost = exits[at].target, exits[at].word, exits[at].cost - base
            key = (key * 1000003 + target + int(cost * 65536) * 8191) & 0xFFFFFFFFFF
            if word == TO_STATE:
                arc_target[arc], arc_cost[arc] = target, cost
                arc += 1
            elif word == TO_END:
                final = min(final, cost)
            while word >= 0 and target != NONE:
                skip_hub[skip], skip_word[skip], skip_cost[skip] = target, word, cost
                skip, target, cost = skip + 1, backoff[target], cost + backoff_cost[target]
        label_of[state], final_of[state], first_arc[state + 1], first_skip[state + 1] = (
            label,
            final,
            arc,
            skip,
        )
        return key

    def alike(old: int, new: int) -> bool:
        arcs, skips = first_arc[new + 1] - first_arc[new], first_skip[new + 1] - first_skip[new]
        same = label_of[old] == label_of[new] and final_of[old] == final_of[new]
        same = same and first_arc[old + 1] - first_arc[old] == arcs
        same = same and first_skip[old + 1] - first_skip[old] == skips
        for n in range(arcs if same else 0):
            a, b = first_arc[old] + n, first_arc[new] + n
            same &= arc_target[a] == arc_target[b] and arc_cost[a] == arc_cost[b]
        for n in range(skips if same else 0):
            a, b = first_skip[old] + n, first_skip[new] + n
            same &= (
                skip_hub[a] == skip_hub[b] and skip_word[a] == skip_word[b] and skip_cost[a] == skip_cost[b]
            )
        return same

    def write_silence(last: int) -> None:
        """Write the other states of silence, after its `last`."""
        for place in range(SILENCE_STATES - 1):
            state = last + 1 + place
            arc = first_arc[state]
            for move in range(len(SILENCE_MOVES)):
                if SILENCE_MOVES[move, 0] == place:
                    arc_target[arc], arc_cost[arc] = last + (SILENCE_MOVES[move, 1] + 1) % SILENCE_STATES, 0
                    arc += 1
            label_of[state], final_of[state] = FIRST_LABEL + 2 * place, np.inf
            first_arc[state + 1], first_skip[state + 1] = arc, first_skip[state]
        size[0] += SILENCE_STATES - 1

    def summed(begin: int, end: int) -> float:
        least, total = exits[begin].cost, 0.0
        if end - begin > 1:
            for at in range(begin, end):
                least = min(least, exits[at].cost)
            for at in range(begin, end):
                total += np.exp(least - exits[at].cost)
            least -= np.log(total)
        return least

    def close(label: int, begin: int, end: int) -> None:
        """Replace `exits[begin:end]` by one, to a state that has them."""
        base, new = summed(begin, end) if label >= FIRST_LABEL else 0.0, size[0]
        bucket = write(new, label, begin, end, base) % len(buckets)
        state = buckets[bucket]
        while state != NONE and not alike(state, new):
            state = older[state]
        if state == NONE:
            state, older[new], buckets[bucket] = new, buckets[bucket], new
            size[0] += 1
            if label == _LAST_OF_SILENCE:
                write_silence(new)
        merged = exits[begin]
        merged.target, merged.word, merged.cost = state + (label == _LAST_OF_SILENCE), TO_STATE, base

    def label_at(number: int, depth: int) -> int:
        branch = branches[number]
        at = branch.head + depth
        return labels[at if at < branch.head_end else at - branch.head_end + branch.tail]

    # The last branch's states are still open. `path` has the label of each, and where its exits begin.
    order, depth, used = np.argsort(branches["key"]), 0, 0
    for n in range(len(order) + 1):
        number = shared = length = 0
        if n < len(order):
            number = order[n]
            branch = branches[number]
            length = branch.head_end - branch.head + branch.tail_end - branch.tail
            if used and branch.tree == exits[used - 1].tree:
                while shared < min(depth, length) and label_at(number, shared) == path[shared, 0]:
                    shared += 1
        for level in range(depth - 1, shared - 1, -1):
            close(path[level, 0], path[level, 1], used)
            used = path[level, 1] + 1
        if n < len(order):
            for level in range(shared, length):
                path[level, 0], path[level, 1] = label_at(number, level), used
            exits[used], used, depth = branches[number], used + 1, length
    return used
