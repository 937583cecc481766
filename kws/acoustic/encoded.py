"""What a pretrained model made of one speaker's utterances, laid end to end."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.io.store import read_arrays, read_json, write_arrays, write_json

_PRIOR_FRAMES = 500  # of the training speech's mean, which is 0, in a speaker's mean


class WindowTranscript(NamedTuple):
    """The model's own transcript of a window."""

    first: int  # frame
    end: int
    words: Sequence[str]  # normalised
    confidences: Sequence[float]


class Encoded(NamedTuple):
    """An encoder's features at its own frame rate, and its own transcript if one was asked for."""

    steps: np.ndarray  # (frames / stride, width) float16
    stride: int  # frames from one step to the next
    transcripts: Sequence[WindowTranscript] = ()

    def features(self, lengths: Sequence[int], speech: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each utterance's (frames, width) float32, less the mean of the frames marked in `speech`."""
        stride = self.stride
        spoken = self.steps[speech[::stride]]
        mean = spoken.sum(0, dtype=np.float32) / np.float32(len(spoken) + _PRIOR_FRAMES / stride)
        for rows in slices_of(offsets_of(lengths)):
            # Averaging the steps of the next `stride` frames interpolates linearly between two steps.
            frames, first = (
                np.arange(rows.start, rows.stop) + np.arange(stride)[:, None],
                rows.start // stride,
            )
            own = self.steps[first : rows.stop // stride + 2].astype(np.float32)
            yield own.take(frames // stride - first, axis=0, mode="clip").mean(0) - mean


def write_encoded(shard: Path, speakers: Sequence[Encoded]) -> None:
    """Store what was encoded of a shard's speakers, beside the shard's file."""
    steps = {str(number): each.steps for number, each in enumerate(speakers)}
    write_arrays(encoded_file(shard), {**steps, "strides": np.array([each.stride for each in speakers])})
    write_json(encoded_file(shard).with_suffix(".json"), [each.transcripts for each in speakers])


def read_encoded(shard: Path) -> list[Encoded]:
    """Read what `write_encoded` stored for a shard. The list is empty if it stored nothing."""
    if not encoded_file(shard).exists():
        return []
    arrays, transcripts = (
        read_arrays(encoded_file(shard)),
        read_json(encoded_file(shard).with_suffix(".json")),
    )
    return [
        Encoded(arrays[str(n)], int(arrays["strides"][n]), [WindowTranscript(*each) for each in own])
        for n, own in enumerate(transcripts)
    ]


def encoded_file(shard: Path) -> Path:
    return shard.with_name(f"encoded-{shard.name}")
