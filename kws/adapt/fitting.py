"""Fitting a recogniser's models for good, to some speech of a new speaker, dialect or channel.

The new weights take the place of the old, so a fitted model is as fast as it was.
"""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic import Speaker
from kws.adapt.options import VfsOptions, adaptation_folder
from kws.adapt.stored import Adaptation
from kws.adapt.vfs import smoothed
from kws.encoder.weights import MODELS_FOLDER
from kws.formats.store import write_record
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.gmm.refined import Refined, Refinement, refinement_file
from kws.recogniser import ENCODER_MODELS, Recogniser

_OWN_WEIGHTS = (
    "ivn",
    "ivector",
    "factorised",
    "lda-map",
    "ldat",
)  # methods that would go on using a copy of the old model


def fit_models(
    recogniser: Recogniser, models: Sequence[str], speakers: Sequence[Speaker], folder: Path
) -> list[str]:
    """Write them into `folder`, a copy of the recogniser's. Returns the methods that had to be given up.

    Networks are fine-tuned, and GMMs move their means. fMLLR keeps its target, which the networks know.
    """
    gmm, dropped = recogniser.gmm, []
    first_pass = _smoothed(gmm.unadapted, [Speaker(gmm.plain(each), each.pdfs) for each in speakers])
    write_record(folder / "gmm.safetensors", replace(gmm, unadapted=first_pass))
    for name in models:
        model: Any = recogniser.unadapted(name)
        own = folder / MODELS_FOLDER if name in ENCODER_MODELS else folder
        if name.endswith("dnn"):
            _fit_hybrid(model, speakers, own)
        elif name == "gmm":
            _fit_mixtures(model, speakers, own / refinement_file("gmm"))
        else:
            _fit_mixtures(model.gmm, list(map(model.bottlenecks, speakers)), own / refinement_file("tandem"))
        below = folder / adaptation_folder(name)
        if below.exists() and (method := Adaptation.read(below).method) in _OWN_WEIGHTS:
            shutil.rmtree(below)
            dropped.append(method)
    return dropped


def _smoothed(mixtures: Mixtures, speakers: Sequence[Speaker]) -> Mixtures:
    features = np.concatenate([rows for each in speakers for rows in each.utterances])
    return smoothed(mixtures, VfsOptions(), features, np.concatenate([each.pdfs for each in speakers]))


def _fit_mixtures(model: Gmm | Refined, speakers: Sequence[Speaker], path: Path) -> None:
    mixtures = _smoothed(model.mixtures, [Speaker(model.adapted(each), each.pdfs) for each in speakers])
    start = model.refinement if isinstance(model, Refined) else Refinement.none(model)
    write_record(path, replace(start, mixtures=mixtures))


def _fit_hybrid(model: Any, speakers: Sequence[Speaker], folder: Path) -> None:
    from kws.adapt.fine_tuning import fine_tuned
    from kws.adapt.taught import Taught

    speech = Taught.joined([Taught.of(model, each) for each in speakers])
    replace(model, network=fine_tuned(model.network, speech)).save(folder)
