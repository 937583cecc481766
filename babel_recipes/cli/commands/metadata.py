"""`kws metadata`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, IndexFolder
from babel_recipes.events import counted, note
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.index.index import Index

_SHOWN = 8  # values of a field


def metadata(
    index: IndexFolder,
    table: Annotated[
        Path | None, typer.Argument(help="A CSV file or a workbook, with a column `file` and any others.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Forget all earlier tables.")] = False,
    encoding: Encoding = None,
) -> None:
    """Give an index a table about its recordings, and list the fields that --where takes."""
    from kws.index.index import Index
    from kws.index.metadata import clear_tables, read_metadata

    Index.open(index)
    if encoding and not table:
        raise InputError("--encoding is that of a table; name one")
    if clear:
        if table:
            read_metadata(table, encoding)  # a bad table must not cost the earlier ones
        clear_tables(index)
    opened = Index.open(index)
    if table:
        give_metadata(opened, table, encoding)
    print(_fields(opened))


def give_metadata(index: "Index", table: Path, encoding: str | None) -> None:
    report = index.add_metadata(table, encoding=encoding)
    note(f"{table} describes {counted(len(report.matched), 'file')}")
    for mismatch in report.mismatches():
        note(mismatch)


def _fields(index: "Index") -> str:
    from kws.index.subcorpus import cells_of_field, field_names
    from kws.io.fields import legible

    catalogue, lines = index.reader.catalogue, []
    width = max(map(len, names := field_names(catalogue)))
    for name in names:
        counts = Counter(cell for own in cells_of_field(catalogue, name).values() for cell in sorted(own))
        shown = [f"{cell or '(none)'} ({count:,})" for cell, count in counts.most_common(_SHOWN)]
        more = f", and {len(counts) - _SHOWN:,} more" if len(counts) > _SHOWN else ""
        lines.append(f"{name:{width}}  {', '.join(shown)}{more}")
    return legible("\n".join(lines))
