"""`kws index`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.commands.options import AudioPaths, Jobs, SystemFolder


def index(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index to make, or to add to.")],
    jobs: Jobs = None,
) -> None:
    """Recognise unsegmented audio and index it for search."""
    from babel_recipes.terminal import progress_bar
    from kws.system import System

    with progress_bar("index") as progress:
        result = System.load(system).index(audio, output, jobs=jobs, progress=progress)
    print(f"{output} holds {len(result.recordings):,} recordings, {result.seconds / 3600:.2f} h")
