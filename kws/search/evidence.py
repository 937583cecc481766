"""The places where a term may be, by any method, and what speaks for each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kws.search.detect import Detections
from kws.search.fuzzy import follow_matches
from kws.search.overlap import likeliest_disjoint, merge_overlaps, owners
from kws.search.phonetics import Phonetics
from kws.search.query import Query, Saying
from kws.search.scan import Scan
from kws.search.shard import RECORDING_FRAMES, Layer, Shard
from kws.search.spellings import Matches
from kws.search.tracks import (
    BEST_WORD,
    PAUSE,
    PIECE_EDGE,
    STEP,
    UNITS_A_NAT,
    WORD_EDGE,
    as_probability,
    step_at,
)

LATTICE_METHODS = ("words", "subwords", "fuzzy", "proxies")
FEATURES = (
    *LATTICE_METHODS,  # each one's log weight
    *(f"{method} certainty" for method in LATTICE_METHODS),  # -ln(1 - weight)
    *("known", "phones", "several words", "pace"),
    *("mean cost", "total cost", "worst phone", "short phones", "misfit"),
    *("word start", "word end", "piece start", "piece end", "rival"),
)

_TRUST = (1.0, 0.5, 0.1, 0.05)  # whose times a hit takes, where methods disagree
_FLOOR = 1e-6
_MATCH_COST = 6.0  # nats, the most for one word or piece
_WINDOW = 300  # steps, each of which the phone posteriors give at most one candidate
_LEAST_SCORE = -1.0 * UNITS_A_NAT  # of such a candidate, for each phone
_SLACK = np.arange(-3, 4)  # steps by which the phones may end apart from the lattice's hit


class Spans(NamedTuple):
    """On a shard's time axis, in frames."""

    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray


