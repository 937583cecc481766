"""`kws lattices`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import AudioPaths, Channels, Jobs, Strict, SystemFolder


class Toolkit(StrEnum):
    SLF = "slf"
    KALDI = "kaldi"


def lattices(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[Path, typer.Option("--output", "-o", help="A new or empty folder.")],
    kind: Annotated[
        Toolkit, typer.Option("--format", help="HTK's SLF, a file an utterance; or one Kaldi archive.")
    ] = Toolkit.SLF,
    channels: Channels = None,
    strict: Strict = False,
    jobs: Jobs = None,
) -> None:
    """Recognise unsegmented audio and write its word lattices for other toolkits."""
    from babel_recipes.events import activity, counted, note_items
    from kws.corpus.corpus import Skipped
    from kws.system.system import System

    skipped: list[Skipped] = []
    with activity("lattices") as progress:
        count = System.load(system).write_lattices(
            audio,
            output,
            format=kind.value,
            channels=channels or "auto",
            strict=strict,
            on_skip=skipped.append,
            jobs=jobs,
            progress=progress,
        )
    note_items("recordings left out", skipped, every=True)  # as there is no table
    print(f"{output} holds {counted(count, 'lattice')}")
