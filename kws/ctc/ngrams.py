"""An n-gram model as arrays that compiled code can walk."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.base.ragged import offsets_of
from lm.grammar import grammar
from lm.ngram import NgramModel

NO_HISTORY = 0  # the state that all others back off to


class NgramArrays(NamedTuple):
    """A state is a history. Its arcs are sorted by label, and costs are in nats."""

    start: np.ndarray  # (1,) the state in which a sentence begins
    first_arc: np.ndarray  # (states + 1,)
    label: np.ndarray  # (arcs,)
    target: np.ndarray
    cost: np.ndarray
    shorter: np.ndarray  # (states,) the state to back off to
    backoff: np.ndarray  # (states,) the cost of that
    final: np.ndarray  # (states,) the cost of the sentence's end, with any backing off

    @classmethod
    def of(cls, model: NgramModel, ids: Mapping[str, int]) -> "NgramArrays":
        """Lay out a model, with the words numbered as in `ids`, from 1."""
        backing_off = 1 + max(ids.values())
        arcs = grammar(model, ids, backing_off)
        back, states, final = arcs.ilabel == backing_off, len(arcs.final), arcs.final
        shorter, backoff = np.full(states, NO_HISTORY, np.int32), np.full(states, np.inf, np.float32)
        shorter[arcs.source[back]], backoff[arcs.source[back]] = arcs.target[back], arcs.weight[back]
        for _ in range(model.order):
            final = np.where(np.isinf(arcs.final), backoff + final[shorter], final)
        first_arc = offsets_of(np.bincount(arcs.source[~back], minlength=states)).astype(np.int32)
        own = (column[~back] for column in (arcs.ilabel, arcs.target, arcs.weight))
        label, target, cost = own
        return cls(np.array([arcs.start], np.int32), first_arc, label, target, cost, shorter, backoff, final)

    def unigram_costs(self, labels: int) -> np.ndarray:
        """Give each label's cost with no history, which is infinite for one that the model lacks."""
        costs, own = np.full(labels, np.inf, np.float32), slice(self.first_arc[NO_HISTORY + 1])
        costs[self.label[own]] = self.cost[own]
        return costs


@compiled
def find(labels: np.ndarray, first: int, end: int, label: int) -> int:
    """Find a label in the sorted `labels[first:end]`, or give -1."""
    while first < end:
        middle = (first + end) // 2
        if labels[middle] == label:
            return middle
        if labels[middle] < label:
            first = middle + 1
        else:
            end = middle
    return -1


@compiled
def advance(model: NgramArrays, state: int, label: int) -> tuple[int, float]:
    """Give the state after a label, and its cost."""
    cost = 0.0
    while True:
        arc = find(model.label, model.first_arc[state], model.first_arc[state + 1], label)
        if arc >= 0:
            return np.int64(model.target[arc]), cost + model.cost[arc]  # type: ignore[return-value]
        if state == NO_HISTORY:
            return NO_HISTORY, np.inf
        cost += model.backoff[state]
        state = model.shorter[state]


@compiled
def forgetting(model: NgramArrays, state: int) -> float:
    """Give the cost of backing off all the way, as a word that the model has never seen must."""
    cost = 0.0
    while state != NO_HISTORY:
        cost += model.backoff[state]
        state = model.shorter[state]
    return cost
