"""HCLG laid out for the beam search."""

from typing import NamedTuple

import numpy as np

from kws.hmm.hclg import FIRST_SOUND
from kws.hmm.topology import SPEECH_STATES
from kws.ragged import join, spread
from lm.fst import Arcs

NO_WORD = -1
START = 0


class Graph(NamedTuple):
    """A *sounding* state has a pdf, takes a frame and loops to itself for free. A *hub* takes no time.

    *Arcs* lead to sounding states. *Skips* lead from sounding states, and from START, to hubs; each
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


def lay_out(hclg: Arcs) -> Graph:
    """Copy each state once for each sound that enters it, and close the runs of soundless arcs."""
    # Sound 0 is START, 1 is a hub, and the rest are `2 + 2 * pdf + ends_word`.
    sound = np.maximum(hclg.ilabel.astype(np.int64) - FIRST_SOUND + 2, 1)
    sounds = int(sound.max()) + 1
    keys, arc_target = np.unique(hclg.target.astype(np.int64) * sounds + sound, return_inverse=True)
    origin, state_sound = np.append(hclg.start, keys // sounds), np.append(0, keys % sounds)
    source, arc = join(origin, hclg.source)
    target, word, cost = arc_target[arc] + 1, hclg.olabel[arc] - 1, hclg.weight[arc]

    soundless = state_sound[target] == 1
    steps = source[soundless], target[soundless], word[soundless], cost[soundless]
    runs = [tuple(column[state_sound[steps[0]] != 1] for column in steps)]
    while len(runs[-1][0]):
        run_source, run_target, run_word, run_cost = runs[-1]
        i, j = join(run_target, steps[0])
        runs.append(
            (run_source[i], steps[1][j], np.maximum(run_word[i], steps[2][j]), run_cost[i] + steps[3][j])
        )
    skip_source, skip_target, skip_word, skip_cost = map(np.concatenate, zip(*runs, strict=True))

    source, target, cost = source[~soundless], target[~soundless], cost[~soundless]
    every = np.arange(len(origin) + 1)
    first_arc = np.searchsorted(source, every)
    skips = np.flatnonzero(np.diff(first_arc)[skip_target] > 0)
    skips = skips[np.argsort(skip_source[skips], kind="stable")]
    pdf = (state_sound // 2 - 1).astype(np.int32)
    return Graph(
        pdf=pdf,
        ends_word=(pdf >= 0) & (state_sound % 2 == 1),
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
    """Arcs also lead past the states whose pdf is `optional`, so that a phone may take just one step."""
    steps = [(spread(graph.first_arc[:-1], graph.first_arc[1:])[0], graph.arc_target, graph.arc_cost)]
    for _ in range(SPEECH_STATES - 1):
        source, target, cost = (column[optional[graph.pdf[steps[-1][1]]]] for column in steps[-1])
        first, second = spread(graph.first_arc[target], graph.first_arc[target + 1])
        steps.append((source[first], graph.arc_target[second], cost[first] + graph.arc_cost[second]))
    source, target, cost = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(source, kind="stable")
    return graph._replace(
        first_arc=np.searchsorted(source[order], np.arange(len(graph.first_arc))).astype(np.int32),
        arc_target=target[order],
        arc_pdf=graph.pdf[target[order]],
        arc_cost=cost[order],
    )
