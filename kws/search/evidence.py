"""The places where a term may be, by any method, and what speaks for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.postings.overlap import likeliest_disjoint, owners
from kws.postings.shard import IndexShard
from kws.postings.spellings import Matches
from kws.search.decision.decider import DecisionFeatures
from kws.search.methods.exact import Detections
from kws.search.methods.fits import fits, peaks, scan_sayings, surroundings
from kws.search.methods.fuzzy import follow_matches
from kws.search.methods.islands import agreement, islands
from kws.search.methods.matcher import log_odds
from kws.search.phonetics import Phonetics
from kws.search.query import Query
from kws.search.spans import NOWHERE, WeightedSpans, spans_of, steps_of

LATTICE_METHODS = ("words", "subwords", "fuzzy", "proxies")
FEATURES = (
    *LATTICE_METHODS,  # each one's log weight
    *(f"{method} certainty" for method in LATTICE_METHODS),  # -ln(1 - weight)
    *("known", "phones", "several words", "pace"),
    *("mean cost", "total cost", "worst phone", "short phones", "misfit"),
    *("word start", "word end", "piece start", "piece end", "rival"),
    *("network mean", "network peak"),
)

_TRUST = (1.0, 0.5, 0.1, 0.05)  # whose times a hit takes, where methods disagree
FLOOR = 1e-6  # added to a weight before its logarithm
_MATCH_COST = 6.0  # nats, the most for one word or piece


class Evidence(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray  # (places,) the mean weight, of the lattice methods that apply
    features: np.ndarray  # (places, FEATURES) float32


def decision_features(
    term: np.ndarray, probability: np.ndarray, posterior: np.ndarray, features: np.ndarray
) -> DecisionFeatures:
    words, known, several = (
        features[:, FEATURES.index(name)] for name in ("words", "known", "several words")
    )
    return DecisionFeatures(term, probability, posterior, np.exp(words.astype(float)), known, several)


class CandidateFinder:
    """For one term, over any number of shards."""

    def __init__(self, query: Query, phonetics: Phonetics) -> None:
        self._query, self._phonetics = query, phonetics
        self._matches: dict[int, list[Matches]] = {}
        matcher = phonetics.matcher if "network" in phonetics.methods else None
        self._vectors = [matcher.vector(saying.phones) for saying in query.sayings] if matcher else []

    def gather(self, shard: IndexShard) -> Evidence:
        query, found = self._query, self._in_lattices(shard)
        scanning = "phones" in self._phonetics.methods and shard.tracks.size
        scans = scan_sayings(shard.tracks, query.sayings, self._phonetics.classes) if scanning else []
        offers = [
            spans._replace(weight=trust * spans.weight)
            for method, trust in zip(LATTICE_METHODS, _TRUST, strict=True)
            for spans in found[method]
        ]
        offers += [peaks(shard, scans[0][1], len(query.sayings[0].phones))] if scans else []
        odds = [log_odds(vector, shard.tracks) for vector in self._vectors if shard.tracks.size]
        best_odds = np.max(odds, axis=0) if odds else None
        if best_odds is not None:
            offers.append(islands(shard, best_odds, len(query.sayings[0].phones)))
        start, end, weight = map(np.concatenate, zip(NOWHERE, *offers, strict=True))
        order = np.argsort(start, kind="stable")
        chosen = order[likeliest_disjoint(start[order], end[order], weight[order])]
        start, end = start[chosen], end[chosen]

        columns = {name: np.zeros(len(start)) for name in FEATURES}
        weights = {method: _mean_weight(start, end, each) for method, each in found.items() if each}
        for method in LATTICE_METHODS:
            weight = weights.get(method, columns[method])
            columns[method], columns[f"{method} certainty"] = np.log(weight + FLOOR), -np.log(1.01 - weight)
        length = len(query.sayings[0].phones) if query.sayings else len("".join(query.words))
        columns["known"] += query.known
        columns["phones"] += np.log(length)
        columns["several words"] += len(query.words) > 1
        columns["pace"] = np.log((end - start) / length)
        if shard.tracks.size and len(start):
            begin, stop = steps_of(shard, start), steps_of(shard, end)
            columns |= surroundings(shard.tracks, begin, stop) | (fits(scans, begin, stop) if scans else {})
            columns |= {} if best_odds is None else agreement(best_odds, begin, stop)
        posterior = np.mean(list(weights.values()) or [np.zeros(len(start))], axis=0)
        return Evidence(start, end, posterior, np.column_stack(list(columns.values())).astype(np.float32))

    def _in_lattices(self, shard: IndexShard) -> dict[str, list[WeightedSpans]]:
        """For each method, the spans in each layer that it searches."""
        methods, words, pieces = self._phonetics.methods, shard.layers[0], range(1, len(shard.layers))
        query, sayable = self._query, bool(self._query.sayings)
        return {
            "words": [query.spans(words)] if query.known else [],
            "subwords": [self._follow(shard, n, 0.0) for n in pieces if sayable and "subwords" in methods],
            "fuzzy": [self._follow(shard, n, _MATCH_COST) for n in pieces if sayable and "fuzzy" in methods],
            "proxies": [self._follow(shard, 0, _MATCH_COST)] if sayable and "proxies" in methods else [],
        }

    def _follow(self, shard: IndexShard, number: int, limit: float) -> WeightedSpans:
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
        if not any(len(part.node) for part in found):
            return NOWHERE
        runs = Detections(*map(np.concatenate, zip(*found, strict=True)))
        return spans_of(layer, runs, layer.postings.frame[runs.node])


def _mean_weight(start: np.ndarray, end: np.ndarray, found: Sequence[WeightedSpans]) -> np.ndarray:
    """Of each hit, over the layers. A span counts for its owner: in full if they have half in common."""
    weight = np.zeros(len(start))
    for spans in found if len(start) else ():
        hit = owners(start, end, spans.start, spans.end)
        common = np.minimum(spans.end, end[hit]) - np.maximum(spans.start, start[hit])
        share = np.clip(2 * common / np.maximum(spans.end - spans.start, (end - start)[hit]), 0, 1)
        weight += np.minimum(np.bincount(hit, share * spans.weight, len(start)), 1)
    return weight / len(found)
