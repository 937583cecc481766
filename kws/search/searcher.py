"""Term search over shards, in memory or mapped from disk."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.features.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.search.evidence import Gatherer
from kws.search.model import SearchModel
from kws.search.postings import UNKNOWN_WORD
from kws.search.query import Query, WordIds, make_query
from kws.search.settings import Decision
from kws.search.shard import RECORDING_FRAMES, Shard
from kws.search.threshold import BETA, YES, SearchOptions, term_scores
from lexicon.normalise import Normaliser

LISTED = 0.002  # the least calibrated probability of a hit

Place = tuple[str, int, float, float]  # file, channel, start, end


@dataclass(frozen=True)
class Candidates:
    """A term's hits, before any is accepted or rejected."""

    term: Term
    places: Sequence[Place]
    probability: np.ndarray
    weight: np.ndarray  # what decides: the probability, or the lattices' posterior
    unknown_words: tuple[str, ...]
    unsearchable: str | None
    seconds: float  # the time that finding them took

    def joined(self, other: "Candidates") -> "Candidates":
        """With the same term's hits in other audio."""
        return replace(
            self,
            places=[*self.places, *other.places],
            probability=np.append(self.probability, other.probability),
            weight=np.append(self.weight, other.weight),
            seconds=self.seconds + other.seconds,
        )


class Searcher:
    """`find` does the work and `decide` is cheap, so one search serves many `SearchOptions`.

    With no `model`, only what the vocabulary spells is found, and a probability is a lattice posterior.
    """

    def __init__(
        self,
        words: Sequence[str],
        normaliser: Normaliser,
        shards: Sequence[Shard],
        model: SearchModel | None = None,
    ) -> None:
        self._ids = word_ids(words)
        self._normaliser, self._shards, self._model = normaliser, shards, model
        self.seconds = math.fsum(np.concatenate([[], *(shard.seconds for shard in shards)]).tolist())

    def find(self, terms: Iterable[Term]) -> list[Candidates]:
        return [self._find(term) for term in terms]

    def decide(
        self,
        found: Iterable[Candidates],
        options: SearchOptions,
        least_score: float = 0.0,
        cost: float = BETA,
    ) -> list[TermHits]:
        """`cost` is that of a false alarm."""
        rule: Decision = self._model.decision if self._model else "thresholds"
        return [
            _hits(each, term_scores(each.weight, self.seconds, options, rule, cost), least_score)
            for each in found
        ]

    def _find(self, term: Term) -> Candidates:
        began, model = time.perf_counter(), self._model
        query = make_query(self._normaliser.words(term.text), self._ids, model.phonetics if model else None)
        gatherer = Gatherer(query, model.phonetics) if model else None
        places: list[Place] = []
        probability, weight = [np.empty(0)], [np.empty(0)]
        for shard in () if query.unsearchable else self._shards:
            start, end, own, deciding = self._in_shard(shard, query, gatherer)
            places += places_of(shard, start, end)
            probability.append(own)
            weight.append(deciding)
        columns = np.concatenate(probability), np.concatenate(weight)
        seconds = time.perf_counter() - began
        return Candidates(term, places, *columns, query.unknown_words, query.unsearchable, seconds)

    def _in_shard(self, shard: Shard, query: Query, gatherer: Gatherer | None) -> tuple[np.ndarray, ...]:
        if not (gatherer and self._model):
            start, end, posterior = query.spans(shard.layers[0])
            return start, end, posterior, posterior
        start, end, posterior, features = gatherer.gather(shard)
        probability = self._model.calibrator.probability(features)
        weight = probability if self._model.decision == "learnt" else posterior
        return tuple(column[probability >= LISTED] for column in (start, end, probability, weight))


def word_ids(words: Sequence[str]) -> WordIds:
    """Of those that a term can hold."""
    return WordIds({word: number for number, word in enumerate(words) if number > UNKNOWN_WORD})


def places_of(shard: Shard, start: np.ndarray, end: np.ndarray) -> list[Place]:
    """From frames on the shard's time axis."""
    number = start // RECORDING_FRAMES
    # The last frame may stick out of the audio, and NIST ignores a hit that does.
    last = np.floor(shard.seconds[number] * FRAMES_PER_SECOND + 1e-6)
    starts, ends = (np.minimum(at % RECORDING_FRAMES, last) / FRAMES_PER_SECOND for at in (start, end))
    recordings = {i: shard.recording(i) for i in set(number.tolist())}
    rows = zip(number.tolist(), starts.tolist(), ends.tolist(), strict=True)
    return [(recordings[i].name, recordings[i].channel, begins, stops) for i, begins, stops in rows]


def _hits(found: Candidates, scores: np.ndarray, least_score: float) -> TermHits:
    kept = np.flatnonzero(scores >= least_score)
    places = [found.places[n] for n in kept.tolist()]
    rows = zip(scores[kept].tolist(), found.probability[kept].tolist(), places, strict=True)
    ranked = sorted(
        rows, key=lambda row: (-row[0], -row[1], row[2])
    )  # ties must not depend on how the index grew
    hits = tuple(Hit(found.term.text, *place, score, p, score >= YES) for score, p, place in ranked)
    return TermHits(found.term, hits, found.unknown_words, found.unsearchable, found.seconds)
