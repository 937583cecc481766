"""`kws export`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import SystemFolder


def export(
    system: SystemFolder,
    output: Annotated[Path, typer.Option("--output", "-o", help="The new folder.")],
    weights: Annotated[
        bool,
        typer.Option("--weights/--no-weights", help="Bundle the pretrained encoder, if the system has one."),
    ] = True,
) -> None:
    """Copy a system for another machine, with all that it needs to run with no network."""
    from kws.system.export import export_system

    used = export_system(system, output, weights)
    size = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
    print(f"Wrote {output} ({size / 1e6:,.0f} MB).")
    for model in dict.fromkeys(each.model for each in used):
        print(f"It holds {model}, whose licence applies to it." if weights else f"It will need {model}.")
