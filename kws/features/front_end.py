"""From raw features to the normalised ones that acoustic models take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.features.detection import Detector
from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise


@dataclass(frozen=True)
class FrontEnd:
    options: FeatureOptions
    prior: np.ndarray | None  # for `normalise`
    detector: Detector
    warp: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # VTLN, given raw features and speech

    def normalised(self, raw: np.ndarray, speech: np.ndarray) -> np.ndarray:
        """Normalise all of one speaker's frames, by those that the detector marked as `speech`."""
        return normalise(self.warp(raw, speech) if self.warp else raw, speech, self.options, self.prior)

    def normalised_speaker(self, utterances: Sequence[np.ndarray], speech: np.ndarray) -> list[np.ndarray]:
        """Normalise one speaker's utterances together. `speech` marks all their frames in a row."""
        features = self.normalised(np.concatenate(utterances), speech)
        return [features[rows] for rows in slices_of(offsets_of([len(raw) for raw in utterances]))]
