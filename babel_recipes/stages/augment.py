"""Stages that find the conditions of other audio, and make copies of the training speech under them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import copy_shards, shard_name
from babel_recipes.stages.gmm import read_gmm, trainer
from kws.augment.conditions import Condition
from kws.augment.copies import features_of, field_samples, perturbed_samples, perturbed_shard
from kws.augment.matching import Profile, Profiler, heard_under, match, with_voices
from kws.augment.noise import joined_noise, pauses_of
from kws.augment.voices import VoiceMeter
from kws.base.errors import InputError
from kws.corpus.excerpts import AudioExcerpt
from kws.corpus.shards import Shard, SpeakerUtterances
from kws.features.extract import FeatureOptions
from kws.features.samples import SAMPLE_RATE, read_frames
from kws.features.shard import FeatureShard, frame_at
from kws.features.speech import speech_frames
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment, TrainingShard
from kws.gmm.train import GmmOptions
from kws.io.store import read_arrays, read_json, read_record, write_arrays, write_json, write_record

_CLIP, _CLIPS = 6.0, 120  # of training speech; with fewer, its mean tempo would be 5% out
_PROFILED_CLIPS = 40  # of those, which are heard under every noise, channel and room
_LEAST_SPEECH = 100  # frames of an excerpt


@dataclass(frozen=True)
class Perturbation:
    """One copy of the training speech."""

    shards: Sequence[Shard]
    raw: Output
    conditions: Sequence[Sequence[Condition]]  # of each speaker of each shard
    noise: Output | None
    seed: int

    def per_speaker(self, number: int) -> Iterator[list[np.ndarray]]:
        clean, own = read_record(self.raw / shard_name(number), FeatureShard), self.conditions[number]
        return perturbed_samples(self.shards[number], clean, own, read_noise(self.noise), (self.seed, number))


@dataclass(frozen=True)
class FieldCopy(Perturbation):
    """A copy in rooms, noises and channels that are drawn by chance. Its `conditions` add nothing."""

    @classmethod
    def of(cls, shards: Sequence[Shard], raw: Output, seed: int) -> "FieldCopy":
        return cls(shards, raw, [[Condition()] * len(shard) for shard in shards], None, seed)

    def per_speaker(self, number: int) -> Iterator[list[np.ndarray]]:
        clean = read_record(self.raw / shard_name(number), FeatureShard)
        return field_samples(self.shards[number], clean, (self.seed, number))


def faults(job: Job, excerpts: Sequence[AudioExcerpt]) -> None:
    """Write why each excerpt cannot be read, or null if it can."""
    write_json(job.folder / "faults.json", job.workers.run(_fault, excerpts, job.progress))


def noise(job: Job, excerpts: Sequence[AudioExcerpt], pauses: bool) -> None:
    """Gather noise samples from the whole excerpts, or from their `pauses` alone."""
    pieces = job.workers.run(partial(_noise_of, pauses), excerpts, job.progress)
    write_arrays(job.folder / "noise.safetensors", {"samples": joined_noise(list(chain(*pieces)))})


def read_noise(stage: Output | None) -> np.ndarray:
    return read_arrays(stage / "noise.safetensors")["samples"] if stage else np.zeros(0, np.float32)


def conditions(
    job: Job,
    monophones: Output,
    options: FeatureOptions,
    shards: Sequence[Shard],
    target: Sequence[AudioExcerpt],
    noise: Output | None,
    levels: Mapping[str, Sequence[Any]],
) -> None:
    """Match a condition to each excerpt of the target that has speech, weighted by its frames."""
    gmm, run = read_gmm(monophones), partial(job.workers.run, progress=job.progress)
    clips = run(_read_clip, _clips([utterances for shard in shards for utterances in shard]))
    profiler = Profiler(gmm, options)
    meter = VoiceMeter.trained(gmm, run(partial(features_of, options=options), clips), options)
    rows = []
    if measured := list(filter(None, run(partial(_measured, profiler, meter), target))):
        profiles, voices, frames = zip(*measured, strict=True)
        few = clips[:: -(-len(clips) // _PROFILED_CLIPS)]
        found = match(profiles, levels, partial(run, partial(_profile_under, profiler, few, noise)))
        measure = partial(run, partial(_voices_under, meter, clips, noise))
        found = with_voices(found, np.array(voices), levels, measure)
        rows = [{**asdict(each), "weight": weight} for each, weight in zip(found, frames, strict=True)]
    write_json(job.folder / "conditions.json", rows)


def read_conditions(stage: Output) -> tuple[list[Condition], list[float]]:
    rows = read_json(stage / "conditions.json")
    weights = [row.pop("weight") for row in rows]
    return [Condition(**row) for row in rows], weights


def copy(job: Job, perturbation: Perturbation, options: FeatureOptions) -> None:
    """Extract the raw features of a perturbed copy of the training speech."""
    task = partial(_copy, perturbation, options, job.folder)
    job.workers.run(task, range(len(perturbation.shards)), job.progress)


def multi_condition(
    job: Job, previous: Output, features: Sequence[Output], transcripts: Output, options: GmmOptions
) -> None:
    """Retrain a GMM on all conditions. `features` are the training speech's, and then its copies'."""
    copy_shards(previous, job.folder)
    model = with_copies(job, read_gmm(previous), features, transcripts, options)
    write_record(job.folder / "gmm.safetensors", model)


def with_copies(
    job: Job, model: Gmm, features: Sequence[Output], transcripts: Output, options: GmmOptions
) -> Gmm:
    """Retrain `model` with the copies, which reuse the job's alignments: noisy speech aligns badly."""
    own, copies = trainer(job, features[0], transcripts, options), []
    job.scratch.mkdir(exist_ok=True)
    for shard in own.shards:
        alignment, clean = read_record(shard.alignment, Alignment), read_record(shard.features, FeatureShard)
        for number, stage in enumerate(features[1:]):
            name = shard.features.name
            copies.append(TrainingShard(stage / name, shard.graphs, job.scratch / f"copy{number}.{name}"))
            origins = read_record(stage / name, FeatureShard).origins(clean)
            write_record(copies[-1].alignment, alignment.at(origins))
    return replace(own, shards=[*own.shards, *copies]).multi_condition(model)


