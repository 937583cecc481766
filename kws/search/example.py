"""Search by a spoken example: by its phone posteriors, and by the phones that were decoded from it."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kws.formats.terms import Term
from kws.postings.overlap import likeliest_disjoint, owners
from kws.postings.posteriorgram import PAUSE
from kws.postings.shard import IndexShard
from kws.search.decision.decider import logistic
from kws.search.evidence import CandidateFinder
from kws.search.methods.dtw import FLOOR, warp
from kws.search.model import SearchModel
from kws.search.query import Query, WeightedPronunciation
from kws.search.searcher import LISTED, Candidates, places_of
from kws.search.spans import NOWHERE, WeightedSpans, spans_of_steps, steps_of

_MAX_PHONES = 40  # a longer clip is told apart by its posteriors alone, and far sooner
_SLACK = 2  # steps by which a match may end apart from a hit


class _Regression(NamedTuple):
    """The weights of a logistic regression, which are the same for every language."""

    bias: float
    distance: float
    decoded: float


_WITH_DECODINGS, _WITHOUT = _Regression(1.0, -1.5, 0.85), _Regression(2.1, -4.7, 0.0)
_UNDECODED = 3.5  # nats: the most that a place loses because the decodings do not match there


class Example(NamedTuple):
    term: Term
    posteriors: np.ndarray  # (steps, classes), from the first sound to the last
    pronunciations: Sequence[WeightedPronunciation]  # its best decodings


def find_examples(
    examples: Sequence[Example], shards: Iterable[IndexShard], model: SearchModel
) -> list[Candidates]:
    """Search for all the examples in one pass over the shards."""
    found = [Candidates(each.term, [], np.empty(0), None, (), None, 0.0) for each in examples]
    finders = [_finder(each, model) for each in examples]
    for shard in (shard for shard in shards if shard.posteriorgram.size):
        for n, (example, finder) in enumerate(zip(examples, finders, strict=True)):
            found[n] = found[n].joined(_found_in(shard, example, finder, model))
    return found


def _finder(example: Example, model: SearchModel) -> CandidateFinder | None:
    pronunciations = [
        s for s in example.pronunciations if len(s.phones) <= _MAX_PHONES and model.phonetics.methods
    ]
    return (
        CandidateFinder([Query([example.term.text], None, pronunciations)], model.phonetics)
        if pronunciations
        else None
    )


def _found_in(
    shard: IndexShard, example: Example, finder: CandidateFinder | None, model: SearchModel
) -> Candidates:
    began, decoded, weights = time.perf_counter(), NOWHERE, _WITHOUT
    if finder:
        evidence, weights = next(finder.find(shard)), _WITH_DECODINGS
        decoded = WeightedSpans(evidence.start, evidence.end, model.calibrator.probability(evidence.features))
    start, end, probability = _weighed(example.posteriors, decoded, shard, weights)
    kept = np.flatnonzero(probability >= LISTED)
    kept = kept[np.argsort(start[kept], kind="stable")]
    kept = kept[likeliest_disjoint(start[kept], end[kept], probability[kept])]
    places = places_of(shard, start[kept], end[kept])
    return Candidates(example.term, places, probability[kept], None, (), None, time.perf_counter() - began)


def _weighed(
    clip: np.ndarray, decoded: WeightedSpans, shard: IndexShard, weights: _Regression
) -> WeightedSpans:
    """Give probabilities to the places where warping fits best and to those of `decoded`, which overlap."""
    distance, begin = warp(clip, shard.posteriorgram[PAUSE : PAUSE + clip.shape[1]], shard.first_step)
    last = np.flatnonzero(np.isfinite(distance))
    last = last[distance[last] == _least_near(distance, last)]
    warped = spans_of_steps(shard, begin[last], last + 1, distance[last])
    start, end = np.append(warped.start, decoded.start), np.append(warped.end, decoded.end)

    near = np.minimum(_least_near(distance, steps_of(shard, end) - 1), -np.log(FLOOR))
    inputs = np.stack([np.ones(len(start)), near, np.log(_shared_weight(start, end, decoded) + 1e-4)])
    logit = np.maximum(np.dot(weights, inputs), np.dot(_WITHOUT, inputs) - _UNDECODED)
    return WeightedSpans(start, end, logistic(logit))


def _least_near(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return values.take(steps + np.arange(-_SLACK, _SLACK + 1)[:, None], mode="clip").min(0)


def _shared_weight(start: np.ndarray, end: np.ndarray, spans: WeightedSpans) -> np.ndarray:
    """Give each place the weight of the span that overlaps it most, times the share in common."""
    if not len(spans.start):
        return np.zeros(len(start))
    near = owners(spans.start, spans.end, start, end)
    common = np.minimum(end, spans.end[near]) - np.maximum(start, spans.start[near])
    longer = np.maximum(end - start, (spans.end - spans.start)[near])
    return spans.weight[near] * np.maximum(common / longer, 0)
