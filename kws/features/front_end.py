"""From raw features to the normalised ones that acoustic models take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise
from kws.features.speech import find_segments, speech_frames


class Detector(Protocol):
    def speech(self, raw: np.ndarray) -> np.ndarray:
        """(frames,) bool."""

    def segments(self, raw: np.ndarray) -> np.ndarray:
        """(n, 2) padded spans of frames to decode."""

    def detect(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`speech` and `segments`, with any costly work done once."""


@dataclass(frozen=True)
class SimpleDetector:
    options: FeatureOptions

    def speech(self, raw: np.ndarray) -> np.ndarray:
        return speech_frames(raw, self.options)

    def segments(self, raw: np.ndarray) -> np.ndarray:
        return find_segments(raw, self.options)

    def detect(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.speech(raw), self.segments(raw)  # too cheap to share anything


@dataclass(frozen=True)
class FrontEnd:
    options: FeatureOptions
    prior: np.ndarray | None  # for `normalise`
    detector: Detector
    warp: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # VTLN, given raw features and speech

    def normalised(self, raw: np.ndarray, speech: np.ndarray | None = None) -> np.ndarray:
        """All of one speaker's frames. `speech` is the detector's verdict, if it has already run."""
        speech = self.detector.speech(raw) if speech is None else speech
        return normalise(self.warp(raw, speech) if self.warp else raw, speech, self.options, self.prior)

    def normalised_turn(
        self, utterances: Sequence[np.ndarray], speech: Sequence[np.ndarray] | None = None
    ) -> list[np.ndarray]:
        features = self.normalised(np.concatenate(utterances), np.concatenate(speech) if speech else None)
        return [features[rows] for rows in slices_of(offsets_of([len(raw) for raw in utterances]))]
