"""Stages that train what an adaptation method needs, and put it where a recogniser looks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import read_recogniser
from babel_recipes.stages.features import shard_files, speakers_of
from babel_recipes.stages.gmm import read_gmm
from babel_recipes.stages.package import gather
from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.adapt import stored
from kws.adapt.gmm_part import GmmPart
from kws.adapt.ivectors import pieces_of, statistics, train_extractor
from kws.adapt.ivn import train_normalisation
from kws.adapt.options import IvnOptions, adaptation_folder
from kws.adapt.speaker_mixture import train_components
from kws.features.shard import FeatureShard, LabelledShard
from kws.gmm.background import sample_of, train_background
from kws.gmm.mixtures import Mixtures
from kws.gmm.passes import Alignment
from kws.io.store import read_record, write_arrays, write_json, write_record

_BACKGROUND_FRAMES = 100_000
_IVECTOR_SHARDS = 60  # the most that an extractor learns from, which bounds its memory


class TrainingSpeech(Protocol):
    @property
    def gmm(self) -> Output: ...

    def shard(self, name: str) -> FeatureShard: ...

    def speakers(self, name: str, shard: FeatureShard) -> Iterator[SpeakerFeatures]: ...


@dataclass(frozen=True)
class GmmSpeech:
    """The training speech, with only the feature columns that the first GMM reads."""

    normalised: Output
    gmm: Output

    def shard(self, name: str) -> FeatureShard:
        return read_record(self.normalised / name, FeatureShard)

    def speakers(self, name: str, shard: FeatureShard) -> Iterator[SpeakerFeatures]:
        return speakers_of(shard, read_record(self.gmm / name, Alignment).pdfs, ())


@dataclass(frozen=True)
class Unadapted:
    """An acoustic model, in the stages that hold it and its recogniser."""

    name: str
    family: Family
    parts: Sequence[Output]

    def read(self) -> Any:
        return read_recogniser(self.parts).model(self.name)

    def mixtures(self) -> Mixtures:
        return GmmPart(self.family, self.read()).gmm.mixtures


def frames(job: Job, model: Unadapted, speech: TrainingSpeech) -> None:
    """Write the training speech as the model's mixtures read it, with its labels."""
    job.workers.run(partial(_frames, model, speech, job.folder), shard_files(speech.gmm), job.progress)


def ivn(job: Job, model: Unadapted, frames: Output, options: IvnOptions, smoothing: float) -> None:
    trained, history = train_normalisation(
        model.mixtures(), shard_files(frames), options, smoothing, job.workers, job.progress
    )
    write_record(job.folder / stored.IVN_FILE, trained)
    write_json(job.folder / "history.json", [{"log_likelihood": each} for each in history])


def components(job: Job, model: Unadapted, frames: Output, count: int) -> None:
    phones = read_recogniser(model.parts).gmm.tree.phones_of_pdfs()
    fields = train_components(model.mixtures(), phones, shard_files(frames), count, job.workers)
    write_arrays(job.folder / stored.COMPONENTS_FILE, {"fields": fields})


def ivector_extractor(job: Job, speech: GmmSpeech, gaussians: int, dims: int) -> None:
    paths = shard_files(speech.gmm)
    names = [path.name for path in paths[:: -(-len(paths) // _IVECTOR_SHARDS)]]
    sample = job.workers.run(partial(_sample, speech, _BACKGROUND_FRAMES // len(names)), names)
    background = train_background(np.concatenate(sample), gaussians)
    stats = np.concatenate(job.workers.run(partial(_statistics, speech, background), names, job.progress))
    extractor, history = train_extractor(background, stats, dims)
    write_record(job.folder / stored.EXTRACTOR_FILE, extractor)
    write_json(job.folder / "history.json", [{"log_likelihood": each} for each in history])


def adaptation(job: Job, model: str, chosen: stored.Adaptation, trained: Sequence[Output]) -> None:
    folder = job.folder / adaptation_folder(model)
    gather(trained, folder)
    chosen.write(folder)


def _frames(model: Unadapted, speech: TrainingSpeech, folder: Path, path: Path) -> None:
    part, shard = GmmPart(model.family, model.read()), speech.shard(path.name)
    features = [each for speaker in speech.speakers(path.name, shard) for each in part.adapted(speaker)]
    labelled = LabelledShard(
        shard._replace(features=np.concatenate(features)), read_record(path, Alignment).pdfs
    )
    write_record(folder / path.name, labelled)


def _pieces(speech: GmmSpeech, name: str) -> Iterator[np.ndarray]:
    gmm = read_gmm(speech.gmm)
    for speaker in speech.speakers(name, speech.shard(name)):
        yield from (frames for _, frames in pieces_of(SpeakerFeatures(gmm.plain(speaker), speaker.pdfs)))


def _sample(speech: GmmSpeech, most: int, name: str) -> np.ndarray:
    return sample_of(np.concatenate(list(_pieces(speech, name))), most)


def _statistics(speech: GmmSpeech, background: Mixtures, name: str) -> np.ndarray:
    return np.array([statistics(background, frames) for frames in _pieces(speech, name)])
