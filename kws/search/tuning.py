"""Choosing lattice weights on a development set, for transcription and for search."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from kws.corpus.corpus import Utterance
from kws.features.shard import frame_at
from kws.formats.nist import Excerpt, Lexeme
from kws.formats.terms import TermList
from kws.lattice.archive import read_lattices
from kws.lattice.best_path import best_path
from kws.lattice.lattice import Lattice, Weights
from kws.parallel import Workers
from kws.scoring.draw_terms import draw_terms
from kws.scoring.error_rates import ErrorRates, count_errors
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score_against
from kws.search.postings import UNKNOWN_WORD, Postings, join_postings, make_postings
from kws.search.searcher import Searcher
from kws.search.shard import IndexedRecording, make_shard
from kws.search.threshold import SearchOptions
from lexicon.normalise import Normaliser

_TUNING_TERMS = 1500
_LM_FACTORS = (0.8, 1.0, 1.2, 1.45)  # times the weight that the decoder pruned with
_PENALTIES = (-1.0, 0.0, 1.0, 2.0)
_SCALES = (0.6, 0.8, 1.0)
_COUNT_SCALES = (0.7, 1.0, 1.4, 2.0)


@dataclass(frozen=True)
class DevLattices:
    """Lattice files, each with its utterances, and what it takes to judge them."""

    files: Mapping[Path, Sequence[Utterance]]
    words: Sequence[str]
    normaliser: Normaliser
    texts: Mapping[str, Sequence[str]]  # the scoring words, by utterance id

    def error_rates(self, weights: Weights) -> ErrorRates:
        references, hypotheses = [], []
        for utterance, lattice in self._lattices():
            if utterance.id in self.texts:
                references.append(self.texts[utterance.id])
                best = lattice.word[best_path(lattice, weights)]
                hypotheses.append([self.words[word] for word in best[best > UNKNOWN_WORD]])
        return count_errors(references, hypotheses)

    def scores(
        self, weights: Weights, reference: Reference, options: Sequence[SearchOptions]
    ) -> list[Scores]:
        """Index, search for the reference's terms, and score under each of the options."""
        pieces: defaultdict[IndexedRecording, list[Postings]] = defaultdict(list)
        for utterance, lattice in self._lattices():
            r = utterance.recording
            postings = make_postings([(frame_at(utterance.start), lattice)], weights)
            pieces[IndexedRecording(r.name, r.channel, "", r.seconds, "")].append(postings)
        shard = make_shard([(recording, join_postings(parts)) for recording, parts in pieces.items()])
        searcher = Searcher(self.words, self.normaliser, [shard])
        searcher.seconds = reference.trials  # the set may be only a part of its recordings
        found = searcher.find(reference.terms)
        return [score_against(reference, searcher.decide(found, each)) for each in options]

    def _lattices(self) -> Iterator[tuple[Utterance, Lattice]]:
        for path, utterances in self.files.items():
            yield from zip(utterances, read_lattices(path), strict=True)


def tuning_reference(dev: DevLattices, excerpts: Sequence[Excerpt], lexemes: Sequence[Lexeme]) -> Reference:
    """Terms of our own drawing: many, for a steady choice, and blind to the user's list."""
    spoken = [replace(x, word=" ".join(dev.normaliser.words(x.word))) for x in lexemes]
    terms: TermList = draw_terms(list(dev.texts.values()), set(dev.words), _TUNING_TERMS)
    return Reference(excerpts, spoken, terms)


def tune_transcription(dev: DevLattices, lm_weight: float, workers: Workers) -> Weights:
    grid = [
        Weights(round(lm_weight * factor, 2), penalty) for factor, penalty in product(_LM_FACTORS, _PENALTIES)
    ]
    return grid[int(np.argmin([rates.wer for rates in workers.run(dev.error_rates, grid)]))]


def tune_search(
    dev: DevLattices, reference: Reference, lm_weight: float, workers: Workers
) -> tuple[Weights, SearchOptions]:
    grid = [
        Weights(round(lm_weight * factor, 2), 0.0, scale)
        for factor, scale in product(_LM_FACTORS[:3], _SCALES)
    ]
    options = [SearchOptions(count_scale) for count_scale in _COUNT_SCALES]
    atwv = np.array(workers.run(partial(_atwv, dev, reference, options), grid))
    best = int(atwv.mean(1).argmax())  # the mean over thresholds is less noisy than the best of them
    return grid[best], options[int(atwv[best].argmax())]


def _atwv(
    dev: DevLattices, reference: Reference, options: Sequence[SearchOptions], weights: Weights
) -> list[float]:
    return [scores.atwv for scores in dev.scores(weights, reference, options)]
