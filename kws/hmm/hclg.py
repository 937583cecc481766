"""HCLG, assembled hub by hub. It has the paths that composition gives, and needs no transducer in memory.

From a hub, one tree holds the last phone of the word before. Its leaves lead into a tree for each first
phone of the next word, which all hubs with that state of G and that last phone share.
"""

import numpy as np

from kws.base.compiled import compiled
from kws.hmm.hubs import AT_HUB, AT_START, NONE, Hubs, LexiconLabels, hub_key, hub_parts, hubs_of, labels_of
from kws.hmm.prefix_trees import BRANCH, TO_END, States, add_trees
from kws.hmm.topology import SPEECH_STATES
from kws.hmm.tree import Tree
from lexicon.phones import SILENCE
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.grammar import grammar
from lm.ngram import NgramModel

_PAUSE = 0  # its word id
_BUCKETS = 8  # for each arc of G
_SPARE = 32  # entries of any array of `States` that a branch may add, beside its inner labels and back-offs

_hub_key = compiled(hub_key)
_hub_parts = compiled(hub_parts)


def assemble(
    vocabulary: Vocabulary | Inventory, model: NgramModel, tree: Tree, pause_probability: float
) -> dict[str, np.ndarray]:
    """Build each state's `label`, and the other arrays under their names in `Graph`. The start is state 0."""
    lexicon, backoff_label = labels_of(vocabulary, tree), len(vocabulary.words)
    hubs = hubs_of(grammar(model, vocabulary.ids, backoff_label), backoff_label, lexicon, pause_probability)
    # The most that one hub can need. The start holds the words of every history that it backs off to.
    branches = model.order * (len(lexicon.pronunciations) + 2)
    room = model.order * len(lexicon.labels) + branches * (_SPARE + 2 * model.order)

    arrays = {
        name: np.zeros(1, np.float32 if name in ("final", "arc_cost", "skip_cost") else np.int32)
        for name in States._fields
    }
    arrays["buckets"] = np.full(_BUCKETS * len(hubs.word) + 1, NONE, np.int32)
    work, path = np.zeros((4, branches), BRANCH), np.zeros((len(lexicon.labels) + _SPARE, 2), np.int32)
    hub_state, done = np.zeros(len(hubs.key), np.int32), 0
    while done <= len(hub_state):
        _grow(arrays, room)
        done = _add_hubs(States(**arrays), hubs, lexicon, hub_state, done, room, work, path)
    del hubs, arrays["buckets"], arrays["older"]
    return _start_first(arrays, hub_state)


def _grow(arrays: dict[str, np.ndarray], room: int) -> None:
    """Make `room` in each array, one at a time. Only the part that is written takes memory."""
    states = int(arrays["size"][0])
    sizes = {"arc": int(arrays["first_arc"][states]), "skip": int(arrays["first_skip"][states])}
    for name in States._fields[2:]:
        used = sizes.get(name.partition("_")[0], states + 1)
        if used + room >= np.iinfo(np.int32).max:
            raise MemoryError("the graph would have over two thousand million arcs")
        if len(arrays[name]) < used + 2 * room:
            larger = np.empty(min(2 * (used + room), np.iinfo(np.int32).max), arrays[name].dtype)
            larger[:used] = arrays[name][:used]
            arrays[name] = larger


def _start_first(arrays: dict[str, np.ndarray], hub_state: np.ndarray) -> dict[str, np.ndarray]:
    """Renumber the states so that the start, made last, is 0. Each array is given up once it is copied."""
    states = int(arrays.pop("size")[0])
    result = {name: np.roll(arrays.pop(name)[:states], 1) for name in ("label", "final")}
    for kind in ("arc", "skip"):
        first = arrays.pop(f"first_{kind}")
        used, own = first[states], first[states] - first[states - 1]
        first[1 : states + 1] = first[:states] + own
        result[f"first_{kind}"] = first[: states + 1]
        for name in [name for name in arrays if name.startswith(kind)]:
            result[name] = np.roll(arrays.pop(name)[:used], own)
    result["arc_target"] += 1
    result["skip_target"] = (hub_state + 1)[result.pop("skip_hub")]
    return result


@compiled
def _add_hubs(
    states: States,
    hubs: Hubs,
    lexicon: LexiconLabels,
    hub_state: np.ndarray,
    done: int,
    room: int,
    work: np.ndarray,
    path: np.ndarray,
) -> int:
    """Add hubs until there is too little room, and return how many are done. The start comes after all."""
    branches, onward, exits, opening = work[0], work[1], work[2], work[3]
    added, count = NONE, 0
    for hub in range(done, len(hub_state) + 1):
        used = states.size[0]
        arcs, skips = states.first_arc[used], states.first_skip[used]
        if min(len(states.label) - used, len(states.arc_cost) - arcs, len(states.skip_cost) - skips) < room:
            return hub
        if hub == len(hub_state):
            _add_start(states, hubs, lexicon, branches, onward, opening, path)
            break
        state, _, last, _ = _hub_parts(hubs.key[hub])
        group = _hub_key(state, SILENCE, last, False)
        if group != added:
            words = _word_branches(hubs, lexicon, state, last, branches)
            count = add_trees(
                states, branches[:words], lexicon.labels, hubs.backoff, hubs.backoff_cost, onward, path
            )
            added = group
        total = _hub_branches(hubs, lexicon, hub, onward[:count], branches)
        add_trees(states, branches[:total], lexicon.labels, hubs.backoff, hubs.backoff_cost, exits, path)
        hub_state[hub] = exits[0].target
    return len(hub_state) + 1


