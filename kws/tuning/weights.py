"""Choosing lattice weights and shares on a development set, for transcription and for search."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress, groupby
from pathlib import Path

import numpy as np

from kws.base.parallel import Workers
from kws.corpus.corpus import Utterance
from kws.features.shard import frame_at
from kws.formats.hit import TermHits
from kws.formats.nist import Excerpt, Lexeme
from kws.lattice.archive import read_lattices
from kws.lattice.fusion import FUSED, in_one_vocabulary
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.lattice.mbr import mbr_words
from kws.postings.postings import Postings, join_postings, make_postings
from kws.postings.shard import Contents, IndexedRecording, make_shard
from kws.recogniser.ensemble import FusionWeights, Tuning, fuse_members
from kws.scoring.draw_terms import draw_terms
from kws.scoring.error_rates import ErrorRates, count_errors, word_error_rate
from kws.scoring.matching import UNMATCHED
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, hit_gains, score_against
from kws.search.decision.threshold import TUNABLE_SECONDS, SearchOptions, threshold_odds
from kws.search.searcher import Candidates, Searcher
from lexicon.normalise import Normaliser
from lexicon.scripts import mostly_unspaced
from lm.ngram import UNKNOWN

_TUNING_TERMS = 2000
_DECISIONS = tuple(SearchOptions(count_scale) for count_scale in (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8))
_MAX_STEPS = 4  # along one axis: further out, the decoder's pruning no longer fits the weights
_LEAST_SHARE = 0.25  # in search, of a model that a little speech would drop from transcripts

Step = Callable[[FusionWeights, int], FusionWeights]  # moves the weights some steps along an axis


@dataclass(frozen=True)
class DevLattices:
    """The lattices of some models, and what it takes to judge them."""

    shards: Sequence[Sequence[Utterance]]
    files: Sequence[Sequence[Path]]  # for each model, a file for each shard
    word_maps: Sequence[np.ndarray]  # for each model, into `words`
    words: Sequence[str]
    normaliser: Normaliser
    texts: Mapping[str, Sequence[str]]  # the scoring words, by utterance id

    @cached_property
    def characters(self) -> bool:
        """Whether to judge by character, as the words are only one of many ways to cut the text."""
        return mostly_unspaced(self.texts.values())

    def error_rates(self, fusion: FusionWeights) -> ErrorRates:
        return count_errors(*self.transcripts(fusion))

    def errors(self, fusion: FusionWeights) -> float:
        """Give the error rate by word, or by character if the text has no spaces."""
        return self.error_rates(fusion).cer if self.characters else word_error_rate(*self.transcripts(fusion))

    def scores(self, fusion: FusionWeights, reference: Reference, options: SearchOptions) -> Scores:
        """Index, search for the reference's terms, and score."""
        return score_against(reference, self.hits(fusion, reference, options))

    def hits(self, fusion: FusionWeights, reference: Reference, options: SearchOptions) -> list[TermHits]:
        return self._searcher(reference).decide(self._find(fusion, reference), options)

    def atwv_curve(self, fusion: FusionWeights, reference: Reference) -> np.ndarray:
        """Give the ATWV under each of `_DECISIONS`, smoothed with its neighbours, as one is too noisy."""
        atwv = atwv_by_decision(self._find(fusion, reference), reference, _DECISIONS)
        return np.convolve(np.pad(atwv, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")

    def transcripts(self, fusion: FusionWeights) -> tuple[list[Sequence[str]], list[list[str]]]:
        """Give each utterance's reference, and then each one's hypothesis."""
        references, hypotheses = [], []
        for utterance, lattice, weights in self._weighted(fusion, spelt=True):
            references.append(self.texts[utterance.id])
            hypotheses.append(
                [lattice.spelling(best.word, self.words) for best in mbr_words(lattice, weights)]
            )
        return references, hypotheses

    def _searcher(self, reference: Reference) -> Searcher:
        return Searcher(
            self.words, self.normaliser, reference.trials
        )  # the set may be a part of its recordings

    def _find(self, fusion: FusionWeights, reference: Reference) -> list[Candidates]:
        pieces: defaultdict[IndexedRecording, list[Postings]] = defaultdict(list)
        for r, run in groupby(self._weighted(fusion), lambda each: each[0].recording):
            utterances, lattices, weights = zip(*run, strict=True)
            segments = [(frame_at(u.start), lattice) for u, lattice in zip(utterances, lattices, strict=True)]
            pieces[IndexedRecording(r.name, r.channel, "", r.seconds, "")].append(
                make_postings(segments, weights[0])
            )
        shard = make_shard(
            [(recording, Contents((join_postings(parts),))) for recording, parts in pieces.items()]
        )
        return self._searcher(reference).find(reference.terms, [shard])

    def fused(self, fusion: FusionWeights, spelt: bool = False) -> Iterator[tuple[Utterance, Lattice]]:
        """Yield each utterance's lattice. New words are unknown speech, unless they are `spelt`."""
        return ((utterance, fuse_members(lattices, fusion)) for utterance, lattices in self._lattices(spelt))

    def _weighted(
        self, fusion: FusionWeights, spelt: bool = False
    ) -> Iterator[tuple[Utterance, Lattice, LatticeWeights]]:
        """Yield fused lattices with the weights to read them by. A single model's are spared the fusing."""
        if len(fusion) > 1:
            return ((utterance, lattice, FUSED) for utterance, lattice in self.fused(fusion, spelt))
        return ((utterance, lattices[0], fusion[0].weights) for utterance, lattices in self._lattices(spelt))

    def _lattices(self, spelt: bool) -> Iterator[tuple[Utterance, list[Lattice]]]:
        ids = {word: number for number, word in enumerate(self.words)} if spelt else None
        for utterances, *paths in zip(self.shards, *self.files, strict=True):
            for utterance, *lattices in zip(utterances, *map(read_lattices, paths), strict=True):
                yield utterance, in_one_vocabulary(lattices, self.word_maps, ids)


def atwv_by_decision(
    found: Sequence[Candidates], reference: Reference, decisions: Sequence[SearchOptions]
) -> np.ndarray:
    """Give the ATWV under each of the decisions. `found` has the reference's terms in their order.

    A term's hits are accepted in one order whatever the decision, so they need judging only once.
    """
    term = np.repeat(np.arange(len(found)), [len(each.places) for each in found])
    probability = np.concatenate([each.probability for each in found])
    total = np.bincount(term, probability)[term]
    yes = np.array(
        [threshold_odds(probability, d.count_scale * total, reference.trials) >= 0 for d in decisions]
    )
    ever = yes.sum(0) > 0
    places = list(compress((place for each in found for place in each.places), ever.tolist()))
    inside, occurrence = reference.judge(term[ever], reference.spans(places), probability[ever])
    gain = hit_gains(reference.targets[term[ever][inside]], occurrence != UNMATCHED, reference.trials)
    return yes[:, ever][:, inside] @ gain / len(reference.spoken)


def tune_search(
    dev: DevLattices, excerpts: Sequence[Excerpt], lexemes: Sequence[Lexeme], start: Tuning, workers: Workers
) -> Tuning:
    """Tune search on many drawn terms, blind to the user's list.

    On a few minutes, it keeps the weights of `start`, and takes the shares that were tuned for transcripts.
    """
    # A term with an unknown word scores 0 whatever the weights.
    known, texts = set(dev.words), list(dev.texts.values())
    findable = [[word if word in known else UNKNOWN for word in text] for text in texts]
    draw = partial(draw_terms, vocabulary=known, count=_TUNING_TERMS, characters=dev.characters)
    terms = draw(findable) or draw(texts)
    reference = Reference(excerpts, normalised(lexemes, dev.normaliser), terms, characters=dev.characters)
    transcription = start.transcription
    if reference.trials < TUNABLE_SECONDS:
        least = _LEAST_SHARE * max(each.share for each in transcription)
        pairs = zip(start.search, transcription, strict=True)
        search = tuple(replace(own, share=max(other.share, least)) for own, other in pairs)
        return Tuning(transcription, search, start.decision)
    search = _best(partial(_best_atwv, dev, reference), start.search, [_lm_weight, _scale], workers)
    return Tuning(transcription, search, _DECISIONS[int(dev.atwv_curve(search, reference).argmax())])


def tune_transcription(dev: DevLattices, start: FusionWeights, workers: Workers) -> FusionWeights:
    return _best(partial(_accuracy, dev), start, [_lm_weight, _penalty], workers)


def normalised(lexemes: Sequence[Lexeme], normaliser: Normaliser) -> list[Lexeme]:
    """Respell a reference's words as drawn terms are spelt."""
    return [replace(lexeme, word=" ".join(normaliser.words(lexeme.word))) for lexeme in lexemes]


def climb(
    objective: Callable[[FusionWeights], float], start: FusionWeights, axes: Sequence[Step], workers: Workers
) -> FusionWeights:
    """Move to the best neighbour, one step along one axis, for as long as that is better."""

    def at(point: tuple[int, ...]) -> FusionWeights:
        fusion = start
        for axis, steps in zip(axes, point, strict=True):
            fusion = axis(fusion, steps)
        return fusion

    values: dict[tuple[int, ...], float] = {}
    best, moved = (0,) * len(axes), True
    while moved:
        around = [
            best,
            *((*best[:n], best[n] + d, *best[n + 1 :]) for n in range(len(axes)) for d in (-1, 1)),
        ]
        new = [point for point in around if point not in values and max(map(abs, point)) <= _MAX_STEPS]
        values.update(zip(new, workers.map(objective, map(at, new)), strict=True))
        winner = max(values, key=values.__getitem__)
        best, moved = winner, winner != best
    return at(best)


def _best(
    objective: Callable[[FusionWeights], float],
    start: FusionWeights,
    axes: Sequence[Step],
    workers: Workers,
) -> FusionWeights:
    """Climb along `axes` and the shares; but choose one model alone if fusion only harms it."""
    shares = [partial(_share, number) for number in range(1, len(start))]
    choices = [climb(objective, start, [*axes, *shares], workers)]
    if len(start) == 1:
        return choices[0]
    choices += (tuple(replace(s, share=float(s is alone)) for s in start) for alone in start)
    return choices[int(np.argmax(workers.run(objective, choices)))]


def _accuracy(dev: DevLattices, fusion: FusionWeights) -> float:
    """Count letters too: where a known word outvotes a new one, only they show the harm."""
    rates = dev.error_rates(fusion)
    return -rates.cer - (0 if dev.characters else rates.wer)


def _best_atwv(dev: DevLattices, reference: Reference, fusion: FusionWeights) -> float:
    return float(dev.atwv_curve(fusion, reference).max())


def _reweighted(fusion: FusionWeights, change: Callable[[LatticeWeights], LatticeWeights]) -> FusionWeights:
    return tuple(replace(member, weights=change(member.weights)) for member in fusion)


def _lm_weight(fusion: FusionWeights, steps: int) -> FusionWeights:
    return _reweighted(fusion, lambda w: replace(w, lm_weight=round(w.lm_weight * 1.2**steps, 2)))


def _penalty(fusion: FusionWeights, steps: int) -> FusionWeights:
    return _reweighted(fusion, lambda w: replace(w, word_penalty=w.word_penalty + steps))


def _scale(fusion: FusionWeights, steps: int) -> FusionWeights:
    return _reweighted(fusion, lambda w: replace(w, scale=round(w.scale * 1.25**steps, 3)))


def _share(number: int, fusion: FusionWeights, steps: int) -> FusionWeights:
    return tuple(replace(s, share=s.share * 2.0**steps) if n == number else s for n, s in enumerate(fusion))
