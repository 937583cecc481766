"""An n-gram model as the acceptor G."""

from collections.abc import Mapping

import numpy as np

from lm.fst import Arcs
from lm.ngram import BEGIN_ID, END_ID, NgramModel


def grammar(model: NgramModel, word_ids: Mapping[str, int], backoff_label: int) -> Arcs:
    """Make a deterministic acceptor, with costs in nats and arcs sorted by source and label.

    A state is a history; state 0 is the empty one. Back-off arcs carry `backoff_label`, and `</s>` becomes
    final weights. N-grams with a word outside `word_ids` are left out, and the rest are not renormalised.
    """
    label = _labels(model, word_ids, backoff_label)
    rows = [model.rows(n + 1) for n in range(model.order)]
    usable = [_usable(r, label) & np.isfinite(t.log_prob) for r, t in zip(rows, model.ngrams, strict=True)]
    states = _number_states(model, usable)
    final = np.full(sum(int(np.sum(s >= 0)) for s in states), np.inf, np.float32)

    parts = []  # source, target, label, cost
    for n, table in enumerate(model.ngrams):
        source = states[n][table.history]
        ends = usable[n] & (table.word == END_ID)
        final[source[ends]] = -table.log_prob[ends]
        arcs = usable[n] & ~ends
        target, cost = _destination(model, states, rows[n][arcs])
        parts.append((source[arcs], target, label[table.word[arcs]], cost - table.log_prob[arcs]))
        if n + 1 < model.order:
            live = states[n + 1] >= 0
            target, cost = _destination(model, states, rows[n][live, 1:])
            labels = np.full(len(target), backoff_label)
            parts.append((states[n + 1][live], target, labels, cost - table.log_backoff[live]))

    source, target, labels, cost = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((labels, source))
    order = order[np.isfinite(cost[order])]
    source, target, labels = (column[order].astype(np.int32) for column in (source, target, labels))
    start = int(states[1][BEGIN_ID]) if model.order > 1 else 0
    return Arcs(start, final, source, target, labels, labels.copy(), cost[order].astype(np.float32))


def _labels(model: NgramModel, word_ids: Mapping[str, int], backoff_label: int) -> np.ndarray:
    """Give each word of the model its label, or -1."""
    label = np.array([word_ids.get(word, -1) for word in model.words])
    label[[BEGIN_ID, END_ID]] = -1
    used = label[label >= 0]
    if np.isin(used, (0, backoff_label)).any() or len(np.unique(used)) < len(used):
        raise ValueError("each word of the model needs a label of its own, neither 0 nor the back-off label")
    return label


def _usable(rows: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Mark the n-grams that can occur: some toolkits also write `<s> <s>` and `</s> <s>`."""
    allowed = label[rows] >= 0
    allowed[:, -1] |= rows[:, -1] == END_ID
    if rows.shape[1] > 1:
        allowed[:, 0] |= rows[:, 0] == BEGIN_ID
    return allowed.all(axis=1)


def _number_states(model: NgramModel, usable: list[np.ndarray]) -> list[np.ndarray]:
    """Number the histories of each length from 0 to order - 1, with -1 for one that nothing continues."""
    states, count = [np.zeros(1, np.int64)], 1
    for n in range(1, model.order):
        continued = np.zeros(len(model.ngrams[n - 1]), bool)
        continued[model.ngrams[n].history[usable[n]]] = True
        if n == 1:
            continued[BEGIN_ID] = True  # no arc leads to the start, so none could take its back-off weight
        states.append(np.where(continued, count + np.cumsum(continued) - 1, -1))
        count += int(continued.sum())
    return states


def _destination(
    model: NgramModel, states: list[np.ndarray], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the state of the longest suffix of each row that has one, and the cost of backing off to it."""
    state, cost = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    for length in range(1, min(rows.shape[1], model.order - 1) + 1):
        index = model.find(rows[:, -length:])
        at = np.flatnonzero(index >= 0)
        own = states[length][index[at]]
        cost[at] = np.where(own >= 0, 0, cost[at] - model.ngrams[length - 1].log_backoff[index[at]])
        state[at] = np.where(own >= 0, own, state[at])
    return state, cost
