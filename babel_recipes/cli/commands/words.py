"""`kws words`."""

from typing import Annotated

import typer

from babel_recipes.cli.commands.options import IndexFolder, SheetFile
from babel_recipes.cli.commands.subcorpus import NoTranscripts, Where, subcorpus
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, counted, note

_TABLE_LIMIT = 50


def words(
    index: IndexFolder,
    pattern: Annotated[str | None, typer.Argument(help="List only the words that fit this pattern.")] = None,
    where: Where = None,
    no_transcripts: NoTranscripts = False,
    new: Annotated[bool, typer.Option("--new", help="List only forms that training lacked.")] = False,
    min_count: Annotated[float, typer.Option(help="Leave out words that are expected less often.")] = 0.5,
    limit: Annotated[
        int | None,
        typer.Option(min=0, help=f"Most words, 0 for all. By default {_TABLE_LIMIT} in the table, else all."),
    ] = None,
    output: SheetFile = None,
) -> None:
    """List the words of an archive, from the most frequent to the least."""
    from dataclasses import replace

    from kws.export.sheets import check_sheet
    from kws.index.index import Index
    from kws.io.fields import legible
    from kws.results.word_list import word_list

    if output:
        check_sheet(output)
    part = subcorpus(Index.open(index), where, no_transcripts)
    if part.reader.has_no_system:
        note("note: an index with no system hears no words; `kws recurring` lists the sounds that recur")
    with activity("words") as progress:
        found = word_list(part, pattern, min_count=min_count, only_new=new, progress=progress)
    kept = replace(
        found, rows=found.rows[: (_TABLE_LIMIT if limit is None and not output else limit) or None]
    )
    if output:
        kept.write(output)
        note(f"Wrote {counted(len(kept.rows), 'word')} to {output}.")
    elif kept.rows:
        rows = [["word", "expected", "per hour", "transcribed", "recordings", "new"]]
        for row in kept:
            figures = f"{row.expected:.1f}", f"{row.per_hour:.1f}", str(row.transcribed), str(row.recordings)
            rows.append([row.word, *figures, "new" if row.new else ""])
        print(legible("\n".join(line.rstrip() for line in table(rows).split("\n"))))
    rest = "; --limit 0 shows all" if len(kept.rows) < len(found.rows) else ""
    unseen = sum(row.new for row in found)
    heard = f"{counted(len(found.rows), 'word')} in {found.hours:.2f} hours of speech"
    note(f"{heard}, {unseen:,} of them new{rest}")
