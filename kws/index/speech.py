"""Where a recording has speech, in whose voice, and how sure the recogniser was of it."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND, runs
from kws.postings.columns import Cells
from kws.postings.packed import PackedShard
from kws.postings.pages import PAGE_FRAMES
from kws.postings.posteriorgram import STEP, best_word
from kws.postings.shard import Contents

Key = TypeVar("Key")

_WORD_ARCS = 3  # the column of a page's counts
_LEAST_WORD = 0.05  # a step whose likeliest word has less is a pause
# A recording is unusual below the first, or below the second times the median of its index.
_LOW_SHARE, _LOW_CONFIDENCE = (0.1, 0.5), (0.4, 0.8)
_LEAST_COMPARED = 3  # recordings


class SpeechSummary(NamedTuple):
    """What indexing made of one recording."""

    share: float  # of its length, that was taken for speech
    confidence: float | None  # the mean posterior of the likeliest word, by time; None if none was heard


def speech_cells(blocks: Sequence[Contents]) -> Cells:
    """Sum up a recording's decoded blocks for its shard, with each voice numbered through all of them."""
    from kws.features.speakers import link_voices  # imports SciPy

    if blocks[0].turns is None:
        return {}
    turns = [block.turns or () for block in blocks]
    spans = [(turn.first, turn.end) for own in turns for turn in own]
    best = np.concatenate([_likeliest(block) for block in blocks])
    return {
        "turns": np.column_stack([np.reshape(spans, (-1, 2)), link_voices(turns)]).astype(np.int32),
        "confidence": np.array([best.mean() if len(best) else math.nan], np.float32),
    }


def _likeliest(block: Contents) -> np.ndarray:
    """Give the posterior of the likeliest word at each step that has a word."""
    words = block.layers[0]
    if not len(words.frame):
        return np.zeros(0)
    first, last = int(words.frame.min()) // STEP, int(words.frame.max()) // STEP
    best = best_word(words, first, last - first + 1)
    return np.minimum(best[best >= _LEAST_WORD], 1)


def stored_turns(shard: PackedShard, number: int) -> np.ndarray:
    """Give the first frame, end frame and voice of each span of speech, as (turns, 3).

    Where indexing kept none, the pages that hold words stand in for them, all in one voice.
    """
    cells = shard.cells(number)
    if "confidence" in cells:
        return cells.get("turns", np.zeros((0, 3), np.int32))
    counts = shard.pages.counts[shard.first_page[number] : shard.first_page[number + 1]]
    last = round(shard.seconds[number] * FRAMES_PER_SECOND)
    spans = np.minimum(PAGE_FRAMES * runs(counts[:, _WORD_ARCS] > 0), last)
    return np.column_stack([spans, np.zeros(len(spans), int)])


def stored_summary(shard: PackedShard, number: int) -> SpeechSummary | None:
    """Read a recording's summary. The first release kept none, and another toolkit's lattices have none."""
    if "confidence" not in (cells := shard.cells(number)):
        return None
    seconds = merged(stored_turns(shard, number)[:, :2]) @ [-1, 1] / FRAMES_PER_SECOND
    share, confidence = min(float(seconds.sum() / shard.seconds[number]), 1.0), float(cells["confidence"][0])
    return SpeechSummary(round(share, 3), None if math.isnan(confidence) else round(confidence, 3))


def unusual(summaries: Mapping[Key, SpeechSummary]) -> dict[Key, str]:
    """Say of each recording with unusually little speech or confidence what is low."""
    shares = [each.share for each in summaries.values()]
    confidences = [each.confidence for each in summaries.values() if each.confidence is not None]
    least_share, least_confidence = _least(shares, *_LOW_SHARE), _least(confidences, *_LOW_CONFIDENCE)
    reasons = {}
    for key, (share, confidence) in summaries.items():
        low = [f"{share:.0%} of it was taken for speech"] if share < least_share else []
        if confidence is not None and confidence < least_confidence:
            low.append(f"the recogniser's confidence is {confidence:.2f}")
        if low:
            reasons[key] = ", and ".join(low)
    return reasons


def _least(values: Sequence[float], floor: float, of_median: float) -> float:
    return max(floor, of_median * median(values)) if len(values) >= _LEAST_COMPARED else floor


def merged(spans: np.ndarray) -> np.ndarray:
    """Join the (n, 2) spans that overlap or touch, and sort them."""
    if not len(spans):
        return np.zeros((0, 2), spans.dtype)
    start, end = spans[spans[:, 0].argsort()].T
    reach = np.maximum.accumulate(end)
    apart = start[1:] > reach[:-1]
    return np.column_stack([start[np.append(True, apart)], reach[np.append(apart, True)]])


def time_within(spans: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """Measure how much of each of the (n, 2) `spans` lies in any of `cover`."""
    if not len(cover := merged(cover)):
        return np.zeros(len(spans))
    total = np.cumsum(cover[:, 1] - cover[:, 0])
    before = np.column_stack([np.append(0, total[:-1]), total])
    return np.interp(spans, cover.ravel(), before.ravel()) @ [-1, 1]
