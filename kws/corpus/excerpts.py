"""A bounded sample of unsegmented recordings, however long they are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.audio.files import read_audio
from kws.base.ragged import offsets_of
from kws.corpus.corpus import Recording


class AudioExcerpt(NamedTuple):
    recording: Recording
    start: float  # seconds
    end: float

    def read(self, sample_rate: int) -> np.ndarray:
        return read_audio(self.recording.path, sample_rate, self.recording.channel, self.start, self.end)


def excerpts_of(recordings: Sequence[Recording], seconds: float, total: float) -> list[AudioExcerpt]:
    """Choose excerpts of at most `seconds` each and about `total` in all, spread evenly over the audio."""
    counts = [math.ceil(recording.seconds / seconds) for recording in recordings]
    first, whole = offsets_of(counts), sum(recording.seconds for recording in recordings)
    wanted = math.ceil(first[-1] * min(1, total / whole)) if whole else 0
    excerpts = []
    # One from each stride, but not the same one, which might be the same channel of every file.
    bounds = np.arange(wanted + 1) * first[-1] // max(wanted, 1)
    for place in np.random.default_rng(0).integers(bounds[:-1], bounds[1:]).tolist():
        number = int(first.searchsorted(place, "right")) - 1
        recording, part = recordings[number], place - int(first[number])
        length = recording.seconds / counts[number]
        excerpts.append(AudioExcerpt(recording, round(part * length, 2), round((part + 1) * length, 2)))
    return excerpts
