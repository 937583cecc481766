"""Stages that turn audio into stored features. Each leaves a `FeatureShard` for each shard."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from kws.acoustic.encoded import Encoded
from kws.acoustic.model import SpeakerFeatures
from kws.acoustic.speech import SpeakerSpeech
from kws.corpus.shards import Shard
from kws.features.detection import DetectorInput
from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise, statistics
from kws.features.samples import read_speaker_samples
from kws.features.shard import FeatureShard, extract_shard
from kws.io.store import read_arrays, read_json, read_record, write_arrays, write_json, write_record
from kws.recogniser.detectors import load_detector


def shard_name(number: int) -> str:
    return f"shard-{number:04d}.safetensors"


def shard_files(stage: Output) -> list[Path]:
    return sorted(stage.folder.glob("shard-*.safetensors"))


def copy_shards(stage: Output, folder: Path) -> None:
    for path in shard_files(stage):
        shutil.copyfile(path, folder / path.name)


def speakers_of(
    shard: FeatureShard, pdfs: np.ndarray, encodings: Sequence[Encoded]
) -> Iterator[SpeakerFeatures]:
    """Split a shard and its labels by speaker. `encodings` has an item for every speaker, or is empty."""
    per_speaker = zip_longest(shard.per_speaker(), shard.speaker_frames(), encodings)
    return (SpeakerFeatures(utterances, pdfs[rows], encoded) for utterances, rows, encoded in per_speaker)


def speech_of(shard: Shard, speakers: Iterable[SpeakerFeatures]) -> Iterator[SpeakerSpeech]:
    """Join each speaker's stored features to the audio that they came from."""
    for utterances, speaker in zip(shard, speakers, strict=True):
        yield SpeakerSpeech.of(
            speaker, partial(read_speaker_samples, utterances, list(map(len, speaker.utterances)))
        )


def without_text(shards: Sequence[Shard]) -> list[Shard]:
    """Strip ids and transcripts, so that correcting a transcript does not extract features again."""
    return [
        tuple(tuple(replace(u, id="", text="") for u in utterances) for utterances in shard)
        for shard in shards
    ]


def raw(job: Job, shards: Sequence[Shard], options: FeatureOptions, speed: float = 1.0) -> None:
    job.workers.run(partial(_extract, job.folder, options, speed), enumerate(shards), job.progress)


def normalised(job: Job, raw: Output, options: FeatureOptions, detected: Output | None = None) -> None:
    """Write the columns that GMMs use, and the prior of all columns.

    Speech is where the stage `detected` has it, or else where the simple detector found it.
    """
    shares = job.workers.run(partial(_statistics, options, detected), shard_files(raw), job.progress)
    prior = np.sum(shares, axis=0)
    job.workers.run(partial(_normalise, job.folder, options, prior, detected), shard_files(raw))
    write_json(job.folder / "prior.json", prior.tolist())


def detected_speech(
    job: Job, detector: Output, shards: Sequence[Shard], raw: Output, options: FeatureOptions
) -> None:
    """Mark the frames of `raw` that hold speech. It may be a copy of `shards` under other conditions."""
    tasks = zip(shards, shard_files(raw), strict=True)
    job.workers.run(partial(_detect, detector, options, job.folder), tasks, job.progress)


def read_prior(normalised: Output) -> np.ndarray:
    return np.array(read_json(normalised / "prior.json"))


def _extract(folder: Path, options: FeatureOptions, speed: float, numbered: tuple[int, Shard]) -> None:
    write_record(folder / shard_name(numbered[0]), extract_shard(numbered[1], options, speed))


def _detect(stage: Output, options: FeatureOptions, folder: Path, task: tuple[Shard, Path]) -> None:
    (shard, path), detector = task, load_detector(options, stage.folder)
    speakers = map(DetectorInput.of, shard, read_record(path, FeatureShard).per_speaker())
    write_arrays(folder / path.name, {"speech": np.concatenate(list(map(detector.speech, speakers)))})


def _with_speech(path: Path, detected: Output | None) -> FeatureShard:
    shard = read_record(path, FeatureShard)
    return shard._replace(speech=read_arrays(detected / path.name)["speech"]) if detected else shard


def _statistics(options: FeatureOptions, detected: Output | None, path: Path) -> np.ndarray:
    shard = _with_speech(path, detected)
    per_speaker = shard.speaker_frames()
    return np.sum(
        [statistics(shard.features[rows], shard.speech[rows], options) for rows in per_speaker], axis=0
    )


def _normalise(
    folder: Path, options: FeatureOptions, prior: np.ndarray, detected: Output | None, path: Path
) -> None:
    shard, prior = _with_speech(path, detected), prior[:, : options.dims]
    features = np.ascontiguousarray(shard.features[:, : options.dims])
    per_speaker = [
        normalise(features[rows], shard.speech[rows], options, prior) for rows in shard.speaker_frames()
    ]
    write_record(folder / path.name, shard._replace(features=np.concatenate(per_speaker)))
