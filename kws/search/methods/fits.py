"""What a shard's tracks say of a term: where its phones fit, how well, and what surrounds a hit."""

from collections.abc import Sequence

import numpy as np

from kws.postings.posteriorgram import BEST_WORD, PAUSE, PIECE_EDGE, UNITS_A_NAT, WORD_EDGE, as_probability
from kws.postings.shard import RECORDING_FRAMES, IndexShard
from kws.search.methods.scan import Scan
from kws.search.query import WeightedPronunciation
from kws.search.spans import NOWHERE, WeightedSpans, spans_of_steps

_WINDOW = 300  # steps, each of which the phone posteriors give at most one candidate
_LEAST_SCORE = -1.0 * UNITS_A_NAT  # of such a candidate, for each phone
_PEAK_WEIGHT = 1e-12  # ranks it below any span of a lattice
_SLACK = np.arange(-3, 4)  # steps by which the phones may end apart from the lattice's hit


def scan_sayings(
    tracks: np.ndarray, sayings: Sequence[WeightedPronunciation], classes: np.ndarray
) -> list[tuple[WeightedPronunciation, Scan]]:
    """Of those that differ in their phones' classes."""
    distinct: dict[tuple[int, ...], WeightedPronunciation] = {}
    for saying in sayings:
        rows = (PAUSE + classes[saying.phones]).tolist()
        for at in sorted(saying.pauses, reverse=True):
            rows.insert(at, PAUSE)
        distinct.setdefault(tuple(rows), saying)
    return [(saying, Scan(tracks, rows)) for rows, saying in distinct.items()]


def peaks(shard: IndexShard, scan: Scan, phones: int) -> WeightedSpans:
    """Windows count from each recording's start, so that hits do not depend on the rest of the shard."""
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
    weight = _PEAK_WEIGHT * np.exp(np.minimum(scan.score[ends] / (UNITS_A_NAT * phones), 5))
    return spans_of_steps(shard, begins[inside], ends[inside], weight[inside])


def surroundings(tracks: np.ndarray, begin: np.ndarray, stop: np.ndarray) -> dict[str, np.ndarray]:
    def at(row: int, steps: np.ndarray) -> np.ndarray:
        return as_probability(tracks[row].take(steps, mode="clip"))

    def edge(row: int, steps: np.ndarray) -> np.ndarray:
        return np.log(0.02 + np.maximum(at(row, steps - 1), at(row, steps)))

    inside = begin + (np.linspace(0.1, 0.9, 5)[:, None] * (stop - begin)).astype(int)
    return {
        "word start": edge(WORD_EDGE, begin),
        "word end": edge(WORD_EDGE, stop),
        "piece start": edge(PIECE_EDGE, begin),
        "piece end": edge(PIECE_EDGE, stop),
        "rival": -np.log(1.02 - at(BEST_WORD, inside).mean(0)),
    }


def fits(
    scans: Sequence[tuple[WeightedPronunciation, Scan]], begin: np.ndarray, stop: np.ndarray
) -> dict[str, np.ndarray]:
    """Of the pronunciation that fits each hit best."""
    rows, scores = [], []
    for saying, scan in scans:
        near = np.clip(stop + _SLACK[:, None], 0, len(scan.score) - 1)
        ends = near[scan.score[near].argmax(0), np.arange(len(stop))]
        fit = scan.fit(ends)
        each = np.where(fit.steps > 0, fit.costs / np.maximum(fit.steps, 1), 16)  # none: the audio began
        misfit = np.log1p(np.minimum(abs(fit.begin - begin), 30))
        total = np.log1p(np.maximum(fit.costs, each).sum(0))
        rows.append(
            [np.log(0.1 + each.mean(0)), total, np.log1p(each.max(0)), (fit.steps < 2).mean(0), misfit]
        )
        scores.append(scan.score[ends] / UNITS_A_NAT + np.log(saying.probability))
    best = np.array(rows)[np.argmax(scores, 0), :, np.arange(len(stop))].T
    return dict(zip(("mean cost", "total cost", "worst phone", "short phones", "misfit"), best, strict=True))
