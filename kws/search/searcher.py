"""Term search over shards, in memory or mapped from disk."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.postings.pages import read_excerpts
from kws.postings.postings import UNKNOWN_WORD
from kws.postings.shard import RECORDING_FRAMES, IndexShard
from kws.search.decision.correction import Correction, corrected
from kws.search.decision.decider import DecisionFeatures
from kws.search.decision.threshold import BETA, YES, SearchOptions, as_scores, term_scores
from kws.search.evidence import CandidateFinder, decision_features
from kws.search.methods.unspaced import Cover
from kws.search.model import SearchModel
from kws.search.query import Query, WordTable, make_query
from kws.search.shortlist import Shortlister
from kws.search.voting import Shortlist
from lexicon.normalise import Normaliser

LISTED = 0.002  # the least calibrated probability of a hit
# The places to shortlist: so many for each hit that is wanted, and so many more.
_BY_WORDS, _BY_SOUND = (1.1, 20), (2.0, 500)
_DECIMALS = 6  # so that the order of sums, and with it how the index grew, does not show

Place = tuple[str, int, float, float]  # file, channel, start, end


@dataclass(frozen=True)
class Candidates:
    """A term's hits, before any is accepted or rejected."""

    term: Term
    places: Sequence[Place]
    probability: np.ndarray
    standing: DecisionFeatures | None  # None if the probability is all that is known
    unknown_words: tuple[str, ...]
    unsearchable: str | None
    seconds: float  # the time that finding them took
    share: float = 1.0  # of the term's occurrences, if only a shortlist was searched

    def joined(self, other: "Candidates") -> "Candidates":
        """With the same term's hits in other audio."""
        return replace(
            self,
            places=[*self.places, *other.places],
            probability=np.append(self.probability, other.probability),
            standing=self.standing
            and other.standing
            and DecisionFeatures(*map(np.append, self.standing, other.standing)),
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

    `seconds` is the length of all the audio. With no `model`, only what the vocabulary spells is found,
    and a probability is a lattice posterior.
    """

    def __init__(
        self, words: Sequence[str], normaliser: Normaliser, seconds: float, model: SearchModel | None = None
    ) -> None:
        self._ids = word_ids(words)
        self._normaliser, self._model, self.seconds = normaliser, model, seconds

    def query(self, text: str) -> Query:
        phonetics = self._model.phonetics if self._model else None
        return make_query(self._normaliser.words(text), self._ids, phonetics)

    def find(self, terms: Iterable[Term], shards: Iterable[IndexShard]) -> list[Candidates]:
        """One pass over the shards serves all the terms."""
        searches = list(map(self._search, terms))
        _look_in_all(searches, shards)
        return [search.candidates() for search in searches]

    def find_best(
        self, terms: Iterable[Term], shortlister: Shortlister, limit: int, shards: Iterable[IndexShard]
    ) -> list[Candidates]:
        """Some hits, among which each term's best `limit` are likely to be.

        The shards are read only for terms that have no shortlist.
        """
        searches = list(map(self._search, terms))
        _look_in_all([each for each in searches if not each.look_in_shortlists(shortlister, limit)], shards)
        return [search.candidates() for search in searches]

    def decide(
        self,
        found: Iterable[Candidates],
        options: SearchOptions,
        least_score: float = 0.0,
        cost: float = BETA,
    ) -> list[TermHits]:
        """`cost` is that of a false alarm. A model has `options` of its own."""
        return [_hits(each, self._scores(each, options, cost), least_score) for each in found]

    def _search(self, term: Term) -> "_Search":
        return _Search(term, self.query(term.text), self._model)

    def _scores(self, found: Candidates, options: SearchOptions, cost: float) -> np.ndarray:
        seconds = self.seconds * found.share  # what matters is how often the term is said
        if not self._model:
            return term_scores(found.probability, seconds, options, cost)
        hits = found.standing or _by_probability(found.probability)
        return as_scores(self._model.odds(hits, seconds, bool(found.standing)), cost).round(_DECIMALS)


class _Search:
    """One term's, from shard to shard."""

    def __init__(self, term: Term, query: Query, model: SearchModel | None) -> None:
        self._term, self.query, self._model = term, query, model
        self._gatherer = CandidateFinder(query, model.phonetics) if model else None
        self._places: list[Place] = []
        self._seconds, self._share = 0.0, 1.0
        self._standings = [_by_probability(np.empty(0))]

    def look_in(self, shard: IndexShard) -> None:
        began = time.perf_counter()
        if self._model and self._gatherer:
            start, end, posterior, features = self._gatherer.gather(shard)
            probability = self._model.calibrator.probability(features).round(_DECIMALS)
            listed = probability >= LISTED
            start, end = start[listed], end[listed]
            standing = decision_features(np.zeros(len(listed), int), probability, posterior, features).only(
                listed
            )
        else:
            start, end, weight = self.query.spans(shard.layers[0])
            standing = _by_probability(weight)
        self._standings.append(standing)
        self._places += places_of(shard, start, end)
        self._seconds += time.perf_counter() - began

    def look_in_shortlists(self, shortlister: Shortlister, limit: int) -> bool:
        """Returns whether the term has any."""
        began, lists = time.perf_counter(), self._shortlists(shortlister, limit)
        if any(len(each.begin) for each in lists):
            self.look_in(read_excerpts(shortlister.excerpts(lists)))
        self._seconds, self._share = time.perf_counter() - began, lists[0].share if lists else 1.0
        return bool(lists)

    def candidates(self) -> Candidates:
        standing, query = (
            DecisionFeatures(*map(np.concatenate, zip(*self._standings, strict=True))),
            self.query,
        )
        return Candidates(
            self._term,
            self._places,
            standing.probability,
            standing if self._model else None,
            query.unknown_words,
            query.unsearchable,
            self._seconds,
            self._share,
        )

    def _shortlists(self, shortlister: Shortlister, limit: int) -> list[Shortlist]:
        query, model, lists = self.query, self._model, []
        if query.spelling is not None and not isinstance(query.spelling, Cover):
            lists.append(shortlister.by_words(query.spelling, _places(limit, *_BY_WORDS)))
        if model and query.sayings and not (lists and len(lists[0].begin) >= limit):
            # For a known term this only fills what its words leave of the list.
            confusion = None if lists else model.phonetics.confusion(query.spaced)
            places = _places(limit, *_BY_WORDS) - len(lists[0].begin) if lists else _places(limit, *_BY_SOUND)
            lists.append(shortlister.by_sound(query.sayings, confusion, max(places, 1)))
        return lists


def _look_in_all(searches: Sequence[_Search], shards: Iterable[IndexShard]) -> None:
    active = [search for search in searches if not search.query.unsearchable]
    for shard in shards if active else ():
        for search in active:
            search.look_in(shard)


def _by_probability(probability: np.ndarray) -> DecisionFeatures:
    """For hits of which nothing else is known."""
    none = np.zeros(len(probability), np.float32)
    return DecisionFeatures(np.zeros(len(probability), int), probability, none, none, none, none)


def _places(limit: int, each: float, more: int) -> int:
    return int(each * limit) + more


def word_ids(words: Sequence[str]) -> WordTable:
    """Of those that a term can hold."""
    return WordTable({word: number for number, word in enumerate(words) if number > UNKNOWN_WORD})


def places_of(shard: IndexShard, start: np.ndarray, end: np.ndarray) -> list[Place]:
    """From frames on the shard's time axis."""
    number = start // RECORDING_FRAMES
    recordings = [shard.recordings[n] for n in number.tolist()]
    # The last frame may stick out of the audio, and NIST ignores a hit that does.
    last = np.floor(np.array([recording.seconds for recording in recordings]) * FRAMES_PER_SECOND + 1e-6)
    starts, ends = (
        np.minimum(at % RECORDING_FRAMES + shard.first_frame[number], last) / FRAMES_PER_SECOND
        for at in (start, end)
    )
    rows = zip(recordings, starts.tolist(), ends.tolist(), strict=True)
    return [(recording.name, recording.channel, begins, stops) for recording, begins, stops in rows]


def _hits(found: Candidates, scores: np.ndarray, least_score: float) -> TermHits:
    kept = np.flatnonzero(scores >= least_score)
    places = [found.places[n] for n in kept.tolist()]
    rows = zip(scores[kept].tolist(), found.probability[kept].tolist(), places, strict=True)
    ranked = sorted(rows, key=lambda row: (-row[0], -row[1], row[2]))
    hits = tuple(Hit(found.term.text, *place, score, p, score >= YES) for score, p, place in ranked)
    return TermHits(found.term, hits, found.unknown_words, found.unsearchable, found.seconds)
