"""The linear map from a pretrained encoder's features to embeddings, which is the same for every language."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.base.errors import InputError
from kws.embeddings.sounds import PAUSE, SOUND_COUNT
from kws.io.store import read_arrays

SHIPPED_HEAD = Path(__file__).with_name("head.safetensors")
EMBEDDING_FRAMES = 4  # of 10 ms, from one embedding to the next
DIMS = 64
CONTEXT_ROWS = 6 * SOUND_COUNT  # the sound before, the sound itself and the next, in each half of a sound

# Some of the mean of the second around an embedding is taken from it, as that is mostly voice and room.
_LOCAL_REACH, _LOCAL_SHARE = 12, 0.35


@dataclass(frozen=True)
class EmbeddingHead:
    encoder: Mapping[str, Any]  # the fields of `PretrainedFiles`
    layers: np.ndarray  # these three are a `LayerBlend`
    mean: np.ndarray
    deviation: np.ndarray
    projection: np.ndarray  # (width, DIMS)
    sounds: np.ndarray  # (CONTEXT_ROWS, DIMS): three rows add up to what a sound is expected to be
    calibration: np.ndarray  # (2, features): logistic weights for spoken queries, and for typed ones

    def embed(self, encoded: Encoded, lengths: Sequence[int], speech: np.ndarray) -> Iterator[np.ndarray]:
        """Yield (steps, DIMS) unit vectors for each of a speaker's utterances. See `Encoded.features`."""
        projected = encoded._replace(steps=encoded.steps.astype(np.float32) @ self.projection)
        for frames in projected.features(lengths, speech):
            yield _locally_centred(pooled(frames))

    def spelt(self, words: Sequence[Sequence[int]]) -> np.ndarray:
        """Give the embeddings that are expected of these sounds, two for each."""
        row = np.array([PAUSE, *(sound for word in words for sound in word), PAUSE])
        triples = np.lib.stride_tricks.sliding_window_view(row, 3).repeat(2, axis=0)
        return _locally_centred(self.sounds[context_rows(triples, np.arange(len(triples)) % 2)].sum(1))

    def arrays(self) -> dict[str, np.ndarray]:
        about = json.dumps(self.encoder, sort_keys=True).encode()
        return vars(self) | {"encoder": np.frombuffer(about, np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "EmbeddingHead":
        own = {field.name: arrays[field.name] for field in fields(cls)}
        head = cls(json.loads(own.pop("encoder").tobytes()), **own)
        if (head.projection.shape, head.sounds.shape) != ((head.mean.shape[-1], DIMS), (CONTEXT_ROWS, DIMS)):
            raise ValueError("the arrays do not fit together")
        return head

    @classmethod
    def read(cls, path: Path = SHIPPED_HEAD) -> "EmbeddingHead":
        try:
            return cls.from_arrays(read_arrays(path))
        except (KeyError, ValueError):
            raise InputError("is no head for embeddings; give one that `train_head` wrote", path) from None


def context_rows(triples: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Turn (n, 3) sounds, and the half of the middle one that is meant, into (n, 3) rows of `sounds`."""
    return triples + SOUND_COUNT * (np.arange(3) + 3 * half[:, None])


def pooled(frames: np.ndarray) -> np.ndarray:
    """Average (frames, width) into steps. A last step that is not whole is dropped."""
    steps = len(frames) // EMBEDDING_FRAMES
    return frames[: steps * EMBEDDING_FRAMES].reshape(steps, EMBEDDING_FRAMES, frames.shape[1]).mean(1)


def unit(vectors: np.ndarray) -> np.ndarray:
    return (vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)).astype(np.float32)


def _locally_centred(steps: np.ndarray) -> np.ndarray:
    sums = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(0, float)])
    first, end = np.clip(
        np.arange(len(steps)) + np.array([[-_LOCAL_REACH], [_LOCAL_REACH + 1]]), 0, len(steps)
    )
    return unit(steps - _LOCAL_SHARE * (sums[end] - sums[first]) / (end - first)[:, None])
