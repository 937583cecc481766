"""A new kind of speech detector, as a pretrained one would be added."""

import numpy as np

from kws.features.detection import Detector
from kws.features.samples import HOP
from kws.recogniser.detectors import DetectorKind


class Loudness(Detector):
    def probabilities(self, audio):
        level = audio.samples().reshape(len(audio.raw), HOP).std(1)
        return np.where(level > 0.01, 0.99, 0.01)


def install(folder):
    (folder / "loudness.json").write_text("{}")


LOUDNESS = DetectorKind(lambda folder, options: Loudness(), "loudness.json", install)
