"""HCLG laid out for the beam search."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.base.ragged import join
from kws.hmm.assembly import assemble
from kws.hmm.context import BACKOFF, FIRST_LABEL, MARK
from kws.hmm.hclg import compile_hclg
from kws.hmm.topology import SPEECH_STATES
from kws.hmm.tree import Tree
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.fst import Arcs
from lm.ngram import NgramModel

NO_WORD = -1
START = 0

_MOST_COMPOSED = 400_000  # n-grams


class Graph(NamedTuple):
    """An *emitting* state has a pdf, takes a frame and loops to itself for free. A *hub* takes no time.

    *Arcs* lead to emitting states. *Skips* lead from emitting states, and from START, to hubs; each
    stands for a whole run of back-offs and at most one word, so hubs need no order among themselves.
    """

    pdf: np.ndarray  # (states,) -1 for START and hubs
    ends_word: np.ndarray  # (states,) bool: leaving this state ends the word
    final: np.ndarray  # (states,) cost, or inf
    first_arc: np.ndarray  # (states + 1,)
    arc_target: np.ndarray
    arc_pdf: np.ndarray  # the target's, kept beside the arc to save a cache miss
    arc_cost: np.ndarray
    first_skip: np.ndarray  # (states + 1,)
    skip_target: np.ndarray
    skip_word: np.ndarray  # or NO_WORD
    skip_cost: np.ndarray


def compile_graph(
    vocabulary: Vocabulary | Inventory, model: NgramModel, tree: Tree, pause_probability: float
) -> Graph:
    """OpenFst shares a few more states, but needs too much time and memory for a large model."""
    if model.size <= _MOST_COMPOSED:
        return lay_out(compile_hclg(vocabulary, model, tree, pause_probability))
    return assembled(vocabulary, model, tree, pause_probability)


def assembled(
    vocabulary: Vocabulary | Inventory, model: NgramModel, tree: Tree, pause_probability: float
) -> Graph:
    arrays = assemble(vocabulary, model, tree, pause_probability)
    pdf, ends_word = _pdfs_and_ends(arrays.pop("label"))
    return Graph(pdf=pdf, ends_word=ends_word, arc_pdf=pdf[arrays["arc_target"]], **arrays)


def lay_out(hclg: Arcs) -> Graph:
    """Copy each state once for each label that enters it, and close the runs of non-emitting arcs."""
    label = np.maximum(hclg.ilabel.astype(np.int64), MARK)  # which stands for a hub, as BACKOFF for START
    labels = int(label.max()) + 1
    keys, arc_target = np.unique(hclg.target.astype(np.int64) * labels + label, return_inverse=True)
    origin, state_label = np.append(hclg.start, keys // labels), np.append(BACKOFF, keys % labels)
    source, arc = join(origin, hclg.source)
    target, word, cost = arc_target[arc] + 1, hclg.olabel[arc] - 1, hclg.weight[arc]

    non_emitting = state_label[target] == MARK
    steps = source[non_emitting], target[non_emitting], word[non_emitting], cost[non_emitting]
    runs = [tuple(column[state_label[steps[0]] != MARK] for column in steps)]
    while len(runs[-1][0]):
        run_source, run_target, run_word, run_cost = runs[-1]
        i, j = join(run_target, steps[0])
        runs.append(
            (run_source[i], steps[1][j], np.maximum(run_word[i], steps[2][j]), run_cost[i] + steps[3][j])
        )
    skip_source, skip_target, skip_word, skip_cost = map(np.concatenate, zip(*runs, strict=True))

    source, target, cost = source[~non_emitting], target[~non_emitting], cost[~non_emitting]
    every = np.arange(len(origin) + 1)
    first_arc = np.searchsorted(source, every)
    skips = np.flatnonzero(np.diff(first_arc)[skip_target] > 0)
    skips = skips[np.argsort(skip_source[skips], kind="stable")]
    pdf, ends_word = _pdfs_and_ends(state_label.astype(np.int32))
    return Graph(
        pdf=pdf,
        ends_word=ends_word,
        final=hclg.final[origin].astype(np.float32),
        first_arc=first_arc.astype(np.int32),
        arc_target=target.astype(np.int32),
        arc_pdf=pdf[target],
        arc_cost=cost.astype(np.float32),
        first_skip=np.searchsorted(skip_source[skips], every).astype(np.int32),
        skip_target=skip_target[skips].astype(np.int32),
        skip_word=skip_word[skips].astype(np.int32),
        skip_cost=skip_cost[skips].astype(np.float32),
    )


def with_short_phones(graph: Graph, optional: np.ndarray) -> Graph:
    """Add arcs that lead past the states whose pdf is `optional`, so that a phone may take just one step."""
    first_arc = _count_short_arcs(graph, optional)
    target, cost = _short_arcs(graph, optional, first_arc)
    return graph._replace(first_arc=first_arc, arc_target=target, arc_pdf=graph.pdf[target], arc_cost=cost)


@compiled
def _count_short_arcs(graph: Graph, optional: np.ndarray) -> np.ndarray:
    """Count the arcs into a new `first_arc`. Each round lets arcs pass over one state more."""
    first, before = graph.first_arc.copy(), np.empty_like(graph.first_arc)
    for _ in range(SPEECH_STATES - 1):
        before[:] = first
        for state in range(len(graph.pdf)):
            first[state + 1] = first[state]
            for arc in range(graph.first_arc[state], graph.first_arc[state + 1]):
                target = graph.arc_target[arc]
                first[state + 1] += 1 + (
                    before[target + 1] - before[target] if optional[graph.arc_pdf[arc]] else 0
                )
    return first


@compiled
def _short_arcs(graph: Graph, optional: np.ndarray, first_arc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the arcs' targets and costs. A state's are found breadth first, and so are their own queue."""
    target, cost = np.empty(first_arc[-1], np.int32), np.empty(first_arc[-1], np.float32)
    for state in range(len(graph.pdf)):
        at = end = first_arc[state]
        passed, so_far = state, np.float32(0)
        while end < first_arc[state + 1]:
            if end == first_arc[state] or optional[graph.pdf[passed]]:
                for arc in range(graph.first_arc[passed], graph.first_arc[passed + 1]):
                    target[end], cost[end] = graph.arc_target[arc], so_far + graph.arc_cost[arc]
                    end += 1
            passed, so_far, at = target[at], cost[at], at + 1
    return target, cost


def _pdfs_and_ends(label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split input labels into pdfs and word ends. This overwrites `label`, to save memory."""
    label -= FIRST_LABEL
    ends_word = (label > 0) & (label & 1).astype(bool)
    label >>= 1
    return label, ends_word
