"""The record of a kind of model: its name, what it reads, and how it is trained and loaded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from kws.acoustic.family import Family

if TYPE_CHECKING:
    from kws.acoustic.speech import SpeakerSpeech
    from kws.base.parallel import Progress
    from kws.lattice.lattice import Lattice
    from kws.recogniser.phonetic import PhoneticDecoder, PhoneticEvidence
    from kws.recogniser.recogniser import Recogniser


class Reads(Flag):
    """What a model needs beyond samples and normalised features, which any model may read."""

    NOTHING = 0
    FIRST_PASS = auto()  # it is an `AcousticModel`: it scores the GMM's tied states, for the shared graph
    ENCODER = auto()
    TRANSCRIPT = auto()  # the pretrained model's own


class SpeechModel(Protocol):
    """Speech in, and what an index stores out. Nothing is asked about trees, graphs or alignments."""

    @property
    def units(self) -> str:
        """What the columns of its scores are. Models with the same units can have their scores averaged."""

    def scores(self, speech: "SpeakerSpeech") -> Iterator[np.ndarray]:
        """Give each utterance's (frames, units) scores."""

    def lattice(self, scores: np.ndarray) -> "Lattice":
        """Decode one utterance into the recogniser's word ids. Several threads may call this at once."""

    def evidence(self, scores: np.ndarray, phonetic: "PhoneticDecoder") -> "PhoneticEvidence":
        """Give one utterance's subword lattices and phone posteriors, in the inventories of `phonetic`."""


@dataclass(frozen=True)
class TrainingSet:
    """What a model that trains itself is given."""

    recogniser: "Recogniser"  # with its lexicon, language model and GMM
    # Each call reads the speakers anew, with each utterance's words. Their first pass is a forced alignment.
    speakers: Callable[[], Iterator[tuple["SpeakerSpeech", Sequence[Sequence[str]]]]]
    device: str
    threads: int
    progress: "Progress"


@dataclass(frozen=True)
class ModelKind:
    """A kind of model. `load` gives an `AcousticModel` if it reads the first pass, else a `SpeechModel`."""

    name: str  # as configs and stored systems have it
    load: Callable[["Recogniser", "ModelKind"], Any]
    reads: Reads = Reads.NOTHING
    # The recipes know how to train a family, and the CTC model. Any other writes its files into a folder.
    training: Family | Callable[[TrainingSet, Path], None] | None = None
    made_of: tuple["ModelKind", ...] = ()  # the models that it draws on, which are trained for it
    folder: str = "."  # of its files, below the recogniser's

    @property
    def family(self) -> Family | None:
        return self.training if isinstance(self.training, Family) else None

    @property
    def reads_encoder(self) -> bool:
        return Reads.ENCODER in self.reads
