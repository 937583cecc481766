"""The `kws` command. Exit status: 0 for success, 2 for bad input or usage, 130 after Ctrl-C, else 1."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Annotated

import typer

from babel_recipes.cli.commands import (
    adapt,
    align,
    audit,
    build,
    check,
    combine,
    convert,
    corrections,
    count,
    demo,
    dictionary,
    domains,
    export,
    extractor,
    fuse,
    g2p,
    index,
    info,
    init,
    lattices,
    metadata,
    recurring,
    relink,
    remove,
    score,
    search,
    select,
    serve,
    speakers,
    suggest,
    transcribe,
    users,
    verdicts,
    watch,
    words,
)
from babel_recipes.cli.commands.examples import epilog
from babel_recipes.cli.terminal import Terminal
from babel_recipes.events import activity, listening, note
from kws.base.errors import InputError


def _register(
    group: typer.Typer, commands: Iterable[Callable[..., None]], prefix: str = "", clock: bool = True
) -> None:
    """Add commands to a group, each with its examples and a clock for work that has no bar of its own."""
    for command in commands:
        name = command.__name__.rstrip("_")
        group.command(name, epilog=epilog(prefix + name))(
            activity(prefix + name)(command) if clock else command
        )


_COMMANDS = (
    *(serve.app_, demo.demo, init.init, check.check, build.build, index.index, search.search),
    *(count.count, words.words, recurring.recurring, dictionary.dictionary, watch.watch),
    *(serve.serve, verdicts.verdicts, score.score, transcribe.transcribe, align.align),
    *(adapt.adapt, audit.audit, suggest.suggest, select.select, domains.domains, combine.combine),
    *(lattices.lattices, info.info, remove.remove, export.export, convert.convert, g2p.g2p, fuse.fuse),
    *(relink.relink, metadata.metadata, speakers.speakers, corrections.corrections),
)
app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_register(app, _COMMANDS)
extractors = typer.Typer(no_args_is_help=True, help="Train and use multilingual bottleneck extractors.")
_register(extractors, (extractor.train, extractor.apply), "extractor ")
app.add_typer(extractors, name="extractor", epilog=epilog("extractor train"))
people = typer.Typer(
    no_args_is_help=True, help="Say who may use `kws serve`, and which recordings they hear."
)
_register(people, (users.add, users.change), "users ", clock=False)  # it would hide the prompt for a password
_register(people, (users.list_, users.remove, users.token, users.restrict, users.unrestrict), "users ")
app.add_typer(people, name="users", epilog=epilog("users add"))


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
    """Run one command in this process, for the listener that is there; its errors are raised."""
    if status := app(list(arguments), prog_name="kws", standalone_mode=False):
        raise typer.Exit(status)  # interrupted
    sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with reporting_errors():
        app(arguments, prog_name="kws")


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Print events on the terminal, and end with a message and a status on an error that is no bug."""
    with listening(Terminal()), _exit_on_error():
        try:
            yield
        finally:
            sys.stdout.flush()  # at exit, a failure could only be printed as an ignored exception


@contextmanager
def _exit_on_error() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # as after `| head`
        _drop_output()
        sys.exit(1)
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenExecutor:
        note("error: a worker process died, perhaps for lack of memory; try again with fewer --jobs")
        sys.exit(1)
    except OSError as error:  # a full disk, for one
        note(f"error: {error}")
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
        sys.exit(1)


def _drop_output() -> None:
    """Discard what stdout could not take, which would otherwise be tried again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
