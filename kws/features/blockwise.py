"""Work on unsegmented recordings, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from kws.corpus.blocks import Block, blocks_of
from kws.corpus.corpus import Recording
from kws.features.extract import FeatureOptions, raw_features
from kws.formats.audio import read_audio
from kws.lattice.lattice import FRAME_SECONDS
from kws.parallel import Progress, Workers

Result = TypeVar("Result")


def block_features(block: Block, span: tuple[int, int], options: FeatureOptions) -> np.ndarray:
    """Raw features; `span` is the block's."""
    assert options.sample_rate is not None
    start, end = (frame * FRAME_SECONDS for frame in span)
    return raw_features(
        read_audio(block.recording.path, options.sample_rate, block.recording.channel, start, end), options
    )


def map_blocks(
    task: Callable[[Block], Result], recordings: Sequence[Recording], jobs: int | None, progress: Progress
) -> Iterator[tuple[Recording, list[Result]]]:
    """Each recording with its blocks' results. Progress is in seconds of audio."""
    blocks, pieces = blocks_of(recordings), []
    done, total = 0.0, sum(recording.seconds for recording in recordings)
    with Workers(1 if len(blocks) == 1 else jobs) as workers:
        for block, piece in zip(blocks, workers.map(task, blocks), strict=True):
            pieces.append(piece)
            done += block.seconds
            progress(done, total)
            if len(pieces) == block.count:
                yield block.recording, pieces
                pieces = []