def _fault(excerpt: AudioExcerpt) -> str | None:
    try:
        excerpt.read(excerpt.recording.sample_rate)
    except InputError as error:
        return error.problem
    return None


def _noise_of(pauses: bool, excerpt: AudioExcerpt) -> list[np.ndarray]:
    samples = excerpt.read(SAMPLE_RATE)
    return pauses_of(samples) if pauses else [samples]


def _measured(
    profiler: Profiler, meter: VoiceMeter, excerpt: AudioExcerpt
) -> tuple[Profile, np.ndarray, int] | None:
    """Give an excerpt's profile, its voice's sums and its frames of speech, or None if it has too few."""
    raw = features_of(excerpt.read(SAMPLE_RATE), profiler.options)
    frames = int(speech_frames(raw, profiler.options).sum())
    if frames < _LEAST_SPEECH:
        return None
    # A voice that the GMM does not know would pass for noise.
    return profiler.profile([meter.in_usual_voice(raw)]), meter.sums(raw), frames


def _clips(speakers: Sequence[SpeakerUtterances]) -> list[SpeakerUtterances]:
    """Pick short runs of one speaker's utterances, from all through the training speech."""
    runs: list[SpeakerUtterances] = []
    for utterances in speakers:
        ends = np.cumsum([u.seconds for u in utterances]) // _CLIP
        cuts = [0, *(np.flatnonzero(np.diff(ends, prepend=0)) + 1).tolist(), len(utterances)]
        runs += (utterances[first:end] for first, end in pairwise(cuts) if end > first)
    return runs[:: -(-len(runs) // _CLIPS)]


def _read_clip(clip: SpeakerUtterances) -> np.ndarray:
    return np.concatenate([read_frames(u.recording, frame_at(u.start), frame_at(u.seconds)) for u in clip])


def _profile_under(
    profiler: Profiler, clips: Sequence[np.ndarray], noise: Output | None, under: Condition
) -> Profile:
    return profiler.profile(heard_under(under, clips, read_noise(noise), profiler.options))


def _voices_under(
    meter: VoiceMeter, clips: Sequence[np.ndarray], noise: Output | None, under: Condition
) -> np.ndarray:
    return np.sum(
        list(map(meter.sums, heard_under(under, clips, read_noise(noise), meter.warper.options))), 0
    )


def _copy(perturbation: Perturbation, options: FeatureOptions, folder: Path, number: int) -> None:
    shard = perturbed_shard(perturbation.per_speaker(number), perturbation.conditions[number], options)
    write_record(folder / shard_name(number), shard)
