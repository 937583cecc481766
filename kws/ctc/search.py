"""A beam search through CTC posteriors, for a lattice of tokens: words, or pieces of words.

A token runs from the first frame of its first label to that of the next token's, and its acoustic cost sums
all alignments in between. So one hypothesis, a *prefix*, serves every history that ends where it begins, and
the language model is asked only when a token is complete (the time-conditioned search of Ortmanns and Ney).
A prefix may leave the lexicon. A model of letters then says how much it looks like a word.
"""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.ctc.ngrams import NO_HISTORY, NgramArrays, advance, find, forgetting

BLANK, PAUSE, UNKNOWN = 0, 0, 1  # a label, and two tokens
START_NODE, END_NODE = 0, 1

# What a node allows next. Above 0, it is a label that was just held, and so cannot be the next one.
_BETWEEN_WORDS, _WITHIN_WORD = 0, -1
_NO_PLACE = -1  # in the tree, of a prefix that no token has
_LEADING = -1  # the length of the prefix that is the pause before the first token
_CUT_OFF = 12.0  # the cost of a token that the end of the speech interrupts


def _record(whole: str, real: str) -> np.dtype:
    return np.dtype([*((name, "i8") for name in whole.split()), *((name, "f8") for name in real.split())])


# `first` and `end` are the nodes that it may start from, and `entry` is the cost of reaching the best one.
# `blank` and `held` are the acoustic costs of the alignments that end in a blank, and in its last label.
# `heard` is the frame after that label. `guess` is what the language model will ask, by its unigrams.
_PREFIX = _record(
    "id parent label length place letters first end heard", "entry spelling guess blank held total"
)
_NODE = _record("frame state allows", "cost")
# A token below 0 is the new word that prefix -1 - token spells.
_ARC = _record("source target token heard state allows", "acoustic graph total")


class Tokens(NamedTuple):
    """The tokens as a tree of their labels, with models of their order and of the letters of new ones."""

    label: np.ndarray  # (places,) on the way in
    first_child: np.ndarray  # (places + 1,)
    first_token: np.ndarray  # (places + 1,) of those that end there
    token: np.ndarray
    cheapest: np.ndarray  # (places,) the least unigram cost of a token at or below it
    begins: np.ndarray  # (labels,) whether it begins a word
    ends: np.ndarray
    order: NgramArrays
    letters: NgramArrays
    known_cost: float  # of a token's being one of these
    new_cost: float  # of its being new; infinite for a closed vocabulary
    bonus: float  # for each label, against the costs of the language models


