"""One speaker's speech in each form that a model may read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.acoustic.model import SpeakerFeatures


@dataclass(frozen=True)
class SpeakerSpeech:
    """One speaker's speech. The costly forms are functions, so a model pays only for what it reads."""

    features: Sequence[np.ndarray]  # normalised, (frames, columns) for each utterance
    samples: Callable[[], Sequence[np.ndarray]]  # at 16 kHz, 160 for each frame of each utterance
    first_pass: Callable[[], SpeakerFeatures]  # the features with the GMM's labels
    encoded: Callable[[], Encoded | None]  # what the recogniser's pretrained encoder makes of the samples

    @classmethod
    def of(cls, speaker: SpeakerFeatures, samples: Callable[[], Sequence[np.ndarray]]) -> "SpeakerSpeech":
        """Wrap speech whose first pass, and any encoding, are already done."""
        return cls(speaker.utterances, samples, lambda: speaker, lambda: speaker.encoded)
