"""Arguments that several commands share."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer


class RecipeName(StrEnum):
    GMM = "gmm"
    STANDARD = "standard"
    BEST = "best"


class DeviceName(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"


Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting of the config.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The code page of text files that are not Unicode, such as cp1252.")
]
Tiers = Annotated[
    list[str] | None,
    typer.Option(
        "--tier",
        metavar="NAME",
        help="A tier, or a table's column, that holds speech; * stands for anything. May be repeated.",
    ),
]
Work = Annotated[Path | None, typer.Option(help="The folder for cached stages. Default: OUTPUT.work.")]
Device = Annotated[DeviceName, typer.Option(help="Where networks train.")]
EncoderDevice = Annotated[
    Literal["auto", "cpu", "cuda", "mps"] | None,
    typer.Option(help="Where the best recipe's encoder runs. Default: on a GPU, if there is one."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, help="Processes to use. Default: one a core.")
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler, whose workers share this file system and do the work."
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Stop at bad items, instead of going on without them.")
]
Channels = Annotated[
    str | None,
    typer.Option(
        metavar="auto|each|N",
        help="auto (the default) takes the same speech once, in whatever channels it is; "
        "each takes every channel; a number takes only that one.",
    ),
]
LiteralTerms = Annotated[bool, typer.Option("--literal", help="Read no term as a pattern.")]
SheetFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="TABLE", help="Write a .csv or .xlsx file.")
]
SystemFolder = Annotated[
    Path, typer.Argument(metavar="SYSTEM", help="A system's folder, such as WORK/system.")
]
IndexFolder = Annotated[Path, typer.Argument(help="The folder that `kws index` wrote.")]
ConfigFile = Annotated[Path, typer.Argument(help="The config that `kws init` wrote.")]
CorpusPath = Annotated[Path, typer.Argument(help="Transcribed speech, in any layout that `kws init` takes.")]
AudioPaths = Annotated[
    list[Path], typer.Argument(metavar="AUDIO...", help="Audio files, or folders of them.")
]


def _above_zero(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0")
    return value


Hours = Annotated[
    float | None,
    typer.Option(callback=_above_zero, help="How much speech to select. Default: as the scores suggest."),
]


def by_name(paths: Sequence[Path]) -> dict[str, Path]:
    """Key each distinct path by its stem if all the stems differ, and otherwise by the whole path."""
    distinct = list(dict.fromkeys(paths))
    unique = len({path.stem for path in distinct} - {""}) == len(distinct)
    return {path.stem if unique else str(path): path for path in distinct}
