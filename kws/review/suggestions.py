"""Which speech of an index would teach a system most if it were transcribed."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.index.catalogue import Catalogue
from kws.index.context import best_words
from kws.lattice.lattice import SILENCE
from kws.postings.coincidence import coincide
from kws.postings.packed import PackedShard
from kws.postings.pages import read_excerpts
from kws.postings.postings import Postings
from kws.postings.shard import IndexedRecording

SHORTEST, LONGEST = 1.5, 15.0  # seconds: less gives a listener no context, and more is hard to keep in mind
_PAUSE = 0.4  # seconds of quiet that always end a segment
_MARGIN = 0.2  # seconds around the words
_QUIET = 0.3  # the probability of any word, below which a frame is part of a pause
LEAST_WRITTEN = 0.15  # the probability of a word; those below it are mostly insertions
# Noise is heard as a few stray words, as one word again and again, or as all words at once.
_LEAST_COVER, _LEAST_DISTINCT, _LEAST_CONFIDENCE = 0.5, 2, 0.25


class ScoredSegment(NamedTuple):
    recording: IndexedRecording
    start: float
    end: float
    words: tuple[str, ...]
    confidence: float  # the mean probability of the words heard, weighted by their lengths

    @property
    def seconds(self) -> float:
        return self.end - self.start


class RecordingSpan(NamedTuple):
    """A part of a recording, which is known by its content so that it may be renamed or indexed anew."""

    digest: str
    channel: int
    start: float
    end: float


def span_of(segment: ScoredSegment) -> RecordingSpan:
    return RecordingSpan(segment.recording.digest, segment.recording.channel, segment.start, segment.end)


def segments_of(shard: PackedShard, words: Sequence[str]) -> Iterator[ScoredSegment]:
    for number in range(len(shard.seconds)):
        yield from segments_in(shard, number, words)


def segments_in(shard: PackedShard, number: int, words: Sequence[str]) -> Iterator[ScoredSegment]:
    """Yield all of a recording that seems to be speech fit to transcribe. `words` has each word id's text."""
    recording = shard.recordings[number]
    whole = read_excerpts([shard.excerpt(number)])
    decoded = [word for word in best_words(whole, words) if word.end <= round(recording.seconds, 2)]
    if not decoded:
        return
    quiet = _quiet_frames(whole.layers[0].postings, recording.seconds)
    start, end, probability = np.array([word[1:] for word in decoded]).T
    # A gap between the words that are shown may hold unlikely ones, so only its quiet frames count.
    before = np.cumsum(np.append(0, quiet)) / FRAMES_PER_SECOND
    until, since = (before[np.rint(times * FRAMES_PER_SECOND).astype(int)] for times in (start, end))
    middle = (end[:-1] + start[1:]) / 2
    begins = np.maximum(start - _MARGIN, np.append(0, middle)).round(2)
    ends = np.minimum((end + _MARGIN), np.append(middle, int(100 * recording.seconds) / 100)).round(2)
    for part in word_runs(begins, ends, np.maximum(until[1:] - since[:-1], 0)):
        lengths = end[part] - start[part]
        segment = ScoredSegment(
            recording,
            float(begins[part][0]),
            float(ends[part][-1]),
            tuple(word.word for word in decoded[part] if word.probability >= LEAST_WRITTEN),
            float(np.average(probability[part], weights=lengths)),
        )
        if SHORTEST <= segment.seconds <= LONGEST and not _is_noise(segment, lengths.sum()):
            yield segment


def next_to_transcribe(
    segments: Iterable[ScoredSegment],
    catalogue: Catalogue,
    seconds: float,
    earlier: Iterable[RecordingSpan] = (),
) -> list[ScoredSegment]:
    """Choose among the segments that no transcript covers. Those that were corrected count as taken."""
    taken, free = list(earlier), []
    for segment in segments:
        key = segment.recording[:2]
        if not ((transcript := catalogue.transcript(key)) and transcript.covers(segment.start, segment.end)):
            free.append(segment)
        elif any(coincide(segment, line) for line in catalogue.corrected_lines(key) if line.text):
            free.append(segment)
            taken.append(span_of(segment))
    return choose(free, seconds, taken)


def choose(
    segments: Iterable[ScoredSegment], seconds: float, earlier: Iterable[RecordingSpan] = ()
) -> list[ScoredSegment]:
    """Take the most useful segment that still fits in `seconds`, again and again.

    One is useful if it is uncertain, and the less so the more its words and its recording have been taken.
    Segments that overlap `earlier` spans count as taken.
    """
    words: Counter[str] = Counter()
    recordings: Counter[IndexedRecording] = Counter()

    def take(segment: ScoredSegment) -> None:
        words.update(set(segment.words))
        recordings[segment.recording] += 1

    def use(segment: ScoredSegment) -> float:
        novelty = sum(1 / (1 + words[word]) for word in dict.fromkeys(segment.words)) / len(segment.words)
        return (1.01 - segment.confidence) * novelty / (1 + recordings[segment.recording]) ** 0.5

    spans = defaultdict(list)
    free: dict[RecordingSpan, ScoredSegment] = {}
    for span in earlier:
        spans[span.digest, span.channel].append(span)
    for segment in segments:
        own = span_of(segment)
        if any(own.start < span.end and span.start < own.end for span in spans.get(own[:2], ())):
            take(segment)
        else:
            free.setdefault(own, segment)  # two copies of a file have the same segments

    # Usefulness only falls, so a stale value is a bound, and only the top of the heap needs a fresh one.
    heap, chosen = sorted((-use(segment), segment) for segment in free.values()), []
    while heap and seconds >= SHORTEST:
        _, segment = heapq.heappop(heap)
        if segment.seconds > seconds:
            continue
        if heap and use(segment) < -heap[0][0]:
            heapq.heappush(heap, (-use(segment), segment))
        else:
            take(segment)
            chosen.append(segment)
            seconds -= segment.seconds
    return chosen


def _quiet_frames(postings: Postings, seconds: float) -> np.ndarray:
    """Mark the frames of one recording at which no word is likely."""
    arcs = postings.arc_words() != SILENCE
    begins, ends = postings.frame[postings.source[arcs]], postings.frame[postings.target[arcs]]
    frames, weights = (
        max(round(seconds * FRAMES_PER_SECOND), ends.max(initial=0)) + 1,
        postings.posterior[arcs],
    )
    return np.cumsum(np.bincount(begins, weights, frames) - np.bincount(ends, weights, frames)) < _QUIET


def word_runs(begins: np.ndarray, ends: np.ndarray, pauses: np.ndarray) -> Iterator[slice]:
    """Split words into runs at pauses, in order of time. One that is too long is cut at its longest pause."""
    cuts = [0, *(np.flatnonzero(pauses >= _PAUSE) + 1).tolist(), len(begins)]
    waiting = list(pairwise(cuts))[::-1]
    while waiting:
        first, last = waiting.pop()
        if ends[last - 1] - begins[first] <= LONGEST or last - first == 1:
            yield slice(first, last)
            continue
        shorter = np.minimum(
            ends[first : last - 1] - begins[first], ends[last - 1] - begins[first + 1 : last]
        )
        order = np.lexsort((shorter, pauses[first : last - 1].round(2), shorter >= SHORTEST))
        cut = first + 1 + int(order[-1])
        waiting += [(cut, last), (first, cut)]


def _is_noise(segment: ScoredSegment, spoken_seconds: float) -> bool:
    return (
        spoken_seconds < _LEAST_COVER * segment.seconds
        or len(set(segment.words)) < _LEAST_DISTINCT
        or segment.confidence < _LEAST_CONFIDENCE
    )
