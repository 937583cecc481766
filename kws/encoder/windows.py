"""Utterances laid end to end, and cut into windows, so that none is padded and none is too long."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from kws.acoustic.encoded import STEP
from kws.base.frames import FRAMES_PER_SECOND
from kws.features.samples import HOP

WINDOW = 15 * FRAMES_PER_SECOND  # longer ones cost more attention, and Whisper skips sentences in them


def windows_of(utterances: Sequence[np.ndarray]) -> Iterator[tuple[slice, np.ndarray]]:
    """Each window's frames, and its samples."""
    samples = np.concatenate(utterances)
    for first, end in plan_windows([len(each) // HOP for each in utterances]):
        yield slice(first, end), samples[first * HOP : end * HOP]


def plan_windows(lengths: Sequence[int], longest: int = WINDOW) -> list[tuple[int, int]]:
    """Spans of frames that start on a step. Only an utterance that fills more than a window is cut."""
    cuts, at, total = [0], 0, sum(lengths)
    for length in lengths:
        parts = -(-length // longest)
        for end in (at + length * part // parts for part in range(1, parts + 1)):
            end = min(total, end + -end % STEP)
            if len(cuts) > 1 and end - cuts[-2] <= longest:
                cuts[-1] = end
            elif end > cuts[-1]:
                cuts.append(end)
        at += length
    return list(pairwise(cuts))
