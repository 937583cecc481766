"""Stages that train a GMM discriminatively. Each of the last two leaves a `Refinement`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files, speakers_of
from babel_recipes.stages.language import read_graph
from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.decoder.decode import DecodeOptions
from kws.features.shard import FeatureShard
from kws.gmm.discriminative import Discriminator
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment
from kws.gmm.refined import Refinement, refinement_file
from kws.io.store import read_record, write_json, write_record
from kws.sequence.utterances import DecodedShard, write_state_lattices, write_utterances


@dataclass(frozen=True)
class Trained:
    """A GMM trained by maximum likelihood, in the stage that holds its alignments."""

    stage: Output
    family: Family  # GMM or TANDEM
    scale: float  # of its scores

    def read(self) -> Gmm:
        return read_record(self.stage / f"{self.family}.safetensors", Gmm)

    def write_adapted(self, path: Path, speakers: Iterable[SpeakerFeatures]) -> None:
        """Write a shard's utterances as fMLLR features."""
        gmm, targets = self.read(), read_record(self.stage / path.name, Alignment).pdfs
        features = [each for speaker in speakers for each in gmm.adapted(speaker)]
        write_utterances(path, features, targets, np.zeros(len(features), bool))


@dataclass(frozen=True)
class DecodedSpeech:
    utterances: Output
    lattices: Output
    weight: float = 1.0

    def shards(self) -> list[DecodedShard]:
        paths = shard_files(self.utterances)
        return [DecodedShard(path, self.lattices / path.name, self.weight) for path in paths]


def adapted_utterances(job: Job, model: Trained, normalised: Output) -> None:
    job.workers.run(partial(_adapt, model, job.folder), shard_files(normalised), job.progress)


def gmm_lattices(job: Job, model: Trained, utterances: Output, graph: Output, options: DecodeOptions) -> None:
    options = replace(options, lm_weight=options.lm_weight / model.scale)
    job.workers.run(
        partial(_decode, model, graph, options, job.folder), shard_files(utterances), job.progress
    )


def rdt(job: Job, model: Trained, speech: DecodedSpeech, lm_weight: float, smoothing: float) -> None:
    first = Refinement.none(model.read())
    _save(job, model, *_discriminator(job, model, speech, lm_weight).rdt(first, smoothing))


def mpe(job: Job, model: Trained, speech: DecodedSpeech, lm_weight: float, start: Output | None) -> None:
    name = refinement_file(model.family)
    first = read_record(start / name, Refinement) if start else Refinement.none(model.read())
    _save(job, model, *_discriminator(job, model, speech, lm_weight).mpe(first))


def _discriminator(job: Job, model: Trained, speech: DecodedSpeech, lm_weight: float) -> Discriminator:
    phones = model.read().tree.phones_of_pdfs()
    return Discriminator(speech.shards(), phones, model.scale / lm_weight, job.workers, job.progress)


def _save(job: Job, model: Trained, refinement: Refinement, accuracies: list[float]) -> None:
    write_record(job.folder / refinement_file(model.family), refinement)
    write_json(job.folder / "history.json", [{"accuracy": each} for each in accuracies])


def _adapt(model: Trained, folder: Path, path: Path) -> None:
    pdfs = read_record(model.stage / path.name, Alignment).pdfs
    model.write_adapted(folder / path.name, speakers_of(read_record(path, FeatureShard), pdfs, ()))


def _decode(model: Trained, graph: Output, options: DecodeOptions, folder: Path, path: Path) -> None:
    score = model.read().mixtures.log_likelihoods
    write_state_lattices(folder / path.name, path, score, read_graph(graph), options)
