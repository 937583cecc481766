"""HCLG laid out for the beam search."""

from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.hmm.context import FIRST_LABEL
from kws.hmm.hclg import assemble
from kws.hmm.topology import SPEECH_STATES
from kws.hmm.tree import Tree
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.ngram import NgramModel

NO_WORD = -1
START = 0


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
    """Compile HCLG for a vocabulary of words or of pieces. A pause may come round each."""
    arrays = assemble(vocabulary, model, tree, pause_probability)
    pdf, ends_word = _pdfs_and_ends(arrays.pop("label"))
    return Graph(pdf=pdf, ends_word=ends_word, arc_pdf=pdf[arrays["arc_target"]], **arrays)


def with_short_phones(graph: Graph, optional: np.ndarray) -> Graph:
    """Add arcs that lead past the states whose pdf is `optional`, so that a phone may take just one step."""
    first_arc = _count_short_arcs(graph, optional)
    target, cost = _short_arcs(graph, optional, first_arc)
    return graph._replace(first_arc=first_arc, arc_target=target, arc_pdf=graph.pdf[target], arc_cost=cost)


@compiled
def _count_short_arcs(graph: Graph, optional: np.ndarray) -> np.ndarray:
    """Count the arcs into a new `first_arc`. Each round lets arcs pass over one state more."""
    first = graph.first_arc.copy()
    for _ in range(SPEECH_STATES - 1):
        before = first.copy()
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
