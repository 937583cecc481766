"""The compiled twins of `PronunciationTrie.matches`, `follow_matches` and `likeliest_disjoint`."""

from collections.abc import Collection, Sequence

import numpy as np

from kws.base.compiled import compiled
from kws.postings.confusion import Confusion
from kws.postings.postings import Postings
from kws.postings.spellings import Matches, PronunciationTrie, cheapest
from kws.search.methods.exact import Detections, across_pauses
from kws.search.methods.fuzzy import least_posteriors

_ROOM = 1 << 14  # rows of a result at first; a kernel that needs more gives -1, and runs again
_ARC = np.dtype([("word", np.int32), ("target", np.int32), ("posterior", np.float32)])
# `share` is the posterior of the likeliest part of a run, whose `start` it has; `next` chains runs.
_RUN = np.dtype(
    [
        ("node", np.int32),
        ("start", np.int32),
        ("next", np.int64),
        ("posterior", np.float64),
        ("share", np.float64),
    ]
)


def _frozen(*arrays: np.ndarray) -> list[np.ndarray]:
    """Make arrays one type for numba, whether they are mapped from a file or not."""
    views = [np.ascontiguousarray(each).view() for each in arrays]
    for view in views:
        view.flags.writeable = False
    return views


def matches(trie: PronunciationTrie, term: Confusion, limit: float) -> Matches:
    lost, room = np.append(np.float32(0), np.cumsum(term.delete)), _ROOM
    inputs = _frozen(trie.phone, trie.first_child, trie.first_word, trie.word, term.substitute.T, term.insert)
    while True:
        found, cost = np.empty((room, 3), np.int64), np.empty(room, np.float32)
        work = np.empty((trie.depth + 1, len(lost)), np.float32), np.empty((trie.depth + 1, 2), np.int64)
        if (count := _match(*inputs, lost, np.float32(limit), *work, found, cost)) >= 0:
            word, begin, end = found[:count].T
            return cheapest(word, begin, end, cost[:count])
        room *= 4


@compiled
def _match(
    phone: np.ndarray,
    first_child: np.ndarray,
    first_word: np.ndarray,
    words: np.ndarray,
    substitute: np.ndarray,  # (phones heard, places in the term)
    insert: np.ndarray,
    lost: np.ndarray,
    limit: float,
    costs: np.ndarray,  # (depths, places) of the prefixes on the way down the tree
    children: np.ndarray,  # (depths, 2) the next to try, and their end
    found: np.ndarray,
    found_cost: np.ndarray,
) -> int:
    count, places = 0, len(lost)
    for begin in range(places - 1):
        for place in range(begin, places):
            costs[0, place] = lost[place] if begin == 0 else 0 if place == begin else np.inf
        depth, children[0, 0], children[0, 1] = 0, first_child[0], first_child[1]
        while depth >= 0:
            node = children[depth, 0]
            if node == children[depth, 1]:
                depth -= 1
                continue
            children[depth, 0] += 1
            heard, below = phone[node], depth + 1
            least = costs[below, begin] = costs[depth, begin] + insert[heard]
            for place in range(begin + 1, places):
                substituted = costs[depth, place - 1] + substitute[heard, place - 1]
                costs[below, place] = min(costs[depth, place] + insert[heard], substituted)
                least = min(least, costs[below, place])
            if least > limit:
                continue
            least = np.float32(np.inf)
            for place in range(begin, places):
                least = min(least, costs[below, place] - lost[place])
                costs[below, place] = least + lost[place]
                if place > begin and costs[below, place] <= limit:
                    for at in range(first_word[node], first_word[node + 1]):
                        if count == len(found):
                            return -1
                        found[count, 0], found[count, 1], found[count, 2] = words[at], begin, place
                        found_cost[count] = costs[below, place]
                        count += 1
            depth, children[below, 0], children[below, 1] = below, first_child[node], first_child[node + 1]
    return count


class Follower:
    """Follows runs from node to node. `follow_matches` instead reads all arcs of a word for each phone."""

    def __init__(self, postings: Postings) -> None:
        self._postings, nodes = postings, len(postings.frame)
        self._own = _frozen(postings.first_arc, postings.source, postings.target, postings.posterior)
        self._first_out, self._arcs = np.zeros(nodes + 2, np.int32), np.empty(len(postings.source), _ARC)
        _by_source(*self._own, self._first_out, self._arcs)
        self._nodes = _frozen(postings.frame, postings.node_posterior)
        # All zeros between calls: each node's run, and each word's first match, counted from 1.
        self._marks = np.zeros(nodes, np.int32), np.zeros(len(postings.words), np.int32)
        self._runs = np.empty(4 * _ROOM, _RUN)

    def __call__(self, matches: Matches, length: int, pauses: Collection[int]) -> Detections:
        words = self._postings.words
        at = words.searchsorted(matches.word)
        held = np.append(words, -1)[at] == matches.word
        begin, end, weight = matches.begin[held], matches.end[held], np.exp(-matches.cost[held])
        own = begin.searchsorted(np.arange(length + 1)), at[held], end, weight, least_posteriors(end)
        while (
            found := self._follow(own, length, sorted(each for each in pauses if 0 < each < length))
        ) is None:
            self._runs = np.empty(4 * len(self._runs), _RUN)
            for marks in self._marks:
                marks[:] = 0
        return found

    def _follow(self, own: tuple[np.ndarray, ...], length: int, pauses: Sequence[int]) -> Detections | None:
        """Run the kernel from pause to pause. Gives None if the runs have no room."""
        latest, used, runs = np.full(length + 1, -1), 0, self._runs
        for first, stop in zip([0, *pauses], [*pauses, length], strict=True):
            lattice = *self._own, *self._nodes, self._first_out, self._arcs
            if (used := _follow(*lattice, *own, *self._marks, runs, latest, used, first, stop)) < 0:
                return None
            ended = runs[used : _merge(runs, latest[stop], used, self._marks[0])]
            found = Detections(ended["start"].copy(), ended["node"].copy(), ended["posterior"].copy())
            if stop < length:
                found = across_pauses(self._postings, found)
                if 2 * (used + len(found.node)) > len(runs):
                    return None
                more = runs[used : (end := used + len(found.node))]
                more["start"], more["node"], more["posterior"] = found
                more["next"] = np.append(-1, np.arange(used, end - 1))[: len(more)]
                latest[stop], used = end - 1 if len(more) else -1, end
        return found


