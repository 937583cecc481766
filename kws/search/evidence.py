"""The candidates of a batch of queries, from all search methods together, and the features of each."""

from collections.abc import Iterator, Sequence
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from kws.postings.overlap import owners
from kws.postings.shard import IndexShard
from kws.search.decision.decider import DecisionFeatures
from kws.search.methods import registry
from kws.search.methods.interface import Proposal, QueryBatch, SearchFunction
from kws.search.methods.kernels import PLAIN, Kernels
from kws.search.phonetics import Phonetics
from kws.search.query import Query
from kws.search.spans import NOWHERE, WeightedSpans

FLOOR = 1e-6  # added to a weight before its logarithm


class Evidence(NamedTuple):
    """One query's candidates in one shard. They are disjoint, and in time order."""

    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray  # (candidates,) the mean weight, of the lattice methods that apply
    features: np.ndarray  # (candidates, `feature_names`) float32


def decision_features(
    term: np.ndarray, probability: np.ndarray, posterior: np.ndarray, features: np.ndarray
) -> DecisionFeatures:
    names = registry.feature_names()
    words, known, several = (features[:, names.index(name)] for name in ("words", "known", "several words"))
    return DecisionFeatures(term, probability, posterior, np.exp(words.astype(float)), known, several)


class CandidateFinder:
    """Runs the methods that `phonetics` names on a batch of queries, over any number of shards."""

    def __init__(self, queries: Sequence[Query], phonetics: Phonetics, kernels: Kernels = PLAIN) -> None:
        self._batch = QueryBatch(queries, phonetics, kernels)
        self._methods = {
            name: method
            for name, method in registry.METHODS.items()
            if name in phonetics.methods or not method.optional
        }
        self._searches: list[SearchFunction] = [resolve_name(each.search) for each in self._methods.values()]
        self._features, self._weighted = registry.feature_names(), registry.posterior_methods()

    def find(self, shard: IndexShard) -> Iterator[Evidence]:
        """Yield each query's candidates, in the order of the queries."""
        answers = (search(self._batch, shard) for search in self._searches)
        for query, *proposals in zip(self._batch.queries, *answers, strict=True):
            yield self._merge(query, dict(zip(self._methods, proposals, strict=True)))

    def _merge(self, query: Query, proposals: dict[str, Proposal]) -> Evidence:
        trusted = (
            spans._replace(weight=self._methods[name].trust * spans.weight)
            for name, proposal in proposals.items()
            for spans in proposal.spans
        )
        start, end, weight = map(np.concatenate, zip(NOWHERE, *trusted, strict=True))
        order = np.argsort(start, kind="stable")
        chosen = order[self._batch.kernels.disjoint(start[order], end[order], weight[order])]
        start, end = start[chosen], end[chosen]

        none, weights = np.zeros(len(start)), {}
        columns = dict.fromkeys(self._features, none) | _query_features(query, end - start)
        for name, (spans, describe) in proposals.items():
            if spans and name in self._weighted:
                weights[name] = _mean_weight(start, end, spans)
            if describe and len(start):
                columns |= describe(start, end)
        for name in self._weighted:
            weight = weights.get(name, none)
            columns[name], columns[f"{name} certainty"] = np.log(weight + FLOOR), -np.log(1.01 - weight)
        if unlisted := columns.keys() - self._features:
            raise KeyError(f"list these features in the registry of search methods: {sorted(unlisted)}")
        posterior = np.mean(list(weights.values()) or [none], axis=0)
        return Evidence(start, end, posterior, np.column_stack(list(columns.values())).astype(np.float32))


def _query_features(query: Query, frames: np.ndarray) -> dict[str, np.ndarray]:
    """Give the features that no method is needed for. `frames` has each candidate's length."""
    length = len(query.pronunciations[0].phones) if query.pronunciations else len("".join(query.words))
    constants = {"known": query.known, "phones": np.log(length), "several words": len(query.words) > 1}
    return {"pace": np.log(frames / length)} | {
        name: np.full(len(frames), value, float) for name, value in constants.items()
    }


def _mean_weight(start: np.ndarray, end: np.ndarray, found: Sequence[WeightedSpans]) -> np.ndarray:
    """Average each candidate's weight over the layers.

    A span counts for the candidate that it overlaps most, and in full if they have half in common.
    """
    weight = np.zeros(len(start))
    for spans in found if len(start) else ():
        hit = owners(start, end, spans.start, spans.end)
        common = np.minimum(spans.end, end[hit]) - np.maximum(spans.start, start[hit])
        share = np.clip(2 * common / np.maximum(spans.end - spans.start, (end - start)[hit]), 0, 1)
        weight += np.minimum(np.bincount(hit, share * spans.weight, len(start)), 1)
    return weight / len(found)
