"""A new kind of speech detector, which reads samples."""

from dataclasses import dataclass

import numpy as np

from kws.features.detection import Detector
from kws.features.samples import HOP
from kws.recogniser.detectors import DetectorKind


def levels(audio):
    return audio.samples().reshape(len(audio.raw), HOP).std(1)


@dataclass(frozen=True)
class Loudness(Detector):
    least: float = 0.01

    def probabilities(self, audio):
        return np.where(levels(audio) > self.least, 0.99, 0.01)


def prepare(labelled, folder):
    speech = [levels(audio)[labels == 1] for audio, labels in labelled()]
    (folder / "loudness.txt").write_text(str(np.median(np.concatenate(speech)) / 5))


def load(folder, options):
    return Loudness(float((folder / "loudness.txt").read_text()))


LOUDNESS = DetectorKind(load, "loudness.txt", prepare)
