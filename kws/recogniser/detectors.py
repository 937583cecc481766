"""Every kind of speech detector, by its name in `vad.kind`. A new one is a file and a line here."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from kws.features.detection import Detector, SimpleDetector
from kws.features.extract import FeatureOptions


class DetectorKind(NamedTuple):
    load: Callable[[Path, FeatureOptions], Detector]  # from the folder that holds its files
    file: str | None = None  # that shows a recogniser to have this detector
    install: Callable[[Path], None] | None = None  # writes the files of one that needs no training


def _load_mlp(folder: Path, options: FeatureOptions) -> Detector:
    from kws.nnet.network import Network
    from kws.nnet.vad import MlpDetector

    return MlpDetector(Network.load(folder / "vad"))


SIMPLE = DetectorKind(lambda _, options: SimpleDetector(options))
DETECTORS = {
    "mlp": DetectorKind(_load_mlp, "vad.json"),
    "simple": SIMPLE,
}


def load_detector(options: FeatureOptions, *folders: Path) -> Detector:
    """Load the detector that one of the folders holds, or else the simple one."""
    for folder in folders:
        for kind in DETECTORS.values():
            if kind.file and (folder / kind.file).exists():
                return kind.load(folder, options)
    return SimpleDetector(options)
