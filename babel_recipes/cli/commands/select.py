"""`kws select`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, Hours, Jobs, Tiers, by_name
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, note, note_items

_TABLE = "train.tsv"


def select(
    pools: Annotated[
        list[Path],
        typer.Argument(metavar="POOL...", help="Transcribed speech, in any layout that `kws init` takes."),
    ],
    like: Annotated[
        list[Path],
        typer.Option(metavar="AUDIO", help="A sample of the target: a file or a folder. May be repeated."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help=f"The folder for {_TABLE}.")],
    hours: Hours = None,
    encoding: Encoding = None,
    tiers: Tiers = None,
    jobs: Jobs = None,
) -> None:
    """Choose the training speech that sounds most like the audio that you will search."""
    from kws.base.parallel import Workers
    from kws.domains import pool
    from kws.export.own_files import OwnFiles

    OwnFiles(output).check([_TABLE])
    corpora = {name: pool.read_pool(path, encoding, tiers or ()) for name, path in by_name(pools).items()}
    with Workers(jobs) as workers, activity("select") as progress:
        selected = pool.select(corpora, like, hours, workers, progress)
    written = OwnFiles(output).write(_TABLE, selected.table(output).encode())
    note_items("items left out", selected.skipped)
    rows = [["pool", "hours", "selected", "utterances"]]
    for name, own in selected.corpora.items():
        lengths = (f"{corpus.seconds / 3600:.2f}" for corpus in (corpora[name], own))
        rows.append([name, *lengths, f"{len(own.utterances):,}"])
    print(table(rows))
    note(f"The selection is in {written}, which `kws init` takes.")
