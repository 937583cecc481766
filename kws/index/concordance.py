"""The words around a hit, from the word lattices in the index."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit
from kws.lattice.lattice import SILENCE
from kws.postings.coincidence import coincide
from kws.postings.overlap import likeliest_disjoint, merge_each
from kws.postings.packed import PackedShard
from kws.postings.pages import read_excerpts
from kws.postings.shard import IndexShard

_SECONDS = 3.0  # on either side
_MARGIN = 200  # frames beyond that, so that the words at the edges meet all their rivals
_LEAST_POSTERIOR = 1e-3  # of an arc
_LEAST_SHOWN = 0.05  # of a word; less is the debris of paths that lost


class DecodedWord(NamedTuple):
    word: str
    start: float
    end: float
    probability: float


class Context(NamedTuple):
    before: list[DecodedWord]
    within: list[DecodedWord]  # what the recogniser took the hit for, which need not be the term
    after: list[DecodedWord]


class Concordance:
    """Reads the words around hits. `words` has the text to show for each word id."""

    def __init__(self, shards: Sequence[PackedShard], words: Sequence[str]) -> None:
        self._words = words
        self._places = {
            (recording.name, recording.channel): (shard, number)
            for shard in shards
            for number, recording in enumerate(shard.recordings)
        }

    def around(self, hit: Hit) -> Context:
        context = Context([], [], [])
        for word in self.between(hit.file, hit.channel, hit.start - _SECONDS, hit.end + _SECONDS):
            if coincide(word, hit):
                context.within.append(word)
            else:
                (context.before if word.start < hit.start else context.after).append(word)
        return context

    def between(self, name: str, channel: int, start: float, end: float) -> list[DecodedWord]:
        """List the `best_words` of a recording that lie wholly between these seconds."""
        shard, number = self._places[name, channel]
        first, last = round(start * FRAMES_PER_SECOND), round(end * FRAMES_PER_SECOND)
        words = best_words(
            read_excerpts([shard.excerpt(number, first - _MARGIN, last + _MARGIN)]), self._words
        )
        return [
            w for w in words if first / FRAMES_PER_SECOND <= w.start and w.end <= last / FRAMES_PER_SECOND
        ]


def best_words(excerpt: IndexShard, words: Sequence[str]) -> list[DecodedWord]:
    """Choose the likeliest words that do not overlap, in a shard of one recording or a part of one."""
    postings = excerpt.layers[0].postings
    start, end = (excerpt.first_frame + postings.frame[nodes] for nodes in (postings.source, postings.target))
    arcs = np.flatnonzero((postings.posterior >= _LEAST_POSTERIOR) & (end > start))
    word, begins, stops, weight = merge_each(
        postings.arc_words()[arcs], start[arcs], end[arcs], postings.posterior[arcs]
    )
    # Neighbours from different paths overlap a little, so only their middle halves compete.
    inset = (stops - begins) // 4
    order = np.lexsort((begins, begins + inset))
    chosen = order[likeliest_disjoint((begins + inset)[order], (stops - inset)[order], weight[order])]
    rows = zip(*(column[chosen].tolist() for column in (word, begins, stops, weight)), strict=True)
    return [
        DecodedWord(words[w], begin / FRAMES_PER_SECOND, stop / FRAMES_PER_SECOND, round(p, 3))
        for w, begin, stop, p in rows
        if w != SILENCE and p >= _LEAST_SHOWN
    ]