@compiled
def search(
    costs: np.ndarray, likely: np.ndarray, tokens: Tokens, scale: float, beam: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Search (frames, labels) costs. Give the nodes, the arcs, and each prefix's parent and last label.

    `likely` is (frames, few): the labels that may begin in each frame, and then blanks. `scale` weighs the
    language models in pruning, and `most` prefixes are kept at a frame.
    """
    frames, most_nodes = len(costs), max(2, most // 6)
    nodes, arcs = np.empty(2 + (frames + 1) * most_nodes, _NODE), np.empty(1024, _ARC)
    spelt = np.empty((1 + frames * most, 2), np.int32)
    active = np.zeros(most + most_nodes, _PREFIX)
    spare = np.zeros(len(active) * (1 + likely.shape[1]), _PREFIX)
    nodes[START_NODE].frame, nodes[START_NODE].state = 0, tokens.order.start[0]
    nodes[START_NODE].cost, nodes[END_NODE].frame = 0.0, frames
    _begin(active[0], START_NODE, 0.0, BLANK)
    active[0].id, active[0].length = 0, _LEADING
    count, node_count, arc_count, spelt_count = 1, 2, 0, 1
    for frame in range(frames):
        if likely[frame, 0] != BLANK:
            # A token is worth ending if the next one's first label leaves it within the beam.
            slack = beam + min(0.0, costs[frame, BLANK] - costs[frame, likely[frame, 0]])
            arcs, end = _complete(active[:count], nodes, arcs, arc_count, likely[frame], tokens, scale, slack)
            first_node = node_count
            arc_count, node_count = _join(arcs, arc_count, end, nodes, node_count, most_nodes, frame)
            for node in range(first_node, node_count):
                if node == first_node or nodes[node].allows != nodes[node - 1].allows:
                    _begin(active[count], node, nodes[node].cost, nodes[node].allows)
                    count += 1
                own = active[count - 1]
                own.end, own.entry = node + 1, min(own.entry, nodes[node].cost)
        made = _extend(active[:count], spare, costs[frame], likely[frame], frame, tokens, scale, beam)
        totals = np.empty(made)
        for n in range(made):
            totals[n] = spare[n].total
        order, count = np.argsort(totals), 0
        for n in order[:most]:
            if totals[n] > totals[order[0]] + beam:
                break
            active[count] = spare[n]
            if active[count].id < 0:
                active[count].id = spelt_count
                spelt[spelt_count, 0], spelt[spelt_count, 1] = active[count].parent, active[count].label
                spelt_count += 1
            count += 1
    arcs, end = _complete(active[:count], nodes, arcs, arc_count, np.zeros(0, np.int32), tokens, scale, beam)
    for n in range(arc_count, end):
        arcs[n].target = END_NODE
        arcs[n].graph += min(tokens.order.final[arcs[n].state], _CUT_OFF)
    return nodes[:node_count], arcs[:end], spelt[:spelt_count]


@compiled
def _either(one: float, other: float) -> float:
    """Give the cost of the sum of two probabilities."""
    low, high = min(one, other), max(one, other)
    return low if high > low + 20 or high == np.inf else low - np.log1p(np.exp(low - high))


@compiled
def _begin(prefix: np.record, node: int, entry: float, allows: int) -> None:
    """Make the empty prefix that starts from a node. It has no id, as its only future is to grow."""
    prefix.id, prefix.parent, prefix.label, prefix.length, prefix.heard = -1, -1, allows, 0, 0
    prefix.place, prefix.first, prefix.end, prefix.entry = 0, node, node + 1, entry
    prefix.spelling, prefix.guess, prefix.blank, prefix.held, prefix.total = 0.0, 0.0, 0.0, np.inf, entry


@compiled
def _extend(
    active: np.ndarray,
    after: np.ndarray,
    costs: np.ndarray,
    likely: np.ndarray,
    frame: int,
    tokens: Tokens,
    scale: float,
    beam: float,
) -> int:
    """Take every prefix through one frame, into `after`, and count them there."""
    made, best = 0, np.inf
    for old in active:
        if old.length:
            after[made] = old
            after[made].blank = _either(old.blank, old.held) + costs[BLANK]
            after[made].held = old.held + costs[old.label]
            best = min(best, old.entry + old.guess + min(after[made].blank, after[made].held))
            made += 1
    stayed = made
    for old in active if likely[0] != BLANK else active[:0]:
        between = old.label == _BETWEEN_WORDS or (old.label > 0 and tokens.ends[old.label])
        if old.length == _LEADING or (old.length and between):
            continue
        whole = _either(old.blank, old.held)
        for label in likely:
            if label == BLANK or old.entry + old.guess + whole + costs[label] > best + beam:
                break
            if tokens.begins[label] != between or (label == old.label and not old.length):
                continue
            cost = costs[label] + (old.blank if label == old.label else whole)
            same = 0 if old.length else stayed
            while same < stayed and not (after[same].parent == old.id and after[same].label == label):
                same += 1
            if same < stayed:
                after[same].held = _either(after[same].held, cost)
                continue
            after[made] = old
            _grow(after[made], label, cost, tokens, scale)
            best = min(best, old.entry + after[made].guess + cost)
            made += after[made].guess < np.inf
    for new in after[:made]:
        new.total = new.entry + new.guess + _either(new.blank, new.held)
        if new.held < new.blank:
            new.heard = frame + 1
    return made


@compiled
def _grow(prefix: np.record, label: int, cost: float, tokens: Tokens, scale: float) -> None:
    """Add a label to a copy of a prefix."""
    if prefix.place != _NO_PLACE:
        prefix.place = find(
            tokens.label, tokens.first_child[prefix.place], tokens.first_child[prefix.place + 1], label
        )
    guess = np.inf if prefix.place == _NO_PLACE else tokens.known_cost + tokens.cheapest[prefix.place]
    if tokens.new_cost < np.inf:
        state = prefix.letters if prefix.length else tokens.letters.start[0]
        prefix.letters, letter = advance(tokens.letters, np.int64(state), label)
        prefix.spelling += letter
        guess = min(guess, tokens.new_cost + prefix.spelling)
    prefix.id, prefix.parent, prefix.label, prefix.length = -1, prefix.id, label, prefix.length + 1
    prefix.guess, prefix.blank, prefix.held = scale * (guess - tokens.bonus * prefix.length), np.inf, cost


@compiled
def _complete(
    active: np.ndarray,
    nodes: np.ndarray,
    arcs: np.ndarray,
    count: int,
    likely: np.ndarray,
    tokens: Tokens,
    scale: float,
    beam: float,
) -> tuple[np.ndarray, int]:
    """Add an arc, as yet with no target, for each token that is complete. No `likely` means the very end."""
    limit = active[0].total + beam  # they are sorted
    for prefix in active:
        if prefix.total > limit:
            break
        first, end = 0, 0
        if prefix.length > 0 and prefix.place != _NO_PLACE:
            first, end = tokens.first_token[prefix.place], tokens.first_token[prefix.place + 1]
        ends_word = tokens.ends[prefix.label]
        is_new = ends_word and tokens.new_cost < np.inf
        if not (first < end or is_new or prefix.length == _LEADING or not len(likely)):
            continue
        doubled = False  # the next token could begin with this one's last label, but only after a blank
        for label in likely:
            doubled |= label == prefix.label != BLANK and tokens.begins[label] == ends_word
        while count + 2 * (1 + end - first) * (prefix.end - prefix.first) > len(arcs):
            longer = np.empty(2 * len(arcs), _ARC)
            for n in range(count):
                longer[n] = arcs[n]
            arcs = longer
        for node in range(prefix.first, prefix.end):
            before = nodes[node].state
            new = np.inf
            if is_new:
                new = tokens.new_cost + prefix.spelling + forgetting(tokens.order, before)
            for at in range(first, max(end, first + 1)):
                if prefix.length == _LEADING:
                    token, state, graph = PAUSE, before, 0.0
                elif at < end:
                    token = np.int64(tokens.token[at])  # type: ignore[assignment]
                    state, graph = advance(tokens.order, before, token)
                    graph = _either(graph + tokens.known_cost, new)
                elif is_new:
                    token, state, graph = -1 - prefix.id, NO_HISTORY, new
                else:
                    token, state = UNKNOWN, NO_HISTORY
                    graph = prefix.guess / scale + tokens.bonus * prefix.length + _CUT_OFF
                graph -= tokens.bonus * max(prefix.length, 0)
                for part in range(1 + doubled):
                    arc = arcs[count]
                    arc.source, arc.token, arc.heard, arc.state = node, token, prefix.heard, state
                    arc.allows = prefix.label if part else _BETWEEN_WORDS if ends_word else _WITHIN_WORD
                    arc.acoustic, arc.graph = _either(prefix.blank, prefix.held), graph
                    if doubled:
                        arc.acoustic = prefix.held if part else prefix.blank
                    arc.total = nodes[node].cost + arc.acoustic + scale * graph
                    count += arc.total < (limit if len(likely) else np.inf)
    return arcs, count


@compiled
def _join(
    arcs: np.ndarray, first: int, end: int, nodes: np.ndarray, count: int, most: int, frame: int
) -> tuple[int, int]:
    """End `arcs[first:end]` in up to `most` new nodes, and drop the rest. Give the new counts of both."""
    keys = np.empty(end - first)
    for n in range(first, end):
        keys[n - first] = arcs[n].allows * 2.0**32 + arcs[n].state
    order = np.argsort(keys)
    group, costs, groups = np.empty(len(keys), np.int64), np.full(len(keys), np.inf), 0
    for n in range(len(keys)):
        groups += n == 0 or keys[order[n]] != keys[order[n - 1]]
        group[order[n]] = groups - 1
        costs[groups - 1] = min(costs[groups - 1], arcs[first + order[n]].total)
    node = np.full(groups, -1)
    for n in np.argsort(costs[:groups])[:most]:
        node[n] = 0
    for n in range(groups):  # in the order of the keys, so nodes that allow the same lie together
        if node[n] == 0:
            node[n], nodes[count].frame, nodes[count].cost = count, frame, costs[n]
            count += 1
    kept = first
    for n in range(first, end):
        target = node[group[n - first]]
        if target >= 0:
            arcs[kept] = arcs[n]
            arcs[kept].target = target
            nodes[target].state, nodes[target].allows = arcs[kept].state, arcs[kept].allows
            kept += 1
    return kept, count
