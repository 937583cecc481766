"""`kws fuse`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Jobs, Work


def fuse(
    systems: Annotated[list[Path], typer.Argument(metavar="SYSTEM...", help="Systems of one language.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder of the fused system.")],
    config: Annotated[
        Path | None,
        typer.Option(
            help="The config on whose development set to tune. Default: the one that built the first."
        ),
    ] = None,
    work: Work = None,
    jobs: Jobs = None,
) -> None:
    """Make one system of several, which searches and transcribes the union of their lattices."""
    from babel_recipes.build.fusing import config_of, fuse_systems
    from babel_recipes.cli.tables import results_table
    from babel_recipes.config.schema import load_config
    from babel_recipes.events import note
    from babel_recipes.reports.caveats import notes_on_test
    from babel_recipes.runner import work_folder

    work = work_folder(output, work)
    dev = load_config(config) if config else config_of(systems[0])
    about = fuse_systems(systems, output, work, dev, jobs)
    if about.tested_on:
        print(results_table(about.scores), flush=True)
        note("\n".join(notes_on_test(asdict(about.tested_on))))
    else:
        note("With no development set, the systems have equal shares; give --config to tune them.")
    note(f"The fused system is in {output}. The cache in {work / 'stages'} can be deleted.")
