"""The methods that search lattices: for a term's words, and for words or subwords that sound like it."""

from collections.abc import Iterator, Sequence

import numpy as np

from kws.postings.confusion import Confusion
from kws.postings.shard import IndexShard
from kws.postings.spellings import Matches
from kws.search.methods.exact import Detections
from kws.search.methods.interface import Proposal, QueryBatch
from kws.search.methods.kernels import Follow
from kws.search.query import Query
from kws.search.spans import NOWHERE, spans_of

_MATCH_COST = 6.0  # nats, the most for one word or piece


def words(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    return (Proposal([query.spans(shard.layers[0])] if query.known else ()) for query in batch.queries)


def exact_subwords(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    return _by_sound(batch, shard, range(1, len(shard.layers)), 0.0)


def fuzzy_subwords(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    return _by_sound(batch, shard, range(1, len(shard.layers)), _MATCH_COST)


def proxies(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    return _by_sound(batch, shard, [0], _MATCH_COST)


def _by_sound(
    batch: QueryBatch, shard: IndexShard, layers: Sequence[int], limit: float
) -> Iterator[Proposal]:
    """Search layers for runs of words or pieces, each at most `limit` nats from its part of the term."""
    followers = {layer: batch.kernels.follower(shard.layers[layer].postings) for layer in layers}
    for number, query in enumerate(batch.queries):
        spans = []
        for layer in layers if query.pronunciations else ():
            runs, own = (
                _follow(query, followers[layer], batch.prepared(_matches, layer)[number], limit),
                shard.layers[layer],
            )
            end = own.postings.frame[runs.node]
            spans.append(spans_of(own, runs, end, batch.kernels.disjoint) if len(end) else NOWHERE)
        yield Proposal(spans)


def _matches(batch: QueryBatch, layer: int) -> list[list[Matches]]:
    """Match a layer's words or pieces against each pronunciation of each query."""
    trie, match = batch.phonetics.spellings[layer], batch.kernels.matches
    return [[match(trie, costs, _MATCH_COST) for costs in own] for own in batch.prepared(_confusions)]


def _confusions(batch: QueryBatch) -> list[list[Confusion]]:
    return [query.confusions(batch.phonetics) for query in batch.queries]


def _follow(query: Query, follow: Follow, matches: Sequence[Matches], limit: float) -> Detections:
    # Exact matches of two pronunciations are different paths, but fuzzy ones are mostly the same.
    total = sum(each.probability for each in query.pronunciations) if limit else 1
    found = []
    for (phones, pauses, probability), own in zip(query.pronunciations, matches, strict=True):
        close = own.cost <= limit + 1e-3
        runs = follow(Matches(*(column[close] for column in own)), len(phones), pauses)
        found.append(runs._replace(posterior=runs.posterior * probability / total))
    return Detections(*map(np.concatenate, zip(*found, strict=True)))
