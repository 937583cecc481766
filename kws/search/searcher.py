"""Term search over shards, in memory or mapped from disk."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.lattice.lattice import UNKNOWN_WORD
from kws.postings.pages import read_excerpts
from kws.postings.shard import RECORDING_FRAMES, IndexShard
from kws.search.decision.correction import Correction, corrected
from kws.search.decision.decider import DecisionFeatures
from kws.search.decision.threshold import BETA, YES, SearchOptions, as_scores, probability_scores, term_scores
from kws.search.evidence import CandidateFinder, Evidence, decision_features
from kws.search.methods.kernels import PLAIN, Kernels
from kws.search.methods.unspaced import Cover
from kws.search.model import SearchModel
from kws.search.query import Query, WordTable, parse_query
from kws.search.recordings import RecordingSet
from kws.search.shortlist import Shortlister
from kws.search.spans import WeightedSpans
from kws.search.voting import Shortlist
from lexicon.normalise import Normaliser

LISTED = 0.002  # the least calibrated probability of a hit
# The places to shortlist: so many for each hit that is wanted, and so many more.
_BY_WORDS, _BY_SOUND = (1.1, 20), (2.0, 500)
DECIMALS = 6  # so that the order of sums, and with it how the index grew, does not show

Place = tuple[str, int, float, float]  # file, channel, start, end


@dataclass(frozen=True)
class Candidates:
    """A term's hits, before any is accepted or rejected."""

    term: Term
    places: Sequence[Place]
    probability: np.ndarray
    features: DecisionFeatures | None  # None if the probability is all that is known
    unknown_words: tuple[str, ...]
    unsearchable: str | None
    seconds: float  # the time that finding them took; terms that were searched together share it equally
    share: float = 1.0  # of the term's occurrences, if only a shortlist was searched
    searched_as: str | None = None
    forms: Sequence[str] | None = None  # as heard at each place, if the term is a pattern

    def joined(self, other: "Candidates") -> "Candidates":
        """Add the same term's hits in other audio."""
        return replace(
            self,
            places=[*self.places, *other.places],
            probability=np.append(self.probability, other.probability),
            features=self.features
            and other.features
            and DecisionFeatures(*map(np.append, self.features, other.features)),
            seconds=self.seconds + other.seconds,
            forms=None if self.forms is None else [*self.forms, *(other.forms or ())],
        )

    def corrected(self, correction: Correction) -> "Candidates":
        """Correct the probabilities. Scores and decisions follow from them, and so change too."""
        if not correction:
            return self
        probability = corrected(self.probability, correction).round(DECIMALS)
        features = self.features and self.features._replace(probability=probability)
        return replace(self, probability=probability, features=features)


class Searcher:
    """Searches for terms. `find` does the work and `decide` is cheap, so one search serves many options.

    `seconds` is the length of all the audio that is searched. With no `model`, only what the vocabulary
    spells is found, and a probability is a lattice posterior.
    """

    def __init__(
        self, words: Sequence[str], normaliser: Normaliser, seconds: float, model: SearchModel | None = None
    ) -> None:
        self._ids = word_ids(words)
        self._normaliser, self._model, self.seconds = normaliser, model, seconds

    def query(self, text: str) -> Query:
        phonetics = self._model.phonetics if self._model else None
        return parse_query(text, self._normaliser, self._ids, phonetics)

    def find(
        self, terms: Iterable[Term], recordings: Iterable[IndexShard], kernels: Kernels = PLAIN
    ) -> list[Candidates]:
        """Find all hits of a batch of terms, in one pass over a `RecordingSet` or any other shards."""
        searches = list(map(self._search, terms))
        self._look_in(recordings, searches, kernels)
        return [search.candidates() for search in searches]

    def find_best(self, terms: Iterable[Term], recordings: RecordingSet, limit: int) -> list[Candidates]:
        """Find some hits, among which each term's best `limit` in the recordings are likely to be.

        The recordings are read whole only for terms that have no shortlist.
        """
        searches, shortlister, unlisted = list(map(self._search, terms)), recordings.shortlister, []
        for search in searches:
            began, lists = time.perf_counter(), self._shortlists(search.query, shortlister, limit)
            if any(len(each.begin) for each in lists):
                self._look_in([read_excerpts(shortlister.excerpts(lists))], [search])
            if lists:
                search.seconds, search.share = time.perf_counter() - began, lists[0].share
            else:
                unlisted.append(search)
        self._look_in(recordings, unlisted)
        return [search.candidates() for search in searches]

    def decide(
        self,
        found: Iterable[Candidates],
        options: SearchOptions,
        least_score: float = 0.0,
        cost: float | None = BETA,
    ) -> list[TermHits]:
        """Score and rank the hits. A model has `options` of its own.

        `cost` is that of a false alarm in NIST's rule. Without one, a hit's score is its probability.
        """
        return [_hits(each, self._scores(each, options, cost), least_score) for each in found]

    def _search(self, term: Term) -> "_Search":
        return _Search(term, self.query(term.text), calibrated=bool(self._model))

    def _look_in(
        self, shards: Iterable[IndexShard], searches: Sequence["_Search"], kernels: Kernels = PLAIN
    ) -> None:
        if not (active := [search for search in searches if not search.query.unsearchable]):
            return
        model = self._model
        finder = model and CandidateFinder([search.query for search in active], model.phonetics, kernels)
        for shard in shards:
            began = time.perf_counter()
            if model and finder:
                found = (_calibrated(evidence, model) for evidence in finder.find(shard))
            else:
                found = (_uncalibrated(search.query.spans(shard.layers[0])) for search in active)
            for search, (start, end, features) in zip(active, found, strict=True):
                search.places += places_of(shard, start, end)
                search.features.append(features)
            seconds = (time.perf_counter() - began) / len(active)
            for search in active:
                search.seconds += seconds

    def _shortlists(self, query: Query, shortlister: Shortlister, limit: int) -> list[Shortlist]:
        model, lists = self._model, []
        if query.spelling is not None and not isinstance(query.spelling, Cover):
            lists.append(shortlister.by_words(query.spelling, _places(limit, *_BY_WORDS)))
        if model and query.pronunciations and not (lists and len(lists[0].begin) >= limit):
            # For a known term this only fills what its words leave of the list.
            confusions = None if lists else query.confusions(model.phonetics)
            places = _places(limit, *_BY_WORDS) - len(lists[0].begin) if lists else _places(limit, *_BY_SOUND)
            lists.append(shortlister.by_sound(query.pronunciations, confusions, max(places, 1)))
        return lists

    def _scores(self, found: Candidates, options: SearchOptions, cost: float | None) -> np.ndarray:
        if cost is None:
            return probability_scores(found.probability)
        seconds = self.seconds * found.share  # what matters is how often the term is said
        if not self._model:
            return term_scores(found.probability, seconds, options, cost)
        hits = found.features or _by_probability(found.probability)
        return as_scores(self._model.odds(hits, seconds, bool(found.features)), cost).round(DECIMALS)


