"""What a search method is given, and what it gives back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kws.postings.shard import IndexShard
from kws.search.methods.kernels import PLAIN, Kernels
from kws.search.phonetics import Phonetics
from kws.search.query import Query
from kws.search.spans import WeightedSpans

Prepared = TypeVar("Prepared")


class QueryBatch:
    """Parsed queries that are searched together, in one shard after another."""

    def __init__(self, queries: Sequence[Query], phonetics: Phonetics, kernels: Kernels = PLAIN) -> None:
        self.queries, self.phonetics, self.kernels = queries, phonetics, kernels
        self._prepared: dict[Hashable, Any] = {}

    def prepared(self, prepare: Callable[..., Prepared], *arguments: Hashable) -> Prepared:
        """Call `prepare(batch, *arguments)` only once, for all the shards and methods that ask for it."""
        key = prepare, arguments
        if key not in self._prepared:
            self._prepared[key] = prepare(self, *arguments)
        return self._prepared[key]


class Proposal(NamedTuple):
    """One method's answer to one query in one shard. It is empty if the method does not apply."""

    spans: Sequence[WeightedSpans] = ()  # a set for each layer that was searched
    # From the first and last frames of all methods' candidates to this method's features, each
    # (candidates,). It is called only if there are candidates, and a feature that it leaves out is 0.
    describe: Callable[[np.ndarray, np.ndarray], Mapping[str, np.ndarray]] | None = None


# Gives a proposal for each query, in order. The shard holds just the recordings, or the excerpts of them,
# that are to be searched. Each proposal is used before the next is asked for, so a generator saves memory.
SearchFunction = Callable[[QueryBatch, IndexShard], Iterable[Proposal]]
