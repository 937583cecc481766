"""`kws remove`."""

from typing import Annotated

import typer

from babel_recipes.cli.commands.options import IndexFolder


def remove(
    index: IndexFolder,
    recordings: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME_OR_PATH...", help="Names as hits have them, or indexed files or their folders."
        ),
    ],
) -> None:
    """Take recordings out of an index. The audio is left alone."""
    from babel_recipes.cli.commands.index import describe_contents
    from babel_recipes.events import note_items
    from kws.index.index import Index

    opened = Index.open(index)
    removed = opened.remove(recordings)
    note_items("recordings removed", [f"{r.name}, channel {r.channel} ({r.path})" for r in removed])
    print(describe_contents(index, opened))
