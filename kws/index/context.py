"""The words around hits: from a transcript where there is one, and otherwise from the lattices."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.hits import Hit
from kws.index.reader import IndexReader
from kws.index.speech import merged
from kws.index.transcript import TranscribedUtterance
from kws.lattice.lattice import SILENCE, UNKNOWN_WORD
from kws.postings.coincidence import coincide
from kws.postings.overlap import likeliest_disjoint, merge_each
from kws.postings.pages import read_excerpts
from kws.postings.shard import IndexShard
from kws.search.patterns.new_words import NO_NEW_WORDS, NewWords, new_words
from kws.search.recordings import RecordingKey
from lexicon.scripts import is_unspaced

SECONDS = 3.0  # on either side
_MARGIN = 2.0  # seconds beyond that, so that the words at the edges meet all their rivals
_LEAST_POSTERIOR = 1e-3  # of an arc
_LEAST_SHOWN = 0.05  # of a word; less is the debris of paths that lost
_START = attrgetter("start")


class DecodedWord(NamedTuple):
    word: str
    start: float
    end: float
    probability: float  # 1 for a transcribed word


class Context(NamedTuple):
    before: list[DecodedWord]
    within: list[DecodedWord]  # what the recogniser took the hit for, which need not be the term
    after: list[DecodedWord]


class ContextReader:
    """Reads the words around hits. `words` has the text to show for each word id."""

    def __init__(self, reader: IndexReader, words: Sequence[str]) -> None:
        self._catalogue, self._words = reader.catalogue, words
        self._phonetics = reader.model.phonetics if reader.model else None

    def around(self, hits: Sequence[Hit], seconds: float = SECONDS) -> list[Context]:
        """Give each hit the words that lie wholly within so many seconds. Close hits are read together."""
        by_recording, contexts = defaultdict(list), {}
        for number, hit in enumerate(hits):
            by_recording[hit.file, hit.channel].append(number)
        for key, numbers in by_recording.items():
            spans = np.array([(hits[n].start - seconds, hits[n].end + seconds) for n in numbers]).round(2)
            heard, transcript = self.heard(key, spans), self._catalogue.transcript(key)
            heard = [word for word in heard if not (transcript and transcript.covers(word.start, word.end))]
            for number, (start, end) in zip(numbers, spans.tolist(), strict=True):
                near = heard[bisect_left(heard, start, key=_START) : bisect_left(heard, end, key=_START)]
                words = [
                    *(word for word in near if word.end <= end),
                    *self._written(hits[number], start, end),
                ]
                contexts[number] = _parted(sorted(words, key=_START), hits[number])
        return [contexts[number] for number in range(len(hits))]

    def utterances_of(self, hit: Hit) -> list[TranscribedUtterance]:
        """List the transcribed utterances that hold a hit. Only a phrase may lie in several."""
        key = hit.file, hit.channel
        if not hit.transcribed or not (transcript := self._catalogue.transcript(key)):
            return []
        start, end = transcript.spans.T
        touched = (transcript.utterances[n] for n in np.flatnonzero((start < hit.end) & (end > hit.start)))
        speakers = self._catalogue.speakers(key)
        return [u for u in touched if coincide(u, hit) and speakers.of_utterance(u) == hit.speaker]

    def heard(self, key: RecordingKey, spans: np.ndarray) -> list[DecodedWord]:
        """List the likeliest words in and near the (n, 2) seconds, in order, whatever is transcribed."""
        (shard, number), found = self._catalogue.places[key], list[DecodedWord]()
        for start, end in merged(np.add(spans, [-_MARGIN, _MARGIN])).tolist():
            pages = shard.excerpt(number, round(start * FRAMES_PER_SECOND), round(end * FRAMES_PER_SECOND))
            excerpt = read_excerpts([pages])
            words = best_words(excerpt, self._words, new_words(excerpt, self._phonetics))
            found += (word for word in words if start <= word.start < end)
        return sorted(found, key=_START)

    def _written(self, hit: Hit, start: float, end: float) -> Iterator[DecodedWord]:
        """Yield the transcribed words, less those of anyone who talks over the hit's own utterance."""
        if not (transcript := self._catalogue.transcript((hit.file, hit.channel))):
            return
        own = self.utterances_of(hit)
        for word in transcript.between(start, end):
            if transcript.utterances[word.utterance] in own or not any(coincide(word, u) for u in own):
                yield DecodedWord(word.written, word.start, word.end, 1.0)


def _parted(words: Sequence[DecodedWord], hit: Hit) -> Context:
    context = Context([], [], [])
    for word in _cut_at(words, hit) if hit.transcribed and is_unspaced(hit.form) else words:
        if coincide(word, hit):
            context.within.append(word)
        else:
            (context.before if word.start < hit.start else context.after).append(word)
    return context


def _cut_at(words: Sequence[DecodedWord], hit: Hit) -> Iterator[DecodedWord]:
    """Cut runs of a script without spaces at a hit's ends, which were timed by their share of the letters."""
    for word in words:
        step = (word.end - word.start) / len(word.word)
        inside = (
            round((at - word.start) / step) for at in (hit.start, hit.end) if word.start < at < word.end
        )
        cuts = sorted({0, *inside, len(word.word)})
        for first, last in pairwise(cuts):
            yield DecodedWord(word.word[first:last], word.start + first * step, word.start + last * step, 1.0)


def best_words(excerpt: IndexShard, words: Sequence[str], new: NewWords = NO_NEW_WORDS) -> list[DecodedWord]:
    """Choose the likeliest words that do not overlap, in a shard of one recording or a part of one."""
    postings = excerpt.layers[0].postings
    word = np.append(postings.arc_words(), len(words) + new.form)
    start = excerpt.first_frame + np.append(postings.frame[postings.source], new.start)
    end = excerpt.first_frame + np.append(postings.frame[postings.target], new.end)
    posterior = np.append(postings.posterior, new.posterior)
    arcs = (posterior >= _LEAST_POSTERIOR) & (end > start) & (word != UNKNOWN_WORD)
    word, begins, stops, weight = merge_each(word[arcs], start[arcs], end[arcs], posterior[arcs])
    # Neighbours from different paths overlap a little, so only their middle halves compete.
    inset = (stops - begins) // 4
    order = np.lexsort((begins, begins + inset))
    chosen = order[likeliest_disjoint((begins + inset)[order], (stops - inset)[order], weight[order])]
    rows = zip(*(column[chosen].tolist() for column in (word, begins, stops, weight)), strict=True)
    return [
        DecodedWord(
            words[w] if w < len(words) else new.forms[w - len(words)],
            begin / FRAMES_PER_SECOND,
            stop / FRAMES_PER_SECOND,
            round(p, 3),
        )
        for w, begin, stop, p in rows
        if w != SILENCE and p >= _LEAST_SHOWN
    ]
