"""`kws watch`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Channels, Encoding, Jobs, SystemFolder
from babel_recipes.cli.commands.subcorpus import Where
from babel_recipes.events import check_cancelled, counted, note, note_items, warn


def watch(
    system: SystemFolder,
    folder: Annotated[Path, typer.Argument(help="The folder in which recordings arrive.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The index to make, or to add to.")],
    terms: Annotated[Path, typer.Option(help="The standing list, which you may edit while this runs.")],
    hits: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The .csv to append to. Default: INDEX.hits.csv.")
    ] = None,
    where: Where = None,
    min_probability: Annotated[float, typer.Option(help="Leave out hits that are less likely.")] = 0.5,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a file must stay unchanged to count as whole.")
    ] = 10.0,
    once: Annotated[bool, typer.Option("--once", help="Take what is there now, and then stop.")] = False,
    fast: Annotated[bool, typer.Option("--fast", help="As for `kws index`.")] = False,
    channels: Channels = None,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Index what arrives in a folder, and append each new hit of a list of terms to a table."""
    from kws.io.fields import legible
    from kws.system import watching
    from kws.system.system import System

    table = hits or watching.hit_table(output)
    looks = watching.watch(
        System.load(system),
        folder,
        output,
        terms,
        hits=table,
        where=where or (),
        min_probability=min_probability,
        settle=settle,
        once=once,
        channels=channels,
        fast=fast,
        encoding=encoding,
        jobs=jobs,
    )
    for look, arrivals in enumerate(looks):
        if not look and not once:
            note(f"Watching {folder}; new hits go to {table}. Ctrl-C stops.")
        note_items("files indexed", arrivals.indexed)
        note_items("files left out until they change", arrivals.skipped, every=True)
        for message in arrivals.notes:
            warn(message)
        for hit in arrivals.hits:
            print(legible(f"{hit.form}\t{hit.file}\t{hit.start:.2f}\t{hit.probability:.2f}"), flush=True)
        if arrivals.indexed or arrivals.hits or once:
            note(f"Added {counted(len(arrivals.hits), 'hit')} to {table}.")
        if once:
            note_items("files still being written, left for the next run", arrivals.waiting)
        check_cancelled()
