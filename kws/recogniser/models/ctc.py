"""The model that reads the encoder alone, and spells what it hears. It imports torch only when loaded."""

from typing import TYPE_CHECKING

from kws.recogniser.models.kind import ModelKind, Reads, SpeechModel

if TYPE_CHECKING:
    from kws.recogniser.recogniser import Recogniser


def _load(recogniser: "Recogniser", kind: ModelKind) -> SpeechModel:
    from kws.recogniser.ctc import CtcSpeechModel

    return CtcSpeechModel(recogniser)


CTC = ModelKind("ctc", _load, Reads.ENCODER)
