"""The `kws` command. Exit status: 0 for success, 2 for bad input or usage, 1 for anything else."""

import io
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Annotated

import typer

from babel_recipes.commands import (
    align,
    build,
    check,
    convert,
    demo,
    export,
    extractor,
    fuse,
    g2p,
    index,
    init,
    remove,
    score,
    search,
    transcribe,
)
from babel_recipes.terminal import note
from kws.errors import InputError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    *(demo.demo, init.init, check.check, build.build, index.index),
    *(search.search, score.score, transcribe.transcribe, align.align, g2p.g2p, fuse.fuse, convert.convert),
    *(remove.remove, export.export),
):
    app.command()(command)
extractors = typer.Typer(no_args_is_help=True, help="Train and use multilingual bottleneck extractors.")
extractors.command()(extractor.train)
extractors.command()(extractor.apply)
app.add_typer(extractors, name="extractor")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"kws {version('kws')}")
        raise typer.Exit


@app.callback()
def _kws(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Keyword search in speech: train on a few transcribed hours, then find where any word is said."""


def run(arguments: Sequence[str]) -> None:
    """Run one command in this process; its errors are raised."""
    if status := app(list(arguments), prog_name="kws", standalone_mode=False):
        raise typer.Exit(status)  # interrupted
    sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(arguments, prog_name="kws")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenExecutor:
        note("error: a worker process died, perhaps for lack of memory; try again with fewer --jobs")
        sys.exit(1)
    except OSError as error:  # a full disk, for one
        note(f"error: {error}")
        sys.exit(1)
