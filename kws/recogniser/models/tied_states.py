"""The models that score the GMM's tied states. Each imports torch only when it is loaded."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from kws.acoustic.family import Family
from kws.acoustic.model import AcousticModel, Joint
from kws.encoder.weights import MODELS_FOLDER
from kws.recogniser.models.kind import ModelKind, Reads

if TYPE_CHECKING:
    from kws.recogniser.recogniser import Recogniser

_SPELT = 20_000  # words whose pronunciations are remembered


def _gmm(recogniser: "Recogniser", kind: ModelKind) -> AcousticModel:
    from kws.gmm.refined import refined, refinement_file

    return refined(recogniser.gmm, recogniser.path(refinement_file(Family.GMM)))


def _tandem(recogniser: "Recogniser", kind: ModelKind) -> AcousticModel:
    from kws.nnet.tandem import Tandem

    return Tandem.load(recogniser.path(f"{kind.folder}/tandem.safetensors").parent)


def _hybrid(recogniser: "Recogniser", kind: ModelKind) -> AcousticModel:
    from kws.nnet.hybrid import Hybrid

    return Hybrid.load(recogniser.path(f"{kind.folder}/dnn.json").parent, recogniser.gmm)


def _joint(recogniser: "Recogniser", kind: ModelKind) -> AcousticModel:
    tandem, hybrid = (recogniser.model(part.name) for part in kind.made_of)
    return Joint(tandem, hybrid, recogniser.options.joint_tandem_share)


def _guided(recogniser: "Recogniser", kind: ModelKind) -> AcousticModel:
    from kws.encoder.guided import TranscriptGuided

    [hybrid] = kind.made_of
    return TranscriptGuided(
        recogniser.model(hybrid.name), recogniser.gmm.tree, lru_cache(_SPELT)(recogniser.spell)
    )


def _on_encoder(kind: ModelKind) -> ModelKind:
    return replace(kind, name=f"encoder-{kind.name}", reads=kind.reads | Reads.ENCODER, folder=MODELS_FOLDER)


GMM = ModelKind("gmm", _gmm, Reads.FIRST_PASS, Family.GMM)
TANDEM = ModelKind("tandem", _tandem, Reads.FIRST_PASS, Family.TANDEM)
DNN = ModelKind("dnn", _hybrid, Reads.FIRST_PASS, Family.HYBRID)
JOINT = ModelKind("joint", _joint, Reads.FIRST_PASS, made_of=(TANDEM, DNN))
ENCODER_TANDEM, ENCODER_DNN = _on_encoder(TANDEM), _on_encoder(DNN)
TRANSCRIPT = ModelKind("transcript", _guided, ENCODER_DNN.reads | Reads.TRANSCRIPT, made_of=(ENCODER_DNN,))
