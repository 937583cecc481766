"""Work on unsegmented recordings, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from kws.audio.level import read_levelled
from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block, blocks_of
from kws.corpus.corpus import Recording, Skipped
from kws.features.extract import FeatureOptions, raw_features
from kws.features.samples import HOP, SAMPLE_RATE, whole_frames
from kws.lattice.lattice import FRAME_SECONDS

Result = TypeVar("Result")


class BlockAudio:
    """A block's audio, which is decoded once for each sample rate that is asked for."""

    def __init__(self, block: Block) -> None:
        (self.first, end), recording = block.span(), block.recording
        seconds = self.first * FRAME_SECONDS, end * FRAME_SECONDS
        self._read = cache(lambda rate: read_levelled(recording.path, rate, recording.channel, *seconds))

    def features(self, options: FeatureOptions) -> np.ndarray:
        return raw_features(self._read(options.sample_rate), options)

    def samples(self, begin: int, stop: int) -> np.ndarray:
        """Give the 16 kHz samples of these frames, counted from the block's `first`."""
        return whole_frames(self._read(SAMPLE_RATE)[begin * HOP :], stop - begin)


def map_blocks(
    task: Callable[[Block], Result],
    recordings: Sequence[Recording],
    workers: Workers,
    progress: Progress,
    on_broken: Callable[[Skipped], None] | None = None,
) -> Iterator[tuple[Recording, list[Result]]]:
    """Yield each recording with the results of `task` on its blocks. Progress is in seconds of audio.

    Given `on_broken`, a recording with a block that cannot be read goes there instead, whole.
    """
    blocks = _share_spare_cores(blocks_of(recordings), 1 if workers.remote else workers.jobs)
    pieces: list[Result] = []
    done, total = 0.0, sum(recording.seconds for recording in recordings)
    if len(blocks) == 1 and not workers.remote:
        workers = Workers(1)  # starting a process would only add to the wait
    for block, piece in zip(
        blocks, workers.map(partial(or_fault, task) if on_broken else task, blocks), strict=True
    ):
        if not isinstance(piece, Skipped):
            pieces.append(piece)
        elif on_broken:
            on_broken(piece)
        done += block.seconds
        progress(done, total)
        if block.number == block.count - 1:
            if len(pieces) == block.count:
                yield block.recording, pieces
            pieces = []


def _share_spare_cores(blocks: list[Block], cores: int) -> list[Block]:
    """Give the last blocks several threads each, as they are too few to give each core one."""
    whole_rounds, left = len(blocks) - len(blocks) % cores, len(blocks) % cores
    return [*blocks[:whole_rounds], *(replace(each, threads=cores // left) for each in blocks[whole_rounds:])]


def or_fault(task: Callable[[Block], Result], block: Block) -> Result | Skipped:
    """Run `task`, and return a fault of the block's own file. Any other would recur, so it is raised."""
    try:
        return task(block)
    except InputError as error:
        if error.path is None or Path(error.path) != block.recording.path:
            raise
        return Skipped(block.recording.path, None, error.problem)
