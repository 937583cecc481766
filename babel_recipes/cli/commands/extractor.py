"""`kws extractor train` and `kws extractor apply`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import (
    AudioPaths,
    Device,
    DeviceName,
    Hours,
    Jobs,
    Overrides,
    Work,
    by_name,
)
from kws.base.errors import InputError


class Softmax(StrEnum):
    BLOCK = "block"
    ONE = "one"


class FeatureFormat(StrEnum):
    ARK = "ark"
    NPY = "npy"


def train(
    donors: Annotated[
        list[Path],
        typer.Argument(metavar="DONOR...", help="A corpus's folder, or a config, for each donor language."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The extractor's folder.")],
    softmax: Annotated[Softmax, typer.Option(help="One for each language, or one for all.")] = Softmax.BLOCK,
    like: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="AUDIO", help="Use only the donor speech that is most like this. May be repeated."
        ),
    ] = None,
    hours: Hours = None,
    overrides: Overrides = None,
    work: Work = None,
    jobs: Jobs = None,
    device: Device = DeviceName.AUTO,
) -> None:
    """Train networks on other languages, for a config to name as sbn.extractor."""
    from babel_recipes.build.multilingual import donor_config, train_extractor
    from babel_recipes.events import note
    from babel_recipes.runner import work_folder

    work = work_folder(output, work)
    if hours and not like:
        raise InputError("--hours is the budget of a selection; give --like too")
    configs = {name: donor_config(path, overrides or ()) for name, path in by_name(donors).items()}
    train_extractor(configs, output, work, softmax == Softmax.BLOCK, jobs, device.value, like or (), hours)
    note(f"The extractor is in {output}. The cache in {work / 'stages'} can be deleted.")


def apply(
    extractor: Annotated[Path, typer.Argument(help="The folder that `kws extractor train` wrote.")],
    audio: AudioPaths,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the features.")],
    kind: Annotated[
        FeatureFormat,
        typer.Option("--format", help="A .npy for each recording, or Kaldi's feats.ark and feats.scp."),
    ] = FeatureFormat.NPY,
    jobs: Jobs = None,
) -> None:
    """Write bottleneck features, a frame every 10 ms, for other toolkits."""
    from babel_recipes.events import activity, note
    from kws.corpus.blocks import find_recordings
    from kws.io.atomic import check_writable
    from kws.io.store import write_npy
    from kws.nnet.extractor import apply_extractor, feature_keys, read_extractor
    from kws.toolkits.kaldi_archive import write_kaldi_archive

    read_extractor(extractor)
    recordings = find_recordings(audio)
    keys = feature_keys(recordings)
    check_writable(output / "feats.ark")
    with activity("extractor") as progress:
        matrices = zip(keys, apply_extractor(extractor, recordings, jobs, progress), strict=True)
        if kind == FeatureFormat.ARK:
            write_kaldi_archive(output / "feats.ark", matrices)
        else:
            for key, matrix in matrices:
                write_npy(output / f"{key}.npy", matrix)
    note(f"Wrote the features of {len(recordings):,} recordings to {output}.")
