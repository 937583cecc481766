"""Labelled frames on disk, read a chunk at a time so that memory does not grow with the corpus."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

IGNORED = -1  # the target of a frame that is only context


def write_frames(path: Path, features: np.ndarray, targets: np.ndarray) -> None:
    """Store (frames, dims) features and their (frames,) targets in one `.npy` file."""
    rows = np.empty(len(targets), [("features", "<f2", features.shape[1:]), ("target", "<i4")])
    rows["features"], rows["target"] = features, targets
    with path.open("wb") as file:
        np.save(file, rows, allow_pickle=False)


@dataclass(frozen=True)
class Frames:
    """A file that `write_frames` wrote, and how to read it."""

    path: Path
    columns: tuple[int | None, int | None] = (None, None)  # the slice of the features to use
    classes: tuple[int, ...] | None = None  # the class of each stored target, if not itself
    repeats: float = 1.0  # times that an epoch reads it


@dataclass(frozen=True)
class Examples:
    train: Sequence[Frames]
    held_out: Sequence[Frames]

    @property
    def width(self) -> int:
        """The number of features in a stored frame."""
        return np.load(self.train[0].path, mmap_mode="r", allow_pickle=False).dtype["features"].shape[0]

    def read_as(self, columns: tuple[int | None, int | None], classes: tuple[int, ...]) -> "Examples":
        """View the same files through a slice of the features and a map of the targets."""
        parts = (self.train, self.held_out)
        return Examples(
            *([replace(file, columns=columns, classes=classes) for file in part] for part in parts)
        )


class Chunks:
    """Runs of `outputs` targets, `stride` frames apart, with `reach` frames of context on each side.

    With `all_targets`, each frame of the features comes with its target.
    """

    def __init__(
        self, files: Sequence[Frames], outputs: int, stride: int, reach: int, all_targets: bool = False
    ) -> None:
        self._targets = slice(None) if all_targets else slice(reach, reach + outputs * stride, stride)
        self._files, self.outputs, self._stride, self._reach = files, outputs, stride, reach
        maps = [np.load(file.path, mmap_mode="r", allow_pickle=False) for file in files]
        self._layouts = [(rows.offset, rows.dtype, len(rows)) for rows in maps]
        self._classes = [None if file.classes is None else np.append(file.classes, IGNORED) for file in files]
        self._counts = [
            math.ceil(file.repeats * len(rows) / (outputs * stride))
            for file, rows in zip(files, maps, strict=True)
        ]

    def __len__(self) -> int:
        return sum(self._counts)

    def batches(
        self, size: int, rng: np.random.Generator, rank: int = 0, ranks: int = 1
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one pass in random order: features (chunks, frames, dims) and targets (chunks, outputs).

        Each of `ranks` processes, given an equal `rng`, gets its part of every batch.
        """
        if not len(self):
            return
        length = self.outputs * self._stride
        file = np.repeat(np.arange(len(self._files)), self._counts)
        start = np.concatenate([np.arange(count) * length for count in self._counts])
        # Each pass cuts the files elsewhere, and meets other frames between the strides.
        start += rng.integers(length, size=len(self._files))[file] + rng.integers(
            self._stride, size=len(file)
        )
        order = rng.permutation(len(file))
        order = np.resize(order, -(-len(order) // size) * size).reshape(-1, size)
        for batch in order:
            features, targets = zip(
                *(self._read(file[n], int(start[n])) for n in batch[rank::ranks]), strict=True
            )
            yield np.stack(features).astype(np.float32), np.stack(targets).astype(np.int64)

    def _read(self, number: int, start: int) -> tuple[np.ndarray, np.ndarray]:
        """Read one chunk. A file is a ring: its first frame follows its last."""
        offset, dtype, frames = self._layouts[number]
        missing, at = 2 * self._reach + 1 + (self.outputs - 1) * self._stride, (start - self._reach) % frames
        content = b""
        with self._files[number].path.open("rb", buffering=0) as file:
            while missing:
                count = min(missing, frames - at)
                file.seek(offset + at * dtype.itemsize)
                content += file.read(count * dtype.itemsize)
                missing, at = missing - count, 0
        rows = np.frombuffer(content, dtype)
        targets, classes = rows["target"][self._targets], self._classes[number]
        features = rows["features"][:, slice(*self._files[number].columns)]
        return features, targets if classes is None else classes[targets]