class Evidence(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray  # (places,) the mean weight, of the lattice methods that apply
    features: np.ndarray  # (places, FEATURES) float32


_NOWHERE = Spans(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def spans_of(layer: Layer, found: Iterable[Detections]) -> Spans:
    parts = list(found)
    if not any(len(part.node) for part in parts):
        return _NOWHERE
    start, node, weight = map(np.concatenate, zip(*parts, strict=True))
    origin = (layer.first_node.searchsorted(node, "right") - 1) * RECORDING_FRAMES
    end = np.maximum(layer.postings.frame[node], start + 1)
    return Spans(*merge_overlaps(origin + start, origin + end, weight))


class Gatherer:
    """For one term, over any number of shards."""

    def __init__(self, query: Query, phonetics: Phonetics) -> None:
        self._query, self._phonetics = query, phonetics
        self._matches: dict[int, list[Matches]] = {}

    def gather(self, shard: Shard) -> Evidence:
        query, found = self._query, self._in_lattices(shard)
        scanning = "phones" in self._phonetics.methods and shard.tracks.size
        scans = self._scans(shard) if scanning else []
        offers = [
            spans._replace(weight=trust * spans.weight)
            for method, trust in zip(LATTICE_METHODS, _TRUST, strict=True)
            for spans in found[method]
        ]
        offers += [_peaks(shard, scans[0][1], len(query.sayings[0].phones))] if scans else []
        start, end, weight = map(np.concatenate, zip(_NOWHERE, *offers, strict=True))
        order = np.argsort(start, kind="stable")
        chosen = order[likeliest_disjoint(start[order], end[order], weight[order])]
        start, end = start[chosen], end[chosen]

        columns = {name: np.zeros(len(start)) for name in FEATURES}
        weights = {method: _mean_weight(start, end, each) for method, each in found.items() if each}
        for method in LATTICE_METHODS:
            weight = weights.get(method, columns[method])
            columns[method], columns[f"{method} certainty"] = np.log(weight + _FLOOR), -np.log(1.01 - weight)
        length = len(query.sayings[0].phones) if query.sayings else len("".join(query.words))
        columns["known"] += query.known
        columns["phones"] += np.log(length)
        columns["several words"] += len(query.words) > 1
        columns["pace"] = np.log((end - start) / length)
        if shard.tracks.size and len(start):
            begin, stop = _steps(shard, start), _steps(shard, end)
            columns |= _surroundings(shard.tracks, begin, stop) | (_fits(scans, begin, stop) if scans else {})
        posterior = np.mean(list(weights.values()) or [np.zeros(len(start))], axis=0)
        return Evidence(start, end, posterior, np.column_stack(list(columns.values())).astype(np.float32))

    def _in_lattices(self, shard: Shard) -> dict[str, list[Spans]]:
        """For each method, the spans in each layer that it searches."""
        methods, words, pieces = self._phonetics.methods, shard.layers[0], range(1, len(shard.layers))
        query, sayable = self._query, bool(self._query.sayings)
        return {
            "words": [Spans(*query.spans(words))] if query.known else [],
            "subwords": [self._follow(shard, n, 0.0) for n in pieces if sayable and "subwords" in methods],
            "fuzzy": [self._follow(shard, n, _MATCH_COST) for n in pieces if sayable and "fuzzy" in methods],
            "proxies": [self._follow(shard, 0, _MATCH_COST)] if sayable and "proxies" in methods else [],
        }

    def _follow(self, shard: Shard, number: int, limit: float) -> Spans:
        sayings, layer, found = self._query.sayings, shard.layers[number], []
        if number not in self._matches:
            spellings, confusion = (
                self._phonetics.spellings[number],
                self._phonetics.confusion(self._query.spaced),
            )
            self._matches[number] = [spellings.matches(s.phones, confusion, _MATCH_COST) for s in sayings]
        total = sum(saying.probability for saying in sayings)
        for saying, matches in zip(sayings, self._matches[number], strict=True):
            close = Matches(*(column[matches.cost <= limit + 1e-3] for column in matches))
            runs = follow_matches(layer.postings, close, len(saying.phones), saying.pauses)
            # Exact matches of two pronunciations are different paths, but fuzzy ones are mostly the same.
            found.append(
                runs._replace(posterior=runs.posterior * saying.probability / (total if limit else 1))
            )
        return spans_of(layer, found)

    def _scans(self, shard: Shard) -> list[tuple[Saying, Scan]]:
        distinct: dict[tuple[int, ...], Saying] = {}
        for saying in self._query.sayings:
            rows = (PAUSE + self._phonetics.classes[saying.phones]).tolist()
            for at in sorted(saying.pauses, reverse=True):
                rows.insert(at, PAUSE)
            distinct.setdefault(tuple(rows), saying)
        return [(saying, Scan(shard.tracks, rows)) for rows, saying in distinct.items()]


def _mean_weight(start: np.ndarray, end: np.ndarray, found: Sequence[Spans]) -> np.ndarray:
    """Of each hit, over the layers. A span counts for its owner: in full if they have half in common."""
    weight = np.zeros(len(start))
    for spans in found if len(start) else ():
        hit = owners(start, end, spans.start, spans.end)
        common = np.minimum(spans.end, end[hit]) - np.maximum(spans.start, start[hit])
        share = np.clip(2 * common / np.maximum(spans.end - spans.start, (end - start)[hit]), 0, 1)
        weight += np.minimum(np.bincount(hit, share * spans.weight, len(start)), 1)
    return weight / len(found)


def _peaks(shard: Shard, scan: Scan, phones: int) -> Spans:
    """Windows count from each recording's start, so that hits do not depend on the rest of the shard."""
    ends = np.flatnonzero(scan.score[1:] >= _LEAST_SCORE * phones) + 1
    if not len(ends):
        return _NOWHERE
    number = shard.first_step.searchsorted(ends, "left") - 1
    window = number * RECORDING_FRAMES + (ends - shard.first_step[number]) // _WINDOW
    opens = np.diff(window, prepend=-1) > 0
    best = (
        scan.score[ends] == np.maximum.reduceat(scan.score[ends], np.flatnonzero(opens))[opens.cumsum() - 1]
    )
    ends, number = ends[best], number[best]
    origin = number * RECORDING_FRAMES - STEP * shard.first_step[number]
    begins = scan.fit(ends).begin
    inside = begins >= shard.first_step[number]
    # They rank below any span of a lattice.
    weight = _FLOOR**2 * np.exp(np.minimum(scan.score[ends] / (UNITS_A_NAT * phones), 5))
    return Spans(*(column[inside] for column in (origin + STEP * begins, origin + STEP * ends, weight)))


def _steps(shard: Shard, frames: np.ndarray) -> np.ndarray:
    number = frames // RECORDING_FRAMES
    return np.minimum(
        shard.first_step[number] + step_at(frames % RECORDING_FRAMES), shard.first_step[number + 1]
    )


def _surroundings(tracks: np.ndarray, begin: np.ndarray, stop: np.ndarray) -> dict[str, np.ndarray]:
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


def _fits(scans: Sequence[tuple[Saying, Scan]], begin: np.ndarray, stop: np.ndarray) -> dict[str, np.ndarray]:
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
