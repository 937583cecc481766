"""Utterances laid end to end, and cut into windows, so that none is padded and none is too long."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from kws.corpus.corpus import Recording
from kws.corpus.shards import Turn
from kws.encoder.encoded import STEP
from kws.features.frames import FRAMES_PER_SECOND
from kws.features.shard import frame_at
from kws.formats.audio import read_audio

SAMPLE_RATE = 16000
HOP = SAMPLE_RATE // FRAMES_PER_SECOND
WINDOW = 15 * FRAMES_PER_SECOND  # longer ones cost more attention, and Whisper skips sentences in them


def read_frames(recording: Recording, first: int, frames: int) -> np.ndarray:
    """The samples of exactly so many frames."""
    start, end = first / FRAMES_PER_SECOND, (first + frames) / FRAMES_PER_SECOND
    return whole_frames(read_audio(recording.path, SAMPLE_RATE, recording.channel, start, end), frames)


def whole_frames(samples: np.ndarray, frames: int) -> np.ndarray:
    """Cut or padded by the little that rounding leaves."""
    return np.pad(samples[: frames * HOP], (0, max(0, frames * HOP - len(samples))))


def read_turn(turn: Turn, lengths: Sequence[int]) -> list[np.ndarray]:
    """`lengths` are the frames of each utterance's features."""
    return [read_frames(u.recording, frame_at(u.start), n) for u, n in zip(turn, lengths, strict=True)]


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
