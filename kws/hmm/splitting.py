"""Successive state splitting (Takami and Sagayama, 1992): tying without phonetic questions.

Each phone starts as one state. The state that gains the most likelihood is split, again and again: in time,
between two places of the phone's HMM; or by context, between any two sets of the phones at one position.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from kws.hmm.topology import SILENCE_STATES, SPEECH_STATES
from kws.hmm.tree import CENTRE, LEFT, RIGHT, STATE, Tree, monophone_tree
from kws.hmm.tying import ContextStats, mean_and_variance, own_log_likelihood, sum_rows, variance_floor

_ROUNDS = 10


@dataclass
class _State:
    rows: np.ndarray  # of the statistics
    places: range  # of the HMM, which it stands for
    column: int = STATE  # of its best split, whose `answers` are by phone, or by place
    answers: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    children: tuple[int, ...] = ()  # for no and for yes, once it is split


def split_states(stats: ContextStats, phone_roots: np.ndarray, pdfs: int, min_frames: float) -> Tree:
    """Split up to `pdfs` states, each with at least `min_frames` frames. Silence stays as it is."""
    splitter, bases = _Splitter(stats, phone_roots, min_frames), phone_roots[stats.contexts[:, CENTRE]]
    states: list[_State] = []
    heap: list[tuple[float, int]] = []

    def add(rows: np.ndarray, places: range) -> int:
        states.append(_State(rows, places))
        if (gain := splitter.plan(states[-1])) > 0:
            heapq.heappush(heap, (-gain, len(states) - 1))
        return len(states) - 1

    for base in range(1, phone_roots.max() + 1):
        add(np.flatnonzero(bases == base), range(SPEECH_STATES))
    for _ in range(pdfs - SILENCE_STATES - len(states)):
        if not heap:
            break
        state = states[heapq.heappop(heap)[1]]
        yes, places = state.answers[stats.contexts[state.rows, state.column]], state.places
        cut = int(state.answers.argmax())
        halves = (
            (range(places.start, cut), range(cut, places.stop)) if state.column == STATE else [places] * 2
        )
        state.children = add(state.rows[~yes], halves[0]), add(state.rows[yes], halves[1])
    return _as_tree(states, phone_roots)


def two_groups(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Part the rows, which all have frames, so that two Gaussians fit well (Chou, 1991): (rows,) bool."""
    mean, variance = mean_and_variance(moments.sum(0))
    scaled = (mean_and_variance(moments)[0] - mean) / np.sqrt(np.maximum(variance, floor))
    side = scaled @ np.linalg.svd(np.sqrt(moments[:, :1]) * scaled, full_matrices=False)[2][0] > 0
    for _ in range(_ROUNDS):
        means, variances = mean_and_variance(sum_rows(moments, side.astype(int), 2))
        variances = np.maximum(variances, floor)
        constant = (np.log(variances) + means**2 / variances).sum(1)
        costs = moments @ np.column_stack([constant, -2 * means / variances, 1 / variances]).T
        new = costs[:, 1] < costs[:, 0]
        if new.all() or not new.any() or (new == side).all():
            break
        side = new
    return side


def gain_of(moments: np.ndarray, side: np.ndarray, floor: np.ndarray) -> float:
    """Measure the log-likelihood that is gained by parting the rows by `side`."""
    halves = sum_rows(moments, side.astype(int), 2)
    return float(own_log_likelihood(halves, floor).sum() - own_log_likelihood(halves.sum(0), floor))


class _Splitter:
    def __init__(self, stats: ContextStats, phone_roots: np.ndarray, min_frames: float) -> None:
        self._stats, self._min_frames, self._floor = stats, max(min_frames, 1), variance_floor(stats.moments)
        self._phone_roots, bases = phone_roots, phone_roots[stats.contexts[:, CENTRE]]
        means = mean_and_variance(sum_rows(stats.moments, bases, phone_roots.max() + 1))[0]
        distances = ((means[:, None] - means) ** 2 / self._floor).sum(2)
        self._distances = distances[phone_roots][:, phone_roots]

    def plan(self, state: _State) -> float:
        """Note its best split in `state`, and return the gain: 0 if there is none."""
        contexts, moments, best = self._stats.contexts[state.rows], self._stats.moments[state.rows], 0.0
        if moments[:, 0].sum() < 2 * self._min_frames:
            return best
        splits = [(STATE, np.arange(SPEECH_STATES) >= cut) for cut in state.places[1:]]
        splits += [(at, self._by_phone(at, contexts[:, at], moments)) for at in (LEFT, CENTRE, RIGHT)]
        for column, answers in splits:
            yes = answers[contexts[:, column]]
            enough = min(moments[yes, 0].sum(), moments[~yes, 0].sum()) >= self._min_frames
            if enough and (gain := gain_of(moments, yes, self._floor)) > best:
                best, state.column, state.answers = gain, column, answers
        return best

    def _by_phone(self, column: int, phones: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Part the phones in two. A neighbour's variants stay together; an unseen phone joins its nearest."""
        kinds = np.arange(len(self._phone_roots)) if column == CENTRE else self._phone_roots
        _, first, group = np.unique(kinds[phones], return_index=True, return_inverse=True)
        side, seen = two_groups(sum_rows(moments, group, len(first)), self._floor), phones[first]
        answers = side[self._distances[:, seen].argmin(1)]
        answers[phones] = side[group]
        return answers


def _as_tree(states: list[_State], phone_roots: np.ndarray) -> Tree:
    """Turn the splits into a tree. Each place of a phone gets a copy of its splits by context."""
    monophones, questions = monophone_tree(phone_roots), list[np.ndarray]()
    leaves = (number for number, state in enumerate(states) if not state.children)
    pdfs = {number: pdf for pdf, number in enumerate(leaves, SILENCE_STATES)}
    nodes = [(0, 0, 0, 0, pdf) for pdf in range(SILENCE_STATES)]  # position, question, no, yes, pdf
    waiting = [(base, place) for base in range(phone_roots.max()) for place in range(SPEECH_STATES)]
    for number, place in waiting:
        while (state := states[number]).children and state.column == STATE:
            number = state.children[int(state.answers[place])]
        if not state.children:
            nodes.append((0, 0, 0, 0, pdfs[number]))
            continue
        no = SILENCE_STATES + len(waiting)
        nodes.append((state.column, len(questions), no, no + 1, -1))
        questions.append(state.answers)
        waiting += ((child, place) for child in state.children)
    table, asked = np.array(nodes, np.int32), np.array(questions, bool).reshape(-1, len(phone_roots))
    return Tree(
        monophones.root,
        asked,
        table[:, 0].copy(),
        table[:, 1].copy(),
        table[:, 2:4].copy(),
        table[:, 4].copy(),
    )
