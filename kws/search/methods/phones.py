"""The method that scans the posteriorgram for where a term's phones fit, and tells how well they do."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from kws.postings.posteriorgram import PAUSE, UNITS_A_NAT
from kws.postings.shard import RECORDING_FRAMES, IndexShard
from kws.search.methods.interface import Proposal, QueryBatch
from kws.search.methods.scan import Scan
from kws.search.query import WeightedPronunciation
from kws.search.spans import NOWHERE, WeightedSpans, spans_of_steps, steps_of

_WINDOW = 300  # steps, each of which the phone posteriors give at most one candidate
_LEAST_SCORE = -1.0 * UNITS_A_NAT  # of such a candidate, for each phone
_SLACK = np.arange(-3, 4)  # steps by which the phones may end apart from the lattice's hit

_Scans = Sequence[tuple[WeightedPronunciation, Scan]]


def search(batch: QueryBatch, shard: IndexShard) -> Iterator[Proposal]:
    scan = batch.kernels.scanner(shard.posteriorgram)
    for query in batch.queries:
        if query.pronunciations and shard.posteriorgram.size:
            scans = _scans(scan, query.pronunciations, batch.phonetics.classes)
            peaks = _peaks(shard, scans[0][1], len(query.pronunciations[0].phones))
            yield Proposal([peaks], partial(_describe, shard, scans))
        else:
            yield Proposal()


def _scans(
    scan: Callable[[Sequence[int]], Scan],
    pronunciations: Sequence[WeightedPronunciation],
    classes: np.ndarray,
) -> _Scans:
    """Scan for each pronunciation that differs from the earlier ones in its phones' classes."""
    distinct: dict[tuple[int, ...], WeightedPronunciation] = {}
    for pronunciation in pronunciations:
        rows = (PAUSE + classes[pronunciation.phones]).tolist()
        for at in sorted(pronunciation.pauses, reverse=True):
            rows.insert(at, PAUSE)
        distinct.setdefault(tuple(rows), pronunciation)
    return [(pronunciation, scan(rows)) for rows, pronunciation in distinct.items()]


def _peaks(shard: IndexShard, scan: Scan, phones: int) -> WeightedSpans:
    """Find the best fit in each window.

    Windows count from each recording's start, so that hits do not depend on the rest of the shard.
    """
    ends = np.flatnonzero(scan.score[1:] >= _LEAST_SCORE * phones) + 1
    if not len(ends):
        return NOWHERE
    number = shard.first_step.searchsorted(ends, "left") - 1
    window = number * RECORDING_FRAMES + (ends - shard.first_step[number]) // _WINDOW
    opens = np.diff(window, prepend=-1) > 0
    best = (
        scan.score[ends] == np.maximum.reduceat(scan.score[ends], np.flatnonzero(opens))[opens.cumsum() - 1]
    )
    ends, number = ends[best], number[best]
    begins = scan.fit(ends).begin
    inside = begins >= shard.first_step[number]
    weight = np.exp(np.minimum(scan.score[ends] / (UNITS_A_NAT * phones), 5))
    return spans_of_steps(shard, begins[inside], ends[inside], weight[inside])


def _describe(shard: IndexShard, scans: _Scans, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """Give each candidate the features of the pronunciation that fits it best."""
    begin, stop = steps_of(shard, start), steps_of(shard, end)
    rows, scores = [], []
    for pronunciation, scan in scans:
        near = np.clip(stop + _SLACK[:, None], 0, len(scan.score) - 1)
        ends = near[scan.score[near].argmax(0), np.arange(len(stop))]
        fit = scan.fit(ends)
        each = np.where(fit.steps > 0, fit.costs / np.maximum(fit.steps, 1), 16)  # none: the audio began
        misfit = np.log1p(np.minimum(abs(fit.begin - begin), 30))
        total = np.log1p(np.maximum(fit.costs, each).sum(0))
        rows.append(
            [np.log(0.1 + each.mean(0)), total, np.log1p(each.max(0)), (fit.steps < 2).mean(0), misfit]
        )
        scores.append(scan.score[ends] / UNITS_A_NAT + np.log(pronunciation.probability))
    best = np.array(rows)[np.argmax(scores, 0), :, np.arange(len(stop))].T
    return dict(zip(("mean cost", "total cost", "worst phone", "short phones", "misfit"), best, strict=True))
