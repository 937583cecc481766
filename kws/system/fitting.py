"""Fitting a recogniser's models for good, to some speech of a new speaker, dialect or channel.

The new weights take the place of the old, so a fitted model is as fast as it was.
"""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.adapt.gmm_part import GmmPart
from kws.adapt.options import VfsOptions, adaptation_folder
from kws.adapt.stored import Adaptation
from kws.adapt.vfs import smoothed
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.gmm.refined import Refined, Refinement, refinement_file
from kws.io.store import write_record
from kws.recogniser.models.registry import model_kind
from kws.recogniser.recogniser import Recogniser

# Methods that would go on using a copy of the old model.
_OWN_WEIGHTS = ("ivn", "ivector", "factorised", "lda-map", "ldat")


def fit_models(
    recogniser: Recogniser, models: Mapping[str, Family], speakers: Sequence[SpeakerFeatures], folder: Path
) -> list[str]:
    """Fit the models into `folder`, a copy of the recogniser's. Return the methods that were given up.

    Networks are fine-tuned, and GMMs move their means. fMLLR keeps its target, which the networks know.
    """
    gmm, dropped = recogniser.gmm, []
    first_pass = _smoothed(gmm.unadapted, [SpeakerFeatures(gmm.plain(each), each.pdfs) for each in speakers])
    write_record(folder / "gmm.safetensors", replace(gmm, unadapted=first_pass))
    for name, family in models.items():
        model, own = recogniser.unadapted(name), folder / model_kind(name).folder
        if family is Family.HYBRID:
            _fit_hybrid(model, speakers, own)
        else:
            _fit_mixtures(GmmPart(family, model), speakers, own)
        adaptation = folder / adaptation_folder(name)
        if adaptation.exists() and (method := Adaptation.read(adaptation).method) in _OWN_WEIGHTS:
            shutil.rmtree(adaptation)
            dropped.append(method)
    return dropped


def _smoothed(mixtures: Mixtures, speakers: Sequence[SpeakerFeatures]) -> Mixtures:
    features = np.concatenate([rows for each in speakers for rows in each.utterances])
    return smoothed(mixtures, VfsOptions(), features, np.concatenate([each.pdfs for each in speakers]))


def _fit_mixtures(part: GmmPart, speakers: Sequence[SpeakerFeatures], folder: Path) -> None:
    gmm = part.gmm
    mixtures = _smoothed(gmm.mixtures, [SpeakerFeatures(part.adapted(each), each.pdfs) for each in speakers])
    start = gmm.refinement if isinstance(gmm, Refined) else Refinement.none(cast(Gmm, gmm))
    write_record(folder / refinement_file(part.family), replace(start, mixtures=mixtures))


def _fit_hybrid(model: Any, speakers: Sequence[SpeakerFeatures], folder: Path) -> None:
    from kws.adapt.fine_tuning import fine_tuned
    from kws.adapt.labelled_frames import LabelledFrames

    speech = LabelledFrames.joined([LabelledFrames.of(model, each) for each in speakers])
    replace(model, network=fine_tuned(model.network, speech)).save(folder)
