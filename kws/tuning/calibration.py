"""Fitting search to held-out speech: the confusions, the calibrator and the decisions.

The speech is kept in two halves, each searched with the confusions and the calibrator of the other. Terms
are halved too, for the decider. So figures come from hits that none of the three has seen.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.parallel import Progress, Workers
from kws.formats.hits import TermHits
from kws.formats.terms import Term
from kws.index.storage import map_shard
from kws.io.store import read_arrays
from kws.postings.shard import IndexShard
from kws.scoring.matching import Spans, match
from kws.scoring.reference import Reference
from kws.scoring.twv import hit_gains
from kws.search.decision.calibrator import Calibrator, fit_calibrator
from kws.search.decision.decider import DecisionFeatures, fit_decider
from kws.search.decision.threshold import TUNABLE_SECONDS, SearchOptions
from kws.search.evidence import CandidateFinder, decision_features
from kws.search.methods.kernels import compiled_kernels
from kws.search.methods.registry import feature_names
from kws.search.model import SearchModel
from kws.search.phonetics import Phonetics
from kws.search.query import make_query
from kws.search.searcher import LISTED, Candidates, Place, Searcher, places_of, word_ids
from kws.search.settings import Decision
from lexicon.normalise import Normaliser

HALVES = (0, 1)
_BATCH = 50  # terms a task
_COUNT_SCALES = tuple(round(1.2**n, 3) for n in range(-8, 7))
_PLAUSIBLE = 0.05  # a wrong hit with this posterior is always learnt from
_LEAST_SAMPLED, _FEW_ROWS = 0.03, 50_000
_ENOUGH_SPEAKERS = 4  # fewer may all be unusually clear or unclear, so the rule of thumb keeps a say


@dataclass(frozen=True)
class HeldOut:
    """The two halves, as shards in `folder`. Each has a file of `Phonetics` with its own confusions."""

    folder: Path
    shards: Sequence[str]
    words: Sequence[str]
    normaliser: Normaliser
    methods: Sequence[str]

    def unpacked(self, half: int) -> list[IndexShard]:
        return _unpacked(self.folder, self.shards[half])

    def phonetics(self, half: int) -> Phonetics:
        return Phonetics.from_arrays(read_arrays(phonetics_file(self.folder, half)), self.methods)


class CalibrationExamples(NamedTuple):
    """The candidates of many terms."""

    term: np.ndarray
    half: np.ndarray
    right: np.ndarray
    posterior: np.ndarray
    features: np.ndarray
    weight: np.ndarray  # the candidates of a real search that each stands for


def phonetics_file(folder: Path, half: int) -> Path:
    return folder / f"phonetics-{half}.safetensors"


@lru_cache(maxsize=len(HALVES))
def _unpacked(folder: Path, digest: str) -> list[IndexShard]:
    """Unpack a half, which a process then keeps for its next batch of terms."""
    return list(map_shard(folder, digest).unpacked())


def gather_examples(
    held: HeldOut, reference: Reference, weights: np.ndarray, workers: Workers, progress: Progress
) -> CalibrationExamples:
    """Search for the reference's terms. `weights` are those of each term's wrong hits."""
    parts = workers.run(partial(_gather, held), _batches(reference.terms.terms), progress)
    term, half, posterior, features = (np.concatenate([p[n] for p in parts]) for n in range(4))
    hits = reference.spans([place for part in parts for place in part[4]])
    scored = hits.inside(reference.excerpts)
    spans = Spans(term * len(reference.streams) + hits.group, hits.start, hits.end)[scored]
    right = match(spans, posterior[scored], reference.occurrences)
    weight = np.where(right, 1, weights[term[scored]])
    return CalibrationExamples(term[scored], half[scored], right, posterior[scored], features[scored], weight)


def calibrate(
    held: HeldOut,
    sets: Sequence[CalibrationExamples],
    reference: Reference,
    speakers: int,
    decision: Decision,
    workers: Workers,
) -> tuple[SearchModel, list[SearchModel]]:
    """Fit the model to ship, and for each half of the speech and of the terms one that has not seen it.

    The first of the `sets` is of `held`. Others are of its copies, and count only for the calibrator.
    Among the `speakers`, one who says much counts several times.
    """
    examples, pooled = sets[0], CalibrationExamples(*map(np.concatenate, zip(*sets, strict=True)))
    subsets = [*(pooled.half != half for half in HALVES), np.ones(len(pooled.half), bool)]
    *others, whole = workers.run(
        partial(_fit, min(1, speakers / _ENOUGH_SPEAKERS)),
        (CalibrationExamples(*(column[rows] for column in pooled)) for rows in subsets),
    )
    probability = np.choose(examples.half, [each.probability(examples.features) for each in others])
    listed = (probability >= LISTED) & (reference.trials >= TUNABLE_SECONDS)
    hits = decision_features(examples.term, probability, examples.posterior, examples.features).only(listed)
    seconds = reference.trials
    gain = hit_gains(reference.targets[hits.term], examples.right[listed], seconds)

    first, second = map(held.phonetics, HALVES)
    both = replace(first, confusions=first.confusions + second.confusions)
    model = SearchModel(both, whole, decision, fit_decider(hits, gain, seconds), SearchOptions())
    model = _with_best_options(model, hits, gain, seconds)
    group = np.array([_group(held, term) for term in reference.terms])[hits.term]
    deciders = (fit_decider(hits.only(group != half), gain[group != half], seconds) for half in HALVES)
    parts = zip((second, first), others, deciders, strict=True)
    return model, [replace(model, phonetics=p, calibrator=c, decider=d) for p, c, d in parts]


def search_held_out(
    held: HeldOut, models: Sequence[SearchModel], reference: Reference, workers: Workers, progress: Progress
) -> list[TermHits]:
    """Search each half with its own model, and decide both as one collection."""
    found = workers.run(partial(_find, held, models), _batches(reference.terms.terms), progress)
    searchers = [Searcher(held.words, held.normaliser, reference.trials, model) for model in models]
    return [
        searchers[_group(held, each.term)].decide([each], models[0].options)[0]
        for batch in found
        for each in batch
    ]


def _group(held: HeldOut, term: Term) -> int:
    """Choose the half of the terms that a term is in, whichever list holds it."""
    return zlib.crc32(" ".join(held.normaliser.words(term.text)).encode()) % len(HALVES)


def _batches(terms: Sequence[Term]) -> list[tuple[int, Sequence[Term]]]:
    return [(first, terms[first : first + _BATCH]) for first in range(0, len(terms), _BATCH)]


def _gather(held: HeldOut, batch: tuple[int, Sequence[Term]]) -> tuple:
    ids = word_ids(held.words)
    places: list[Place] = []
    rows = [(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty((0, len(feature_names())), "f4"))]
    for half in HALVES:
        shards, phonetics = held.unpacked(half), held.phonetics(1 - half)
        parsed = (make_query(held.normaliser.words(term.text), ids, phonetics) for term in batch[1])
        queries = {number: each for number, each in enumerate(parsed, batch[0]) if not each.unsearchable}
        finder = CandidateFinder(list(queries.values()), phonetics, compiled_kernels())
        by_shard = [list(finder.find(shard)) for shard in shards]
        for number, *found in zip(queries, *by_shard, strict=True):
            for shard, (start, end, posterior, features) in zip(shards, found, strict=True):
                places += places_of(shard, start, end)
                rows.append((np.full(len(start), number), np.full(len(start), half), posterior, features))
    return *map(np.concatenate, zip(*rows, strict=True)), places


def _find(
    held: HeldOut, models: Sequence[SearchModel], batch: tuple[int, Sequence[Term]]
) -> list[Candidates]:
    searchers = (Searcher(held.words, held.normaliser, 0.0, model) for model in models)
    return list(
        map(
            Candidates.joined,
            *(
                each.find(batch[1], held.unpacked(half), compiled_kernels())
                for half, each in enumerate(searchers)
            ),
        )
    )


def _fit(trust: float, examples: CalibrationExamples) -> Calibrator:
    """Fit a calibrator. Most candidates are plainly wrong, so a sample of those stands for all."""
    chance = np.where(examples.right, 1, np.clip(examples.posterior / _PLAUSIBLE, _LEAST_SAMPLED, 1))
    chance = np.maximum(chance, min(1, _FEW_ROWS / (1 + len(chance))))
    rows = np.random.default_rng(0).random(len(chance)) < chance
    return fit_calibrator(
        examples.features[rows], examples.right[rows], (examples.weight / chance)[rows], trust
    )


def _with_best_options(
    model: SearchModel, hits: DecisionFeatures, gain: np.ndarray, seconds: float
) -> SearchModel:
    """Choose the options by ATWV, smoothed over neighbours as one is too noisy. Ties go to the plainest."""
    models = [replace(model, options=SearchOptions(scale)) for scale in _COUNT_SCALES]
    values = [gain[each.odds(hits, seconds) >= 0].sum() for each in models]
    smoothed = np.convolve(np.pad(values, 2, mode="edge"), [1, 2, 3, 2, 1], "valid")
    return models[np.argmax(smoothed - 1e-6 * abs(np.log(_COUNT_SCALES)))]
