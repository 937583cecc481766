"""Term search over shards, in memory or mapped from disk."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kws.features.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.search.detect import detect
from kws.search.overlap import merge_overlaps
from kws.search.postings import UNKNOWN_WORD
from kws.search.shard import Shard
from kws.search.threshold import YES, SearchOptions, term_scores
from lexicon.normalise import Normaliser

_RECORDING_FRAMES = 1 << 32  # recordings are laid this far apart on one time axis

Place = tuple[str, int, float, float]  # file, channel, start, end


@dataclass(frozen=True)
class Candidates:
    """A term's hits, best first, before any is accepted or rejected."""

    term: Term
    places: Sequence[Place]
    probability: np.ndarray
    unknown_words: tuple[str, ...]
    unsearchable: str | None
    seconds: float  # the time that finding them took


class Searcher:
    """`find` does the work and `decide` is cheap, so one search serves many `SearchOptions`."""

    def __init__(self, words: Sequence[str], normaliser: Normaliser, shards: Sequence[Shard]) -> None:
        self._ids = {word: number for number, word in enumerate(words) if number > UNKNOWN_WORD}
        self._normaliser = normaliser
        self._shards = shards
        self.seconds = math.fsum(np.concatenate([[], *(shard.seconds for shard in shards)]).tolist())

    def find(self, terms: Iterable[Term]) -> list[Candidates]:
        return [self._find(term) for term in terms]

    def decide(
        self, found: Iterable[Candidates], options: SearchOptions, accepted_only: bool = False
    ) -> list[TermHits]:
        return [self._decide(candidates, options, accepted_only) for candidates in found]

    def _find(self, term: Term) -> Candidates:
        began = time.perf_counter()
        words = self._normaliser.words(term.text)
        unknown = tuple(dict.fromkeys(word for word in words if word not in self._ids))
        if unknown or not words:
            reason = f"not in the vocabulary: {', '.join(unknown)}" if unknown else "it holds no words"
            return Candidates(term, (), np.empty(0), unknown, reason, time.perf_counter() - began)
        ids = [self._ids[word] for word in words]
        hits = [hit for shard in self._shards for hit in _search_shard(shard, ids)]
        hits.sort(key=lambda hit: (-hit[0], hit[1]))  # ties must not depend on how the index grew
        places, probability = [hit[1] for hit in hits], np.array([hit[0] for hit in hits])
        return Candidates(term, places, probability, (), None, time.perf_counter() - began)

    def _decide(self, found: Candidates, options: SearchOptions, accepted_only: bool) -> TermHits:
        scores = term_scores(found.probability, self.seconds, options).tolist()
        rows = zip(found.places, scores, found.probability.tolist(), strict=True)
        hits = tuple(
            Hit(found.term.text, *place, score, probability, score >= YES)
            for place, score, probability in rows
            if score >= YES or not accepted_only
        )
        return TermHits(found.term, hits, found.unknown_words, found.unsearchable, found.seconds)


def _search_shard(shard: Shard, words: Sequence[int]) -> list[tuple[float, Place]]:
    start, node, posterior = detect(shard.postings, words)
    if not len(node):
        return []
    origin = (shard.first_node.searchsorted(node, "right") - 1) * _RECORDING_FRAMES
    end = np.maximum(shard.postings.frame[node], start + 1)
    start, end, probability = merge_overlaps(origin + start, origin + end, posterior)
    number = start // _RECORDING_FRAMES
    # The last frame may stick out of the audio, and NIST ignores a hit that does.
    last = np.floor(shard.seconds[number] * FRAMES_PER_SECOND + 1e-6)
    starts, ends = (np.minimum(at % _RECORDING_FRAMES, last) / FRAMES_PER_SECOND for at in (start, end))
    recordings = {i: shard.recording(i) for i in set(number.tolist())}
    rows = zip(probability.tolist(), number.tolist(), starts.tolist(), ends.tolist(), strict=True)
    return [(p, (recordings[i].name, recordings[i].channel, begins, stops)) for p, i, begins, stops in rows]
