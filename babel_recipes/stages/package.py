"""Stages that gather trained parts into a recogniser, and recognisers into a system."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import read_prior
from kws.corpus.tags import TagFilters
from kws.decoder.decode import DecodeOptions
from kws.encoder.conditioning import CONDITIONING_FILE, Conditioning
from kws.features.extract import FeatureOptions
from kws.io.store import write_json
from kws.recogniser.ensemble import Tuning
from kws.recogniser.recogniser import CROSS_FILE, write_settings
from kws.system.manifest import recogniser_folder, save_system, search_folder
from lexicon.normalise import Normaliser

# What a stage keeps for itself and for training.
_PRIVATE = shutil.ignore_patterns("stage.json", "history.json", "shard-*", "half-*")


def recogniser(
    job: Job,
    parts: Sequence[Output],
    normalised: Output,
    features: FeatureOptions,
    options: DecodeOptions,
    any_band: bool = False,
) -> None:
    gather(parts, job.folder)
    write_settings(job.folder, features, read_prior(normalised), options, any_band)


def in_subfolder(job: Job, folder: str, *parts: Output) -> None:
    """Gather a model's files in a subfolder, apart from those of another model of its kind."""
    gather(parts, job.folder / folder)


def copied_files(job: Job, files: Mapping[str, Path]) -> None:
    for name, path in files.items():
        shutil.copyfile(path, job.folder / name)


def conditioning(job: Job, settings: Conditioning) -> None:
    write_json(job.folder / CONDITIONING_FILE, asdict(settings))


def cross_adaptation(job: Job, model: str) -> None:
    write_json(job.folder / CROSS_FILE, {"model": model})


def system(
    job: Job,
    recognisers: Sequence[Sequence[Output]],
    search: Sequence[Output],
    tuning: Tuning,
    normaliser: Normaliser,
    tags: TagFilters,
    spellings: Mapping[str, str],
    heard: Sequence[str],
) -> None:
    for number, parts in enumerate(recognisers):
        gather(parts, recogniser_folder(job.folder / "system", number))
    gather(search, search_folder(job.folder / "system"))
    save_system(job.folder / "system", len(recognisers), normaliser, tags, tuning, spellings, heard)


def gather(parts: Sequence[Output], folder: Path) -> None:
    for part in parts:
        shutil.copytree(part.folder, folder, ignore=_PRIVATE, dirs_exist_ok=True)
