"""`kws dictionary`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, IndexFolder, Jobs
from babel_recipes.cli.commands.subcorpus import NoTranscripts, Where, subcorpus
from babel_recipes.cli.commands.verdicts import NoVerdicts, VerdictFile, verdict_choice
from babel_recipes.events import activity, counted, note, note_items


class SheetFormat(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"


def dictionary(
    index: IndexFolder,
    headwords: Annotated[
        Path, typer.Argument(metavar="DICTIONARY", help="LIFT from FLEx, a Toolbox file, or a table.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the clips and their sheet.")],
    best: Annotated[int, typer.Option(min=1, help="The most clips of each headword.")] = 3,
    sentence: Annotated[
        bool, typer.Option("--sentence", help="Cut the whole sentence, and not the word alone.")
    ] = False,
    context: Annotated[
        float, typer.Option(min=0, max=600, metavar="SECONDS", help="Audio before and after a word alone.")
    ] = 0.1,
    min_probability: Annotated[float, typer.Option(help="Leave out hits that are less likely.")] = 0.5,
    where: Where = None,
    no_transcripts: NoTranscripts = False,
    kind: Annotated[
        SheetFormat, typer.Option("--format", case_sensitive=False, help="That of the review sheet.")
    ] = SheetFormat.XLSX,
    literal: Annotated[
        bool, typer.Option("--literal", help="Read no headword as an affix or a pattern.")
    ] = False,
    writing_system: Annotated[
        str | None, typer.Option(metavar="CODE", help="Which of LIFT's spellings to search for.")
    ] = None,
    verdicts: VerdictFile = None,
    no_verdicts: NoVerdicts = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Cut the best few clips of each headword of a dictionary, with a sheet to review them."""
    from kws.index.index import Index
    from kws.results.headword_clips import export_headwords

    part = subcorpus(Index.open(index), where, no_transcripts)
    with activity("headwords") as progress:
        sheet, clips, missing, faults = export_headwords(
            part,
            headwords,
            output,
            best=best,
            sentence=sentence,
            context=context,
            min_probability=min_probability,
            format=kind.value,
            literal=literal,
            writing_system=writing_system,
            encoding=encoding,
            verdicts=verdict_choice(verdicts, no_verdicts),
            jobs=jobs,
            progress=progress,
        )
    written = {path for own in clips.values() for path in own}
    note(f"Wrote {counted(len(written), 'clip')} of {counted(len(clips), 'headword')}, listed in {sheet}.")
    note_items("headwords with no clip", [f"{headword}: {why}" for headword, why in missing.items()])
    note_items("recordings whose hits have no clip", faults)
    note_items(
        "note: clips from before, which the sheet does not list", sorted({*output.glob("*.wav")} - written)
    )
