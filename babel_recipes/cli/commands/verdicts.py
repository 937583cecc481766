"""`kws verdicts`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, IndexFolder
from babel_recipes.events import counted, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.review.verdicts import Verdict, VerdictLog

VerdictFile = Annotated[
    Path | None,
    typer.Option(
        "--verdicts", metavar="FILE", help="Where verdicts are kept. Default: INDEX.verdicts.jsonl."
    ),
]
NoVerdicts = Annotated[
    bool, typer.Option("--no-verdicts", help="Give the system's own decisions, whatever you have marked.")
]


def verdict_choice(named: Path | None, ignored: bool) -> Path | bool:
    """Give the file of verdicts that was named, or else whether to follow those beside the index."""
    if named and ignored:
        raise InputError("--no-verdicts ignores the file that --verdicts names; give one of them")
    return named or not ignored


def verdict_log(index: Path, named: Path | None) -> "VerdictLog":
    from kws.review.verdicts import VerdictLog, verdict_file

    if named and not named.exists():
        raise InputError("does not exist; give the file in which `kws serve` saved verdicts", named)
    return VerdictLog(named or verdict_file(index))


def _said(*verdicts: "Verdict") -> str:
    return ", ".join(f"{'right' if each.right else 'wrong'} by {each.by or 'no user'}" for each in verdicts)


def verdicts(
    index: IndexFolder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the right hits as training utterances: .tsv or .csv."),
    ] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="TABLE", help="Take in the verdicts of a review sheet or concordance."
        ),
    ] = None,
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Correct the index's probabilities by the verdicts.")
    ] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="Undo --recalibrate. The verdicts are kept.")
    ] = False,
    verdicts: VerdictFile = None,
    encoding: Encoding = None,
) -> None:
    """Count, export or learn from the hits that were marked in `kws serve` or in a table."""
    from kws.index.editor import IndexEditor
    from kws.index.index import Index
    from kws.review.review import Review
    from kws.review.sheets import sheet_verdicts
    from kws.review.utterances import write_utterances

    if recalibrate and reset:
        raise InputError("--reset undoes --recalibrate; give one of them")
    opened = Index.open(index)
    if reset:
        IndexEditor(index).correct(())
        print("the index has the system's own probabilities")
        if not output and not sheet:
            return
    log = verdict_log(index, verdicts)
    review = Review(opened, log.read())
    if sheet:
        if new := sheet_verdicts(sheet, review, encoding):
            log.add(*new)
            review.extend(new)
        note(f"Took {counted(len(new), 'new verdict')} from {sheet}.")
    print(f"{log.path}: {review.count(True)} right, {review.count(False)} wrong")
    if any(listeners := Counter(verdict.by for verdict in review)):
        print("by " + ", ".join(f"{name or 'no user'} ({n})" for name, n in listeners.most_common()))
    disputes = [f"{each}: {_said(each, *review.against(each))}" for each in review if review.against(each)]
    note_items("hits on which listeners disagree, where the first that is named holds", disputes)
    note_items("verdicts on audio that the index does not hold, kept but not used", review.strays)
    if output:
        rows, repeats, faults = write_utterances(output, review)
        print(f"{output}: {len(rows)} utterances")
        note_items("recordings whose right hits are left out", faults, every=True)
        if repeats:
            note(f"right hits left out, as a longer one has the same speech: {repeats}")
        note("To train on them, add this file to the list `train` under [corpus] in your config.")
    if recalibrate:
        from kws.review.recalibration import describe, recalibrated

        correction, used = recalibrated(opened, review)
        IndexEditor(index).correct(correction)
        print(f"recalibrated by the {used} verdicts that fall on a hit; --reset undoes it")
        print(describe(correction))
