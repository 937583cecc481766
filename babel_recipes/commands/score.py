"""`kws score`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.commands.options import Encoding
from babel_recipes.terminal import table

if TYPE_CHECKING:
    from kws.scoring.twv import Scores


def score(
    ecf: Annotated[Path, typer.Option(help="The audio to score, as NIST's ECF XML.")],
    rttm: Annotated[Path, typer.Option(help="The words spoken in it, as RTTM.")],
    terms: Annotated[Path, typer.Option(help="The terms: kwlist XML, or a term a line.")],
    hits: Annotated[Path, typer.Option(help="The hit list: kwslist XML, JSON or CSV.")],
    characters: Annotated[
        bool, typer.Option("--characters", help="Match by character, for scripts without spaces.")
    ] = False,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Score a hit list against references, as NIST does."""
    from kws.scoring import twv

    scores = twv.score(ecf, rttm, terms, hits, characters=characters, encoding=encoding)
    for note in scores.notes:
        print(f"note: {note}", file=sys.stderr)
    print(json.dumps(scores.as_dict(), indent=2) if as_json else _table(scores))


def _table(scores: "Scores") -> str:
    from kws.scoring.twv import COUNTS, VALUES

    groups = [("all", scores)] + [
        (f"{name}={value}", group)
        for name, values in scores.by_attribute.items()
        for value, group in values.items()
    ]
    rows = [["", *(name.replace("_", " ") for name in COUNTS), *map(str.upper, VALUES)]]
    for label, group in groups:
        counts = [str(getattr(group, name)) for name in COUNTS]
        rows.append([label, *counts, *(f"{getattr(group, name):.4f}" for name in VALUES)])
    lines = [table(rows)]
    if scores.threshold is not None:
        lines += ["", f"MTWV accepts scores of {scores.threshold:.6g} and above."]
    return "\n".join(lines)
