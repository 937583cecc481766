"""The method that searches by the matcher's log odds that each step lies in the term."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from kws.postings.shard import IndexShard
from kws.search.methods.interface import Proposal, QueryBatch
from kws.search.methods.matcher import log_odds
from kws.search.spans import WeightedSpans, spans_of_steps, steps_of

_LIKELY = -0.5  # log odds; training stops pushing a wrong step down a little below this


def search(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    for query, vectors in zip(batch.queries, batch.prepared(_vectors), strict=True):
        if vectors and shard.posteriorgram.size:
            odds = np.max([log_odds(vector, shard.posteriorgram) for vector in vectors], axis=0)
            runs = likely_runs(shard, odds, len(query.pronunciations[0].phones))
            yield Proposal([runs], partial(_describe, shard, odds))
        else:
            yield Proposal()


def likely_runs(shard: IndexShard, odds: np.ndarray, phones: int) -> WeightedSpans:
    """Find the runs of likely steps within a recording that have at least a step for every two phones."""
    steps = np.flatnonzero(odds > _LIKELY)
    recording = shard.first_step.searchsorted(steps, "right")
    first = np.flatnonzero(np.diff(steps + recording, prepend=-2) > 1)
    length = np.diff(first, append=len(steps))
    begin, length = steps[first][2 * length >= phones], length[2 * length >= phones]
    return spans_of_steps(shard, begin, begin + length, np.ones(len(begin)))


def _vectors(batch: QueryBatch) -> list[list[np.ndarray]]:
    """Embed each pronunciation of each query."""
    matcher = batch.phonetics.matcher
    return [
        [matcher.vector(each.phones) for each in q.pronunciations] if matcher else [] for q in batch.queries
    ]


def _describe(
    shard: IndexShard, odds: np.ndarray, start: np.ndarray, end: np.ndarray
) -> dict[str, np.ndarray]:
    """Take the mean and the best of the log odds, at a few steps spread over each candidate."""
    begin, stop = steps_of(shard, start), steps_of(shard, end)
    inside = odds.take(
        begin + (np.linspace(0.05, 0.95, 10)[:, None] * (stop - begin)).astype(int), mode="clip"
    )
    return {"network mean": np.arcsinh(inside.mean(0)), "network peak": np.arcsinh(inside.max(0))}
