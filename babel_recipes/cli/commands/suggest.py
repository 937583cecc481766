"""`kws suggest`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.exporting import note_copies
from babel_recipes.cli.commands.options import IndexFolder
from babel_recipes.events import counted, note, note_items
from kws.base.errors import InputError


def suggest(
    index: IndexFolder,
    minutes: Annotated[float, typer.Option(help="How much speech to choose, at most.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The folder for ELAN files. Another run adds other segments to it."
        ),
    ],
) -> None:
    """Choose uncertain and varied speech to transcribe next, and write it as ELAN files to correct."""
    from kws.index.index import Index
    from kws.review.batches import write_batch
    from kws.review.suggestions import LONGEST

    if (opened := Index.open(index)).reader.has_no_system:
        raise InputError("has no system to be in doubt; `kws recurring` finds the words to name first", index)
    batch = write_batch(opened, minutes, output)
    note_items("recordings passed over", batch.faults, every=True)
    seconds = sum(segment.seconds for segment in batch.segments)
    if seconds < 60 * minutes - LONGEST:
        note("The index has no more speech that is fit to transcribe.")
    print(
        f"{output}: {counted(len(batch.segments), 'segment')}, {seconds / 60:.1f} minutes, "
        f"in {counted(len(batch.documents), 'ELAN file')}, listed in {batch.table.name}"
    )
    note_copies(batch.documents)
    note("Correct the text in ELAN, and delete the segments that you skip. `kws init` then takes the folder.")
    note("Each tier is a voice, told by its sound; give it the speaker's name as its participant.")
