"""The concordance of `kws search`: its options, and its layout on a terminal."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.tables import table
from babel_recipes.events import counted

if TYPE_CHECKING:
    from kws.results.concordance import Concordance

ConcordanceFile = Annotated[
    Path | None,
    typer.Option(
        "--concordance", metavar="TABLE", help="Write each hit with the words around it: .csv or .xlsx."
    ),
]
Kwic = Annotated[bool, typer.Option("--kwic", help="Print the accepted hits with the words around them.")]
SortBy = Annotated[
    list[str] | None,
    typer.Option(
        "--sort",
        metavar="COLUMN",
        help="Sort a concordance by before, match, after, ending, speaker or any field; repeatable.",
    ),
]
ContextWords = Annotated[
    int | None,
    typer.Option("--words", min=0, max=50, help="Words on each side in a concordance. Default: 5."),
]

_LEAST_SIDE = 16  # characters of context, however narrow the terminal


def kwic_text(concordance: "Concordance", all_hits: bool) -> str:
    """Say what each term found, and then align the lines on their matches."""
    from kws.formats.hit import term_heading, verdict_of

    summary = []
    for result in concordance.results:
        name, accepted = term_heading(result), sum(hit.decision for hit in result.hits)
        if result.unsearchable:
            summary.append(f"{name} cannot be searched: {result.unsearchable}")
        else:
            more = "; --all-hits shows the others too" if accepted < len(result.hits) and not all_hits else ""
            summary.append(f"{name}: {counted(len(result.hits), 'hit')}, {accepted} accepted{more}")
    if not (lines := [line for line in concordance if line.hit.decision or all_hits]):
        return "\n".join(summary)
    hits, (before, match, after) = [x.hit for x in lines], zip(*(x.texts for x in lines), strict=True)
    columns: dict[str, Sequence[str]] = {
        "file": [hit.file + f" ({hit.channel})" * (hit.channel != 1) for hit in hits],
        "start": [f"{hit.start:.2f}" for hit in hits],
        "sure": ["text" if hit.transcribed else f"{hit.probability:.2f}" for hit in hits],
        "before": before,
        "match": match,
        "after": after,
    }
    if any(hit.speaker not in ("", f"{hit.file}#1") for hit in hits):
        columns["speaker"] = [hit.speaker for hit in hits]
    if any(map(verdict_of, hits)):
        columns["verdict"] = list(map(verdict_of, hits))
    if sys.stdout.isatty():
        from rich.cells import cell_len

        fixed = (max(map(cell_len, [n, *own])) for n, own in columns.items() if n not in ("before", "after"))
        side = max((shutil.get_terminal_size().columns - sum(fixed)) // 2 - len(columns) - 1, _LEAST_SIDE)
        columns["before"] = [_shortened(text[::-1], side)[::-1] for text in before]
        columns["after"] = [_shortened(text, side) for text in after]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    laid_out = table(rows, left=("match", "after", "speaker", "verdict")).split("\n")
    return "\n".join([*summary, *(f"  {line}".rstrip() for line in laid_out)])


def _shortened(text: str, width: int) -> str:
    """Drop whole words from the end until the text fits."""
    from rich.cells import cell_len

    while cell_len(text) > width:
        text = text.rpartition(" ")[0] or text[:-1]
    return text
