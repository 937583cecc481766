"""`kws score`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Encoding
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, note

if TYPE_CHECKING:
    from kws.formats.terms import TermList
    from kws.scoring.tables import Comparison
    from kws.scoring.twv import Scores


def score(
    ecf: Annotated[Path, typer.Option(help="The audio to score, as NIST's ECF XML.")],
    rttm: Annotated[Path, typer.Option(help="The words spoken in it, as RTTM.")],
    terms: Annotated[Path, typer.Option(help="The terms: kwlist XML, or a term a line.")],
    hits: Annotated[
        list[Path],
        typer.Option(
            help="The hit list: kwslist XML, JSON or CSV. Repeat it to compare others with the first."
        ),
    ],
    characters: Annotated[
        bool, typer.Option("--characters", help="Match by character, for scripts without spaces.")
    ] = False,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page that shows where the score is lost.")
    ] = None,
    tables: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the scores, terms and errors there as CSV.")
    ] = None,
    index: Annotated[
        Path | None, typer.Option(help="Tell known terms from unknown ones by this index's vocabulary.")
    ] = None,
) -> None:
    """Score hit lists against references, as NIST does."""
    from kws.scoring import twv

    listed = _with_vocabulary(terms, encoding, index) if index else terms
    if len(hits) == 1 and not (report or tables):  # spared the import of pandas
        _print_scores(
            twv.score(ecf, rttm, listed, hits[0], characters=characters, encoding=encoding), as_json
        )
        return

    from babel_recipes.reports.page import check_page
    from babel_recipes.reports.score_report import write_score_report
    from babel_recipes.reports.score_tables import check_tables, write_tables
    from kws.scoring.tables import Comparison, named

    if report:
        check_page(report, "score")
    if tables:
        check_tables(tables)
    with activity("scoring"):
        comparison = Comparison(
            twv.read_reference(ecf, rttm, listed, characters, encoding), named(hits), encoding
        )
        if report:
            write_score_report(report, comparison)
        if tables:
            write_tables(tables, comparison)
    scores = {name: own.all_scores() for name, own in comparison.outcomes.items()}
    if len(hits) == 1:
        _print_scores(next(iter(scores.values())), as_json)
    else:
        _print_comparison(scores, comparison, as_json)
    if report:
        note(f"The report is in {report}.")
    if tables:
        note(f"The tables are in {tables}.")


def _with_vocabulary(path: Path, encoding: str | None, index: Path) -> "TermList":
    from kws.formats.terms import read_terms
    from kws.index.storage import read_manifest
    from kws.search.searcher import Searcher

    listed, manifest = read_terms(path, encoding), read_manifest(index)
    searcher = Searcher(manifest.words, manifest.normaliser, 0.0)
    marked = (
        replace(
            term,
            attributes={**term.attributes, "Vocabulary": "IV" if searcher.query(term.text).known else "OOV"},
        )
        for term in listed
    )
    return replace(listed, terms=tuple(marked))


def _print_scores(scores: "Scores", as_json: bool) -> None:
    for text in scores.notes:
        note(f"note: {text}")
    if as_json:
        print(json.dumps(scores.as_dict(), indent=2))
        return
    print(_table(_by_attribute(scores)))
    if scores.threshold is not None:
        print(f"\nMTWV accepts scores of {scores.threshold:.6g} and above.")


def _print_comparison(scores: dict[str, "Scores"], comparison: "Comparison", as_json: bool) -> None:
    for name, own in scores.items():
        for text in own.notes:
            note(f"note: {name}: {text}")
    if as_json:
        differences = comparison.differences.astype(object)
        rows = differences.where(differences.notna(), None).to_dict("records")
        systems = {name: own.as_dict() for name, own in scores.items()}
        print(json.dumps({"systems": systems, "differences": rows}, indent=2))
        return
    lines = [[f"against {next(iter(scores))}", "ATWV", "95% interval", "terms better", "terms worse", "p"]]
    for row in comparison.differences.to_dict("records"):
        interval = f"{row['low']:+.4f} to {row['high']:+.4f}" if len(comparison.reference.spoken) > 1 else ""
        counts = str(row["better"]), str(row["worse"])
        lines.append([row["system"], f"{row['difference']:+.4f}", interval, *counts, f"{row['p_holm']:.4f}"])
    print(_table(list(scores.items())), table(lines), sep="\n\n")


def _by_attribute(scores: "Scores") -> list[tuple[str, "Scores"]]:
    return [("all", scores)] + [
        (f"{name}={value}", group)
        for name, values in scores.by_attribute.items()
        for value, group in values.items()
    ]


def _table(groups: list[tuple[str, "Scores"]]) -> str:
    from kws.scoring.twv import COUNTS, VALUES

    rows = [["", *(name.replace("_", " ") for name in COUNTS), *map(str.upper, VALUES)]]
    for label, group in groups:
        counts = [str(getattr(group, name)) for name in COUNTS]
        rows.append([label, *counts, *(f"{getattr(group, name):.4f}" for name in VALUES)])
    return table(rows)
