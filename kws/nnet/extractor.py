"""A trained stacked bottleneck as a portable folder."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording
from kws.features.blockwise import block_features, map_blocks
from kws.features.extract import NARROW_BELOW, FeatureOptions
from kws.features.front_end import FrontEnd, SimpleDetector
from kws.formats.store import read_sealed, write_sealed
from kws.nnet.labelled import band_inputs
from kws.nnet.network import Network
from kws.parallel import Progress

VERSION = 1


def save_extractor(folder: Path, donors: Sequence[dict[str, Any]]) -> None:
    """Make an extractor of a folder that holds the network `sbn`."""
    write_sealed(folder, "extractor", VERSION, {"donors": list(donors)})


def check_extractor(folder: Path) -> str:
    """Returns its fingerprint."""
    return str(read_sealed(folder, "extractor", VERSION)["fingerprint"])


def apply_extractor(
    folder: Path, recordings: Sequence[Recording], jobs: int | None, progress: Progress
) -> Iterator[tuple[Recording, np.ndarray]]:
    """Each recording's (frames, dims) bottleneck features, a frame every 10 ms."""
    check_extractor(folder)
    for recording, pieces in map_blocks(partial(_features, folder), recordings, jobs, progress):
        yield recording, np.concatenate(pieces)


def _features(folder: Path, block: Block) -> np.ndarray:
    options = FeatureOptions(sample_rate=8000 if block.recording.sample_rate < NARROW_BELOW else 16000)
    features = FrontEnd(options, None, SimpleDetector(options)).normalised(
        block_features(block, block.span(), options)
    )
    return Network.load(folder / "sbn").apply_to(band_inputs(features))
