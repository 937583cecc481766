"""Every kind of speech detector, by its name in `vad.kind`. A new one is a file and a line here."""

from collections.abc import Callable, Iterator
from importlib.metadata import distribution
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.features.detection import Detector, DetectorInput, SimpleDetector
from kws.features.extract import FeatureOptions
from kws.features.joined_detector import JoinedDetector

# Each call reads the training speakers anew, with (frames,) labels: 1 speech, 0 none, -1 not known.
LabelledAudio = Callable[[], Iterator[tuple[DetectorInput, np.ndarray]]]

SIMPLE = "simple"
SILERO_FILE = "silero-vad.safetensors"


class DetectorKind(NamedTuple):
    """A detector that has files. The simple one has none, and serves wherever there is no other."""

    load: Callable[[Path, FeatureOptions], Detector]  # from the folder that holds its files
    file: str  # that shows a recogniser to have this detector
    # It writes the files into the given folder. None stands for the MLP, which has a stage of its own.
    prepare: Callable[[LabelledAudio, Path], None] | None


def _load_mlp(folder: Path, options: FeatureOptions) -> Detector:
    from kws.nnet.network import Network
    from kws.nnet.vad import MlpDetector

    return MlpDetector(Network.load(folder / "vad"))


DETECTORS = {
    "mlp": DetectorKind(_load_mlp, "vad.json", None),
}


def load_detector(options: FeatureOptions, *folders: Path) -> Detector:
    """Load the detector that the folders hold, or else the simple one, with Silero VAD if they hold that."""
    own: Detector = SimpleDetector(options)
    for folder, kind in product(folders, DETECTORS.values()):
        if (folder / kind.file).exists():
            own = kind.load(folder, options)
            break
    for folder in folders:
        if (folder / SILERO_FILE).exists():
            from kws.nnet.silero import SileroDetector

            return JoinedDetector(own, SileroDetector.load(folder / SILERO_FILE))
    return own


def silero_files() -> dict[str, Path]:
    """Find Silero VAD's weights in its makers' package, and the licence that must go with them."""
    files = {each.name: Path(each.locate()) for each in distribution("silero-vad").files or ()}
    return {SILERO_FILE: files["silero_vad_16k.safetensors"], "silero-vad-licence.txt": files["LICENSE"]}
