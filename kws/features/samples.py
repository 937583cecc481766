"""The samples of a span of frames, at the rate that pretrained models and augmentation take."""

from collections.abc import Sequence

import numpy as np
import soxr

from kws.audio.level import read_levelled
from kws.base.frames import FRAMES_PER_SECOND
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.shards import SpeakerUtterances
from kws.features.shard import frame_at

SAMPLE_RATE = 16000
HOP = SAMPLE_RATE // FRAMES_PER_SECOND


def read_frames(recording: Recording, first: int, frames: int) -> np.ndarray:
    """Read the samples of exactly so many frames."""
    start, end = first / FRAMES_PER_SECOND, (first + frames) / FRAMES_PER_SECOND
    return whole_frames(read_levelled(recording.path, SAMPLE_RATE, recording.channel, start, end), frames)


def read_stretched(utterance: Utterance, frames: int) -> np.ndarray:
    """Read an utterance so that it takes so many frames, as a faster or slower copy of it does."""
    first = frame_at(utterance.start)
    own = frame_at(utterance.end) - first
    if abs(own - frames) <= 1 or not min(own, frames):  # rounding alone
        return read_frames(utterance.recording, first, frames)
    return whole_frames(soxr.resample(read_frames(utterance.recording, first, own), own, frames), frames)


def whole_frames(samples: np.ndarray, frames: int) -> np.ndarray:
    """Cut or pad samples to so many frames, by the little that rounding leaves."""
    return np.pad(samples[: frames * HOP], (0, max(0, frames * HOP - len(samples))))


def read_speaker_samples(utterances: SpeakerUtterances, lengths: Sequence[int]) -> list[np.ndarray]:
    """Read the samples of each of a speaker's utterances, given its length in frames."""
    return [read_frames(u.recording, frame_at(u.start), n) for u, n in zip(utterances, lengths, strict=True)]