class _Search:
    """One term's hits, as they are collected from shard to shard."""

    def __init__(self, term: Term, query: Query, calibrated: bool) -> None:
        self.term, self.query, self._calibrated = term, query, calibrated
        self.places: list[Place] = []
        self.features = [_by_probability(np.empty(0))]
        self.seconds, self.share = 0.0, 1.0

    def candidates(self) -> Candidates:
        features = DecisionFeatures(*map(np.concatenate, zip(*self.features, strict=True)))
        return Candidates(
            self.term,
            self.places,
            features.probability,
            features if self._calibrated else None,
            self.query.unknown_words,
            self.query.unsearchable,
            self.seconds,
            self.share,
            self.query.searched_as,
        )


def _calibrated(evidence: Evidence, model: SearchModel) -> tuple[np.ndarray, np.ndarray, DecisionFeatures]:
    """Give the starts, ends and features of the candidates that are likely enough to be listed."""
    start, end, posterior, features = evidence
    probability = model.calibrator.probability(features).round(DECIMALS)
    listed = probability >= LISTED
    hits = decision_features(np.zeros(len(listed), int), probability, posterior, features)
    return start[listed], end[listed], hits.only(listed)


def _uncalibrated(spans: WeightedSpans) -> tuple[np.ndarray, np.ndarray, DecisionFeatures]:
    return spans.start, spans.end, _by_probability(spans.weight)


def _by_probability(probability: np.ndarray) -> DecisionFeatures:
    """Make the features of hits of which only the probability is known."""
    none = np.zeros(len(probability), np.float32)
    return DecisionFeatures(np.zeros(len(probability), int), probability, none, none, none, none)


def _places(limit: int, each: float, more: int) -> int:
    return int(each * limit) + more


def word_ids(words: Sequence[str]) -> WordTable:
    """Number the words that a term can hold, which are all but the pause and unknown speech."""
    return WordTable({word: number for number, word in enumerate(words) if number > UNKNOWN_WORD})


def places_of(shard: IndexShard, start: np.ndarray, end: np.ndarray) -> list[Place]:
    """Turn frames on the shard's time axis into seconds of named recordings."""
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
    forms = [found.forms[n] if found.forms else found.searched_as or "" for n in kept.tolist()]
    rows = zip(scores[kept].tolist(), found.probability[kept].tolist(), places, forms, strict=True)
    ranked = sorted(rows, key=lambda row: (-row[0], -row[1], row[2]))
    text = found.term.text
    hits = tuple(Hit(text, *place, score, p, score >= YES, heard=form) for score, p, place, form in ranked)
    return TermHits(
        found.term,
        hits,
        found.unknown_words,
        found.unsearchable,
        found.seconds,
        searched_as=found.searched_as,
        is_pattern=found.forms is not None,
    )
