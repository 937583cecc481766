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
from lm.ngram import Sentences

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


def fit_ctc(
    recogniser: Recogniser,
    speakers: Sequence[SpeakerFeatures],
    texts: Sentences | None,
    folder: Path,
    threads: int,
) -> None:
    """Fine-tune the CTC network on each utterance's words, or else on what it hears itself."""
    from kws.ctc.fine_tuning import fine_tuned_ctc
    from kws.ctc.model import NETWORK_FILE, CtcModel, heard_words, labels_of

    model, vocabulary = CtcModel.load(recogniser.path(NETWORK_FILE).parent), recogniser.vocabulary
    speech = [(each.encoded, list(map(len, each.utterances))) for each in speakers if each.encoded]
    if texts is None:
        decoder = model.word_decoder(vocabulary, recogniser.language_model())
        scores = (each for own in speech for each in model.scores(*own))
        texts = [heard_words(decoder.lattice(each, model.stride), vocabulary)[0] for each in scores]
    labels = [labels_of(map(recogniser.spell, words)) for words in texts]
    fine_tuned_ctc(model.network, speech, labels, threads).save(folder / NETWORK_FILE)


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
