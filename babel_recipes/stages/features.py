"""Stages that turn audio into stored features."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from kws.corpus.shards import Shard
from kws.features.extract import FeatureOptions
from kws.features.shard import extract_shard, normalise_shard
from kws.formats.store import read_json, write_json


def shard_name(number: int) -> str:
    return f"shard-{number:04d}.safetensors"


def shard_files(stage: Output) -> list[Path]:
    return sorted(stage.folder.glob("shard-*.safetensors"))


def without_text(shards: Sequence[Shard]) -> list[Shard]:
    """So that correcting a transcript does not extract features again."""
    return [tuple(tuple(replace(u, id="", text="") for u in turn) for turn in shard) for shard in shards]


def features(
    job: Job, shards: Sequence[Shard], options: FeatureOptions, training: Output | None = None
) -> None:
    """Normalised with the prior of the `training` features, if these are not they."""
    paths = [job.folder / shard_name(number) for number in range(len(shards))]
    shares = job.workers.run(
        partial(_extract, options=options), zip(shards, paths, strict=True), job.progress
    )
    prior = read_prior(training) if training else np.sum(shares, axis=0)
    job.workers.run(partial(normalise_shard, options=options, prior=prior), paths)
    write_json(job.folder / "prior.json", prior.tolist())


def read_prior(features: Output) -> np.ndarray:
    return np.array(read_json(features / "prior.json"))


def _extract(task: tuple[Shard, Path], options: FeatureOptions) -> np.ndarray:
    return extract_shard(task[0], options, task[1])
