"""The sentence around a hit: its transcribed utterance, or else what was heard from pause to pause."""

from collections.abc import Sequence
from typing import NamedTuple

from kws.formats.hit import Hit
from kws.index.context import Context, ContextReader

_REACH = 6.0  # seconds on each side of a hit
_PAUSE = 0.4  # seconds between words that end a sentence
_SPARE = 0.2  # seconds of that pause which are kept


class Sentence(NamedTuple):
    start: float
    end: float
    text: str


def sentences_of(hits: Sequence[Hit], reader: ContextReader) -> list[Sentence]:
    sentences = []
    for hit, context in zip(hits, reader.around(hits, _REACH), strict=True):
        if said := reader.utterances_of(hit):
            start, end = min(hit.start, said[0].start), max(hit.end, said[-1].end)
            sentences.append(Sentence(start, end, " ".join(u.text for u in said)))
        else:
            sentences.append(_heard(hit, context))
    return sentences


def _heard(hit: Hit, context: Context) -> Sentence:
    # Going back is going forward in negated time.
    earlier, start = _up_to_pause(-hit.start, [(-w.end, -w.start) for w in reversed(context.before)])
    later, end = _up_to_pause(hit.end, [(w.start, w.end) for w in context.after])
    before, after = context.before[len(context.before) - earlier :], context.after[:later]
    text = " ".join([*(w.word for w in before), hit.form, *(w.word for w in after)])
    return Sentence(round(max(-start, 0.0), 3), round(end, 3), text)


def _up_to_pause(origin: float, words: Sequence[tuple[float, float]]) -> tuple[int, float]:
    """Count the words up to the first pause, or else to the longest gap, and give a time in it to cut at."""
    ends, starts = [origin, *(end for _, end in words)], [start for start, _ in words]
    gaps = [start - end for start, end in zip(starts, ends, strict=False)]
    # The next word may have been left out only because it passes the reach.
    gaps.append(_PAUSE if origin + _REACH - ends[-1] > 1.0 else 0.0)
    count = max(range(len(gaps)), key=lambda n: (min(gaps[n], _PAUSE), -n if gaps[n] >= _PAUSE else n))
    return count, ends[count] + min(_SPARE, max(gaps[count], 0.0) / 2)
