"""Work on unsegmented recordings, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from kws.audio.level import read_levelled
from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block, blocks_of
from kws.corpus.corpus import Recording, Skipped
from kws.features.extract import FeatureOptions, raw_features
from kws.lattice.lattice import FRAME_SECONDS

Result = TypeVar("Result")


def block_features(block: Block, span: tuple[int, int], options: FeatureOptions) -> np.ndarray:
    """Extract the raw features of a block, given its `span` of frames."""
    assert options.sample_rate is not None
    start, end = (frame * FRAME_SECONDS for frame in span)
    return raw_features(
        read_levelled(block.recording.path, options.sample_rate, block.recording.channel, start, end), options
    )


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
