"""What donor languages teach, as a portable folder: a stacked bottleneck, and a hybrid's hidden layers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording
from kws.features.blockwise import BlockAudio, map_blocks
from kws.features.extract import NARROW_BELOW, FeatureOptions
from kws.features.normalise import normalise
from kws.features.speech import speech_frames
from kws.io.store import read_sealed, write_sealed
from kws.nnet.labelled import band_inputs
from kws.nnet.network import Network

VERSION = 1


def save_extractor(folder: Path, donors: Sequence[dict[str, Any]], heard: Sequence[str]) -> None:
    """Make an extractor of a folder that holds the networks. `heard` are the hashes of its speech."""
    write_sealed(folder, "extractor", VERSION, {"donors": list(donors), "heard": list(heard)})


def read_extractor(folder: Path) -> dict[str, Any]:
    """Check an extractor's files, and return its manifest."""
    return read_sealed(folder, "extractor", VERSION)


def feature_keys(recordings: Sequence[Recording]) -> list[str]:
    """Name each recording. In a file with several channels, the name ends in one, as in `call-2`."""
    several = {recording.name for recording in recordings if recording.channel > 1}
    keys = [f"{r.name}-{r.channel}" if r.name in several else r.name for r in recordings]
    for key, count in Counter(keys).items():
        if count > 1:
            raise InputError(f"{key} would name both a file and a channel of another; rename the file")
    return keys


def apply_extractor(
    folder: Path, recordings: Sequence[Recording], jobs: int | None, progress: Progress
) -> Iterator[np.ndarray]:
    """Yield each recording's (frames, dims) bottleneck features."""
    with Workers(jobs) as workers:
        for _, pieces in map_blocks(partial(_features, folder), recordings, workers, progress):
            yield np.concatenate(pieces)


def _features(folder: Path, block: Block) -> np.ndarray:
    options = FeatureOptions(sample_rate=8000 if block.recording.sample_rate < NARROW_BELOW else 16000)
    raw = BlockAudio(block).features(options)
    features = normalise(raw, speech_frames(raw, options), options, None)
    return Network.load(folder / "sbn").apply_to(band_inputs(features))
