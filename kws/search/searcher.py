"""Term search over shards, in memory or mapped from disk."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.features.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.search.correction import Correction, corrected
from kws.search.decider import Standing
from kws.search.evidence import FEATURES, Gatherer, standing_of
from kws.search.model import SearchModel
from kws.search.postings import UNKNOWN_WORD
from kws.search.query import Query, WordIds, make_query
from kws.search.shard import RECORDING_FRAMES, Shard
from kws.search.threshold import BETA, YES, SearchOptions, as_scores, term_scores
from lexicon.normalise import Normaliser

LISTED = 0.002  # the least calibrated probability of a hit
_DECIMALS = 6  # so that the order of sums, and with it how the index grew, does not show

Place = tuple[str, int, float, float]  # file, channel, start, end


@dataclass(frozen=True)
class Candidates:
    """A term's hits, before any is accepted or rejected."""

    term: Term
    places: Sequence[Place]
    probability: np.ndarray
    standing: Standing | None  # None if the probability is all that is known
    unknown_words: tuple[str, ...]
    unsearchable: str | None
    seconds: float  # the time that finding them took

    def joined(self, other: "Candidates") -> "Candidates":
        """With the same term's hits in other audio."""
        return replace(
            self,
            places=[*self.places, *other.places],
            probability=np.append(self.probability, other.probability),
            standing=self.standing
            and other.standing
            and Standing(*map(np.append, self.standing, other.standing)),
            seconds=self.seconds + other.seconds,
        )

    def corrected(self, correction: Correction) -> "Candidates":
        """Scores and decisions follow from the probabilities, and so change with them."""
        if not correction:
            return self
        probability = corrected(self.probability, correction).round(_DECIMALS)
        standing = self.standing and self.standing._replace(probability=probability)
        return replace(self, probability=probability, standing=standing)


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
        """`cost` is that of a false alarm. A model has `options` of its own."""
        return [_hits(each, self._scores(each, options, cost), least_score) for each in found]

    def _scores(self, found: Candidates, options: SearchOptions, cost: float) -> np.ndarray:
        if not self._model:
            return term_scores(found.probability, self.seconds, options, cost)
        nothing = np.zeros(len(found.probability), int)
        hits = found.standing or Standing(nothing, found.probability, *[nothing] * 4)
        return as_scores(self._model.odds(hits, self.seconds, bool(found.standing)), cost).round(_DECIMALS)

    def query(self, text: str) -> Query:
        phonetics = self._model.phonetics if self._model else None
        return make_query(self._normaliser.words(text), self._ids, phonetics)

    def _find(self, term: Term) -> Candidates:
        began, model = time.perf_counter(), self._model
        query = self.query(term.text)
        shards = () if query.unsearchable else self._shards
        places, probability, standing = _by_all(query, shards, model) if model else _by_words(query, shards)
        seconds = time.perf_counter() - began
        return Candidates(
            term, places, probability, standing, query.unknown_words, query.unsearchable, seconds
        )


def _by_words(query: Query, shards: Sequence[Shard]) -> tuple[list[Place], np.ndarray, None]:
    found = [query.spans(shard.layers[0]) for shard in shards]
    places = [
        place for shard, spans in zip(shards, found, strict=True) for place in places_of(shard, *spans[:2])
    ]
    return places, np.concatenate([np.empty(0), *(spans.weight for spans in found)]), None


def _by_all(
    query: Query, shards: Sequence[Shard], model: SearchModel
) -> tuple[list[Place], np.ndarray, Standing]:
    gatherer, places = Gatherer(query, model.phonetics), []
    rows = [(np.empty(0), np.empty(0), np.empty((0, len(FEATURES))))]
    for shard in shards:
        start, end, posterior, features = gatherer.gather(shard)
        probability = model.calibrator.probability(features).round(_DECIMALS)
        listed = probability >= LISTED
        places += places_of(shard, start[listed], end[listed])
        rows.append((probability[listed], posterior[listed], features[listed]))
    standing = standing_of(np.zeros(len(places), int), *map(np.concatenate, zip(*rows, strict=True)))
    return places, standing.probability, standing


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
    ranked = sorted(rows, key=lambda row: (-row[0], -row[1], row[2]))
    hits = tuple(Hit(found.term.text, *place, score, p, score >= YES) for score, p, place in ranked)
    return TermHits(found.term, hits, found.unknown_words, found.unsearchable, found.seconds)
