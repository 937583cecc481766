"""A system's own speech detector, joined with a pretrained one.

The own one knows only its training speech: it may miss another kind, and it takes music and noise for speech.
The pretrained one tells those apart, but misses much of the speech in a lively, noisy hall.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from kws.features.detection import Detector, DetectorInput

# The own detector counts within so many frames of a syllable for which the other has this mean probability.
_REACH, _SYLLABLE, _HINT = 500, 20, 0.15


@dataclass(frozen=True)
class JoinedDetector(Detector):
    own: Detector
    pretrained: Detector

    def probabilities(self, audio: DetectorInput) -> np.ndarray:
        """Keep what either takes for speech, but far from any hint of speech believe the pretrained one."""
        general = self.pretrained.probabilities(audio)
        near_speech = maximum_filter1d(uniform_filter1d(general, _SYLLABLE), 2 * _REACH + 1) > _HINT
        return np.where(near_speech, np.maximum(general, self.own.probabilities(audio)), general)

    def speech(self, audio: DetectorInput) -> np.ndarray:
        """Utterances that are known to hold speech need only the own detector, as in training."""
        return self.own.speech(audio)

    def fast(self) -> Detector:
        return self.own.fast()
