"""The words around a hit, from the word lattices in the index."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.features.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit
from kws.lattice.lattice import SILENCE
from kws.search.coincidence import coincide
from kws.search.overlap import likeliest_disjoint, merge_overlaps
from kws.search.shard import RECORDING_FRAMES, Shard

_SECONDS = 3.0  # on either side
_MARGIN = 200  # frames beyond that, so that the words at the edges meet all their rivals
_LEAST_POSTERIOR = 1e-3  # of an arc
_LEAST_SHOWN = 0.05  # of a word; less is the debris of paths that lost


class HeardWord(NamedTuple):
    word: str
    start: float
    end: float
    probability: float


class Context(NamedTuple):
    before: list[HeardWord]
    within: list[HeardWord]  # what the recogniser took the hit for, which need not be the term
    after: list[HeardWord]


class _Arcs(NamedTuple):
    """Sorted by their start, in frames on the shard's time axis."""

    start: np.ndarray
    end: np.ndarray
    word: np.ndarray
    posterior: np.ndarray


class Concordance:
    """`words` has the text to show for each word id."""

    def __init__(self, shards: Sequence[Shard], words: Sequence[str]) -> None:
        self._shards, self._words = shards, words
        self._arcs: dict[int, _Arcs] = {}  # by shard, made at its first hit
        self._places = {
            (recording.name, recording.channel): (part, number)
            for part, shard in enumerate(shards)
            for number, recording in enumerate(shard.recordings)
        }

    def around(self, hit: Hit) -> Context:
        context = Context([], [], [])
        for word in self.heard(hit.file, hit.channel, hit.start - _SECONDS, hit.end + _SECONDS):
            if coincide(word, hit):
                context.within.append(word)
            else:
                (context.before if word.start < hit.start else context.after).append(word)
        return context

    def heard(self, name: str, channel: int, start: float, end: float) -> list[HeardWord]:
        """The likeliest words that do not overlap, of those that lie wholly between these seconds."""
        part, number = self._places[name, channel]
        if part not in self._arcs:
            self._arcs[part] = _by_time(self._shards[part])
        arcs, origin = self._arcs[part], number * RECORDING_FRAMES
        first, last = round(start * FRAMES_PER_SECOND), round(end * FRAMES_PER_SECOND)
        near = slice(*arcs.start.searchsorted([origin + first - _MARGIN, origin + last + _MARGIN]))
        # On an axis of its own, each word's arcs merge with each other alone.
        shift = arcs.word[near].astype(np.int64) * RECORDING_FRAMES - origin
        begins, stops, weight = merge_overlaps(
            arcs.start[near] + shift, arcs.end[near] + shift, arcs.posterior[near]
        )
        order = np.argsort(begins % RECORDING_FRAMES, kind="stable")
        word, weight = begins[order] // RECORDING_FRAMES, weight[order]
        begins, stops = begins[order] % RECORDING_FRAMES, stops[order] % RECORDING_FRAMES
        # Neighbours from different paths overlap a little, so only their middle halves compete.
        inset = (stops - begins) // 4
        order = np.argsort(begins + inset, kind="stable")
        chosen = order[likeliest_disjoint((begins + inset)[order], (stops - inset)[order], weight[order])]
        rows = zip(*(column[chosen].tolist() for column in (word, begins, stops, weight)), strict=True)
        return [
            HeardWord(self._words[w], begin / FRAMES_PER_SECOND, stop / FRAMES_PER_SECOND, round(p, 3))
            for w, begin, stop, p in rows
            if w != SILENCE and p >= _LEAST_SHOWN and first <= begin and stop <= last
        ]


def _by_time(shard: Shard) -> _Arcs:
    layer = shard.layers[0]
    postings, recordings = layer.postings, np.arange(len(layer.first_node) - 1)
    frame = postings.frame + np.repeat(recordings * RECORDING_FRAMES, np.diff(layer.first_node))
    kept = np.flatnonzero(postings.posterior >= _LEAST_POSTERIOR)
    kept = kept[frame[postings.target[kept]] > frame[postings.source[kept]]]
    kept = kept[np.argsort(frame[postings.source[kept]], kind="stable")]
    start, end = frame[postings.source[kept]], frame[postings.target[kept]]
    return _Arcs(start, end, postings.arc_words()[kept], postings.posterior[kept])
