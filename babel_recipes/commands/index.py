"""`kws index`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.commands.options import AudioPaths, Encoding, Jobs, Strict, SystemFolder

if TYPE_CHECKING:
    from kws.search.index import Index


def index(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index to make, or to add to.")],
    terms: Annotated[
        Path | None,
        typer.Option(help="Terms known in advance, to add to the vocabulary: kwlist XML, or a term a line."),
    ] = None,
    encoding: Encoding = None,
    strict: Strict = False,
    jobs: Jobs = None,
) -> None:
    """Recognise unsegmented audio and index it for search."""
    from babel_recipes.terminal import note, note_items, progress_bar
    from kws.corpus.corpus import Skipped
    from kws.search.storage import SKIPPED_TABLE
    from kws.system import System

    skipped: list[Skipped] = []
    with progress_bar("index") as progress:
        result = System.load(system).index(
            audio,
            output,
            terms=terms,
            encoding=encoding,
            strict=strict,
            on_skip=skipped.append,
            jobs=jobs,
            progress=progress,
        )
    note_items(f"recordings left out, listed in {output / SKIPPED_TABLE}", skipped)
    if result.advance_terms:
        note(
            f"note: the index is made with terms known in advance ({len(result.advance_terms):,}), "
            "and its results are labelled so"
        )
    print(holdings(output, result))


def holdings(folder: Path, index: "Index") -> str:
    return f"{folder} holds {len(index.recordings):,} recordings, {index.seconds / 3600:.2f} h"
