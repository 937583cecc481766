"""Stages that find the training speakers' warps, and apply them."""

from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files
from kws.features.extract import FeatureOptions
from kws.features.shard import FeatureShard
from kws.features.warping import warped
from kws.gmm.vtln import VTLN_FILE, sample_of, train_warper
from kws.io.store import read_json, read_record, write_json, write_record

_FACTORS = "shard-warps.json"  # of each speaker of each shard
_MAX_SPEAKERS = 400  # that the mixture learns from


def warps(job: Job, raw: Output, options: FeatureOptions) -> None:
    samples = job.workers.run(_samples, shard_files(raw), job.progress)
    every = [sample for own in samples for sample in own]
    warper = train_warper(every[:: 1 + len(every) // _MAX_SPEAKERS], options)
    write_record(job.folder / VTLN_FILE, warper.mixture)
    write_json(job.folder / _FACTORS, [list(map(warper.factor, own)) for own in samples])


def warp(job: Job, raw: Output, found: Output, options: FeatureOptions) -> None:
    """Apply each speaker's warp. A copy at another speed gets the same warps, and so stays perturbed."""
    tasks = zip(shard_files(raw), read_json(found / _FACTORS), strict=True)
    job.workers.run(partial(_warp, options, job.folder), tasks, job.progress)


def _samples(path: Path) -> list[np.ndarray]:
    shard = read_record(path, FeatureShard)
    return [sample_of(shard.features[rows], shard.speech[rows]) for rows in shard.speaker_frames()]


def _warp(options: FeatureOptions, folder: Path, task: tuple[Path, list[float]]) -> None:
    shard = read_record(task[0], FeatureShard)
    speakers = zip(shard.speaker_frames(), task[1], strict=True)
    features = np.concatenate([warped(shard.features[rows], factor, options) for rows, factor in speakers])
    write_record(folder / task[0].name, shard._replace(features=features))