@compiled
def _by_source(
    first_arc: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    posterior: np.ndarray,
    first_out: np.ndarray,
    arcs: np.ndarray,
) -> None:
    """Sort arcs by counting. Their `word` is its place among the postings' words."""
    for node in source:
        first_out[node + 2] += 1
    for node in range(2, len(first_out)):
        first_out[node] += first_out[node - 1]
    for word in range(len(first_arc) - 1):
        for arc in range(first_arc[word], first_arc[word + 1]):
            out = arcs[first_out[source[arc] + 1]]
            out.word, out.target, out.posterior = word, target[arc], posterior[arc]
            first_out[source[arc] + 1] += 1


@compiled
def _merge(runs: np.ndarray, latest: int, used: int, run_at: np.ndarray) -> int:
    """Sum a chain's runs by node, into the rows from `used` on, and give the end of those."""
    end = used
    while latest >= 0:
        part = runs[latest]
        if not run_at[part.node]:
            run_at[part.node] = end = end + 1
            new = runs[end - 1]
            new.node, new.posterior, new.share = part.node, 0.0, -1.0
        run = runs[run_at[part.node] - 1]
        run.posterior += part.posterior
        if part.posterior > run.share or (part.posterior == run.share and part.start < run.start):
            run.start, run.share = part.start, part.posterior
        latest = part.next
    for row in range(used, end):
        run_at[runs[row].node] = 0
    return end


@compiled
def _follow(
    first_arc: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    posterior: np.ndarray,
    frame: np.ndarray,
    node_posterior: np.ndarray,
    first_out: np.ndarray,
    arcs: np.ndarray,
    first_match: np.ndarray,  # by the phone at which they begin
    word: np.ndarray,
    end: np.ndarray,
    weight: np.ndarray,
    floor: np.ndarray,
    run_at: np.ndarray,
    match_of: np.ndarray,
    runs: np.ndarray,  # only half is filled, so that any chain can be merged into the rest
    latest: np.ndarray,  # the last run of the chain of those that cover so many phones
    used: int,
    first: int,
    stop: int,
) -> int:
    for begin in range(first, stop):
        last = first_match[begin + 1]
        if begin == 0:
            for match in range(last):
                for arc in range(first_arc[word[match]], first_arc[word[match] + 1]):
                    value = np.float64(posterior[arc]) * weight[match]
                    if value >= floor[match]:
                        if 2 * used >= len(runs):
                            return -1
                        run = runs[used]
                        run.node, run.start, run.posterior = target[arc], frame[source[arc]], value
                        run.next, latest[end[match]], used = latest[end[match]], used, used + 1
            continue
        for match in range(last - 1, first_match[begin] - 1, -1):
            match_of[word[match]] = match + 1
        merged = used
        used = _merge(runs, latest[begin], used, run_at)
        for row in range(merged, used):
            node, start = runs[row].node, runs[row].start
            so_far = runs[row].posterior / node_posterior[node]
            for out in range(first_out[node], first_out[node + 1]):
                own, match = arcs[out], match_of[arcs[out].word] - 1
                while 0 <= match < last and word[match] == own.word:
                    value = so_far * own.posterior * weight[match]
                    if value >= floor[match]:
                        if 2 * used >= len(runs):
                            return -1
                        run = runs[used]
                        run.node, run.start, run.posterior = own.target, start, value
                        run.next, latest[end[match]], used = latest[end[match]], used, used + 1
                    match += 1
        for match in range(first_match[begin], last):
            match_of[word[match]] = 0
        if 2 * used >= len(runs):
            return -1
    return used


def disjoint(start: np.ndarray, end: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    chosen, times = np.zeros(len(start), np.bool_), (np.asarray(each, np.int64) for each in (start, end))
    _disjoint(*times, np.asarray(posterior, np.float64), np.arange(len(start)), chosen)
    return np.flatnonzero(chosen)


@compiled
def _disjoint(
    start: np.ndarray, end: np.ndarray, posterior: np.ndarray, left: np.ndarray, chosen: np.ndarray
) -> None:
    count = len(left)
    while count:
        first = kept = 0
        while first < count:
            best, reach, last = left[first], end[left[first]], first + 1
            while last < count and start[left[last]] < reach:
                best = left[last] if posterior[left[last]] > posterior[best] else best
                reach, last = max(reach, end[left[last]]), last + 1
            chosen[best] = True
            for at in range(first, last):
                if end[left[at]] <= start[best] or start[left[at]] >= end[best]:
                    left[kept], kept = left[at], kept + 1
            first = last
        count = kept
