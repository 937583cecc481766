"""The options that choose a part of an index, for each command that takes them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.events import counted, note

if TYPE_CHECKING:
    from kws.index.index import Index

Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CONDITION",
        help='Take only speech with year=2020, genre=song,tale, year=2018..2020 or "age>=60"; repeatable.',
    ),
]
NoTranscripts = Annotated[
    bool,
    typer.Option("--no-transcripts", help="Answer from what was heard, even where there is a transcript."),
]


def subcorpus(index: "Index", where: Sequence[str] | None, no_transcripts: bool = False) -> "Index":
    """Narrow an index as the options say, and tell how much is left."""
    whole = index.heard_only() if no_transcripts else index
    if not where:
        return whole
    part = whole.where(*where)
    if count := len(part.reader.keys):
        note(f"note: --where leaves {count:,} of {counted(len(whole.reader.keys), 'recording')}")
    else:
        note("note: no recording meets all the conditions of --where")
    return part
