"""`kws demo`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Jobs


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put everything.")] = Path(
        "kws-demo"
    ),
    jobs: Jobs = None,
) -> None:
    """Synthesise a small language, then build, index, search and score it. Needs no network."""
    from babel_recipes.cli.demo.tour import run_tour

    run_tour(folder, jobs)
