"""`kws count`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.forms import note_caveats
from babel_recipes.cli.commands.options import Encoding, IndexFolder, Jobs, LiteralTerms, SheetFile
from babel_recipes.cli.commands.subcorpus import NoTranscripts, Where, subcorpus
from babel_recipes.cli.commands.verdicts import NoVerdicts, VerdictFile, verdict_choice
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, counted, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.results.counts import Counts


def count(
    index: IndexFolder,
    term: Annotated[
        list[str] | None, typer.Argument(help="Words, or phrases and patterns in quotes.")
    ] = None,
    terms: Annotated[Path | None, typer.Option(help="A list of terms, as for `kws search`.")] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD", help="Count apart by speaker, file, match or any field; repeatable."),
    ] = None,
    where: Where = None,
    no_transcripts: NoTranscripts = False,
    output: SheetFile = None,
    literal: LiteralTerms = False,
    verdicts: VerdictFile = None,
    no_verdicts: NoVerdicts = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Estimate how often terms are said, in all and for each hour of speech, with intervals."""
    from kws.export.sheets import check_sheet
    from kws.formats.hit import respelt_lines
    from kws.formats.terms import read_terms
    from kws.index.index import Index
    from kws.io.fields import legible
    from kws.results import counts

    if bool(term) == bool(terms):
        raise InputError('give either terms, as in `kws count INDEX "a term"`, or a list with --terms')
    wanted, marks = (
        read_terms(terms, encoding) if terms else term or [],
        verdict_choice(verdicts, no_verdicts),
    )
    if output:
        check_sheet(output)
    part = subcorpus(Index.open(index), where, no_transcripts)
    with activity("search") as progress:
        found = counts.count(
            part, wanted, by=by or (), verdicts=marks, literal=literal, jobs=jobs, progress=progress
        )
    if output:
        found.write(output)
        note(f"Wrote {counted(len(found.rows), 'count')} to {output}.")
    else:
        print(legible(_table(found)))
    failed = [f'"{each.term.text}": {each.unsearchable}' for each in found.results if each.unsearchable]
    note_items("terms that cannot be searched", failed)
    if respelt := respelt_lines(found.results, 3):
        note("\n".join(respelt))
    note_caveats(found.results, part)


def _table(counts: "Counts") -> str:
    rows = [["term", *counts.by, "hours", "expected", "95% interval", "per hour", "95% interval", "certain"]]
    for row in counts:
        rate = ["", ""]
        if row.per_hour is not None:
            rate = [f"{row.per_hour:.1f}", f"{row.per_hour_low:.1f}-{row.per_hour_high:.1f}"]
        figures = f"{row.hours:.2f}", f"{row.expected:.1f}", f"{row.low}-{row.high}", *rate, str(row.certain)
        rows.append([row.term, *(value or "(none)" for value in row.group), *figures])
    return table(rows, left=counts.by)
