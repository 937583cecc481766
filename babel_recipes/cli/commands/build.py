"""`kws build`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import (
    Cluster,
    ConfigFile,
    Device,
    DeviceName,
    Jobs,
    Overrides,
    RecipeName,
    Strict,
)


def build(
    config: ConfigFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the system, results and cache.")
    ],
    recipe: Annotated[
        RecipeName | None,
        typer.Option(
            help="Which models to train; best downloads a pretrained encoder. Default: the config's."
        ),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")] = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    device: Device = DeviceName.AUTO,
    strict: Strict = False,
    new_test: Annotated[
        bool, typer.Option("--new-test", help="Draw the held-out speech anew, in place of the last build's.")
    ] = False,
) -> None:
    """Train a system, then tune and score it on the development set."""
    from babel_recipes.build.system import run_build
    from babel_recipes.cli.tables import results_table
    from babel_recipes.events import note
    from babel_recipes.reports.caveats import notes_on_test

    name = recipe.value if recipe else None
    results = run_build(
        config, overrides or [], output, name, until, jobs, device.value, strict, cluster, new_test
    )
    if results is None:
        note(f"Stopped after {until}; the same command without --until goes on from there.")
    else:
        print(results_table(results["systems"]), flush=True)
        note("\n".join(notes_on_test(results["tested_on"])))
        note(f"The system is in {output / 'system'}; see {output / 'report.html'} and results.json.")
