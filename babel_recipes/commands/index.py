"""`kws index`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.commands.options import AudioPaths, Encoding, Jobs, SystemFolder


def index(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index to make, or to add to.")],
    terms: Annotated[
        Path | None,
        typer.Option(help="Terms known in advance, to add to the vocabulary: kwlist XML, or a term a line."),
    ] = None,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Recognise unsegmented audio and index it for search."""
    from babel_recipes.terminal import note, progress_bar
    from kws.system import System

    with progress_bar("index") as progress:
        result = System.load(system).index(
            audio, output, terms=terms, encoding=encoding, jobs=jobs, progress=progress
        )
    if result.advance_terms:
        note(
            f"note: the index is made with terms known in advance ({len(result.advance_terms):,}), "
            "and its results are labelled so"
        )
    print(f"{output} holds {len(result.recordings):,} recordings, {result.seconds / 3600:.2f} h")
