"""Runs of arcs whose words or pieces together sound like a term: every cut of it, at once.

On word lattices these runs are the term's proxies. None is listed beforehand.
"""

from collections.abc import Collection

import numpy as np

from kws.base.ragged import spread
from kws.postings.postings import Postings
from kws.postings.spellings import Matches
from kws.search.methods.exact import Detections, across_pauses

_BEAM, _BEAM_A_PHONE = 6.0, 0.5  # nats that a run may cost, posterior and confusions together


def follow_matches(postings: Postings, matches: Matches, length: int, pauses: Collection[int]) -> Detections:
    """Find the runs of arcs whose matches cover a term, weighed by posterior times `exp(-cost)`.

    The term has `length` phones, and may have a pause before those at `pauses`.
    """
    none = Detections(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    if not len(postings.words):
        return none
    at = np.minimum(postings.words.searchsorted(matches.word), len(postings.words) - 1)
    first_arc = postings.first_arc[at]
    stop_arc = np.where(postings.words[at] == matches.word, postings.first_arc[at + 1], first_arc)
    weight, floor = np.exp(-matches.cost), least_posteriors(matches.end)

    reached = [[none] for _ in range(length + 1)]  # by the phones covered
    run_at = np.zeros(len(postings.frame), np.int32)  # counts from 1, so that untouched pages cost nothing
    for begin in range(length):
        runs = _one_a_node(reached[begin])
        if begin and not len(runs.node):
            continue
        if begin in pauses:
            runs = _one_a_node([across_pauses(postings, runs)])
        usable = np.flatnonzero(matches.begin == begin)
        match, arc = spread(first_arc[usable], stop_arc[usable])
        match, source = usable[match], postings.source[arc]
        if begin:
            run_at[runs.node] = np.arange(1, len(runs.node) + 1)
            kept = np.flatnonzero(run_at[source])
            match, arc, source = match[kept], arc[kept], source[kept]
            run, run_at[runs.node] = run_at[source] - 1, 0
            start, so_far = runs.start[run], runs.posterior[run] / postings.node_posterior[source]
        else:
            start, so_far = postings.frame[source], np.ones(len(arc))
        posterior = so_far * postings.posterior[arc] * weight[match]
        kept = np.flatnonzero(posterior >= floor[match])
        ends = matches.end[match[kept]]
        for end in np.unique(ends).tolist():
            rows = kept[ends == end]
            reached[end].append(Detections(start[rows], postings.target[arc[rows]], posterior[rows]))
    return _one_a_node(reached[length])


def least_posteriors(phones: np.ndarray) -> np.ndarray:
    """Give the weight below which a run that covers so many phones is dropped."""
    return np.exp(-_BEAM - _BEAM_A_PHONE * phones)


def _one_a_node(parts: list[Detections]) -> Detections:
    """Sum the runs that end at the same node, and give them the start of the likeliest, or the earliest."""
    start, node, posterior = map(np.concatenate, zip(*parts, strict=True))
    if len(node) < 2:
        return Detections(start, node, posterior)
    order = np.lexsort((start, -posterior, node))
    first = np.flatnonzero(np.diff(node[order], prepend=-1))
    return Detections(start[order[first]], node[order[first]], np.add.reduceat(posterior[order], first))
