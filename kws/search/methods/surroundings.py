"""A method that proposes nothing, but tells whether a candidate lies between word edges and has a rival."""

from functools import partial

import numpy as np

from kws.postings.posteriorgram import BEST_WORD, PIECE_EDGE, WORD_EDGE, as_probability
from kws.postings.shard import IndexShard
from kws.search.methods.interface import Proposal, QueryBatch
from kws.search.spans import steps_of

_INSIDE = np.linspace(0.1, 0.9, 5)[:, None]  # shares of a candidate's length, at which its rival is read


def search(batch: QueryBatch, shard: IndexShard) -> list[Proposal]:
    return [Proposal((), partial(surroundings, shard) if shard.posteriorgram.size else None)] * len(
        batch.queries
    )


def surroundings(shard: IndexShard, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """Give spans the probabilities of word edges at their ends, and of the likeliest word within them."""

    def at(row: int, steps: np.ndarray) -> np.ndarray:
        return as_probability(shard.posteriorgram[row].take(steps, mode="clip"))

    def edge(row: int, steps: np.ndarray) -> np.ndarray:
        return np.log(0.02 + np.maximum(at(row, steps - 1), at(row, steps)))

    begin, stop = steps_of(shard, start), steps_of(shard, end)
    inside = begin + (_INSIDE * (stop - begin)).astype(int)
    return {
        "word start": edge(WORD_EDGE, begin),
        "word end": edge(WORD_EDGE, stop),
        "piece start": edge(PIECE_EDGE, begin),
        "piece end": edge(PIECE_EDGE, stop),
        "rival": -np.log(1.02 - at(BEST_WORD, inside).mean(0)),
    }
