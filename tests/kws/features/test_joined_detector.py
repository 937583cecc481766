from dataclasses import dataclass

import numpy as np

from kws.features.detection import Detector, DetectorInput
from kws.features.extract import COLUMNS
from kws.features.joined_detector import JoinedDetector

AUDIO = DetectorInput(np.zeros((4000, COLUMNS), np.float32), None)


@dataclass(frozen=True)
class Hears(Detector):
    spans: tuple

    def probabilities(self, audio):
        result = np.full(len(audio.raw), 0.001)
        for first, end, probability in self.spans:
            result[first:end] = probability
        return result


def test_what_either_hears_is_kept_unless_the_pretrained_one_has_no_hint_of_speech_nearby():
    buried, music, strange = (1300, 1500, 0.99), (3000, 3500, 0.99), (200, 400, 0.99)
    own = Hears((buried, music))
    joined = JoinedDetector(own, Hears((strange, (1600, 1630, 0.25))))
    speech, segments = joined.detect(AUDIO)
    assert np.flatnonzero(speech).tolist() == [*range(200, 400), *range(1300, 1500)]
    assert segments.max() < 1800
    assert np.array_equal(joined.speech(AUDIO), own.speech(AUDIO)) and joined.fast() is own