@compiled
def _word_branches(hubs: Hubs, lexicon: LexiconLabels, state: int, last: int, branches: np.ndarray) -> int:
    """Write and count the branches of G's `state`'s words after the phone `last`, a tree a first phone."""
    count = 0
    for arc in range(hubs.first_arc[state], hubs.first_arc[state + 1]):
        word, after = hubs.word[arc], np.int64(hubs.target[arc])
        for number in range(lexicon.first_pronunciation[word], lexicon.first_pronunciation[word + 1]):
            pronunciation, branch = lexicon.pronunciations[number], branches[count]
            pair = lexicon.pair[last, pronunciation.first]
            if pair == NONE:
                continue
            before, branch.head, branch.head_end = last, 0, 0
            if pronunciation.second != NONE:
                before, branch.head = pronunciation.before_last, lexicon.hmm[pair, pronunciation.second]
                branch.head_end = branch.head + SPEECH_STATES
            branch.tree = pronunciation.first
            branch.tail, branch.tail_end = pronunciation.begin, pronunciation.end
            branch.key = np.int64(branch.tree) << 48 | np.int64(branch.head) << 24 | pronunciation.rank
            target = _find_hub(
                hubs.key, hubs.first_hub, after, _hub_key(after, before, pronunciation.last, True)
            )
            branch.target, branch.word, branch.cost = target, word, hubs.cost[arc]
            count += 1
    return count


@compiled
def _hub_branches(
    hubs: Hubs, lexicon: LexiconLabels, hub: int, onward: np.ndarray, branches: np.ndarray
) -> int:
    """Write and count the branches of a hub's last phone: to each of `onward`, to a pause and to the end."""
    state, before, last, may_pause = _hub_parts(hubs.key[hub])
    count, extra_cost = len(onward), may_pause * hubs.no_pause_cost
    for n in range(count):
        branches[n] = onward[n]
        branches[n].cost += extra_cost
    if lexicon.pair[last, SILENCE] != NONE:
        if may_pause:
            paused = _find_hub(hubs.key, hubs.first_hub, state, _hub_key(state, SILENCE, SILENCE, False))
            count = _add_exit(branches, count, paused, _PAUSE, hubs.pause_cost)
        if hubs.final[state] < np.inf:
            count = _add_exit(branches, count, 0, TO_END, hubs.final[state] + extra_cost)
    for n in range(count):
        branch = branches[n]
        branch.tail = lexicon.hmm[lexicon.pair[before, last], branch.tree]
        branch.tail_end = branch.tail + (1 if last == SILENCE else SPEECH_STATES)
        branch.key, branch.tree = np.int64(branch.tail) << 32 | n, 0
        branch.head, branch.head_end = AT_HUB, AT_HUB + 1
    if not count:  # no piece of a word fits here, so the hub only backs off
        count = _add_exit(branches, 0, NONE, _PAUSE, 0.0)
        _only_label(branches[:1], AT_HUB)
    return count


@compiled
def _add_start(
    states: States,
    hubs: Hubs,
    lexicon: LexiconLabels,
    branches: np.ndarray,
    onward: np.ndarray,
    opening: np.ndarray,
    path: np.ndarray,
) -> None:
    """Add the start state. An utterance begins as if after a silence that takes no time."""
    count = _add_exit(opening, 0, hubs.start, _PAUSE, hubs.pause_cost)
    hub, extra_cost = hubs.start, hubs.no_pause_cost
    while hub != NONE:
        words = _word_branches(hubs, lexicon, _hub_parts(hubs.key[hub])[0], np.int64(SILENCE), branches)
        exits = add_trees(
            states, branches[:words], lexicon.labels, hubs.backoff, hubs.backoff_cost, onward, path
        )
        for n in range(exits):
            opening[count] = onward[n]
            opening[count].cost += extra_cost
            count += 1
        hub, extra_cost = hubs.backoff[hub], extra_cost + hubs.backoff_cost[hub]
    _only_label(opening[:count], AT_START)
    add_trees(states, opening[:count], lexicon.labels, hubs.backoff, hubs.backoff_cost, onward, path)


@compiled
def _add_exit(branches: np.ndarray, count: int, target: int, word: int, cost: float) -> int:
    """Add an exit before which the hub's last phone sounds as before silence, and return the new count."""
    branch = branches[count]
    branch.tree, branch.target, branch.word, branch.cost = SILENCE, target, word, cost
    return count + 1


@compiled
def _only_label(branches: np.ndarray, at: int) -> None:
    for n in range(len(branches)):
        branch = branches[n]
        branch.key, branch.tree, branch.tail, branch.tail_end = n, 0, 0, 0
        branch.head, branch.head_end = at, at + 1


@compiled
def _find_hub(keys: np.ndarray, first_hub: np.ndarray, state: int, key: int) -> int:
    return first_hub[state] + np.searchsorted(keys[first_hub[state] : first_hub[state + 1]], key)
