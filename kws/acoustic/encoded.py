"""What a pretrained model made of one speaker's utterances, laid end to end."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.io.store import read_arrays, read_json, write_arrays, write_json

STEP = 2  # frames an output of the encoder

_PRIOR_STEPS = 250  # of the training speech's mean, which is 0, in a speaker's mean


class Passage(NamedTuple):
    """The model's own transcript of a window."""

    first: int  # frame
    end: int
    words: Sequence[str]  # normalised
    confidences: Sequence[float]


class Encoded(NamedTuple):
    steps: np.ndarray  # (frames / STEP, width) float16
    passages: Sequence[Passage] = ()

    def features(self, lengths: Sequence[int], speech: np.ndarray) -> Iterator[np.ndarray]:
        """Each utterance's (frames, width) float32, less the mean of the frames marked in `speech`."""
        spoken = self.steps[speech[::STEP]]
        mean = spoken.sum(0, dtype=np.float32) / np.float32(len(spoken) + _PRIOR_STEPS)
        for rows in slices_of(offsets_of(lengths)):
            # An even frame has a step of its own, and an odd one lies between two.
            frames, first = np.arange(rows.start, rows.stop) + np.arange(STEP)[:, None], rows.start // STEP
            own = self.steps[first : rows.stop // STEP + 1].astype(np.float32)
            yield own.take(frames // STEP - first, axis=0, mode="clip").mean(0) - mean


def write_encoded(shard: Path, speakers: Sequence[Encoded]) -> None:
    """Beside the shard's file."""
    write_arrays(_beside(shard), {str(number): each.steps for number, each in enumerate(speakers)})
    write_json(_beside(shard).with_suffix(".json"), [each.passages for each in speakers])


def read_encoded(shard: Path) -> list[Encoded]:
    """Empty if nothing was written."""
    if not _beside(shard).exists():
        return []
    steps, passages = read_arrays(_beside(shard)), read_json(_beside(shard).with_suffix(".json"))
    return [Encoded(steps[str(n)], [Passage(*each) for each in own]) for n, own in enumerate(passages)]


def _beside(shard: Path) -> Path:
    return shard.with_name(f"encoded-{shard.name}")
