"""`kws verdicts`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import IndexFolder
from babel_recipes.events import note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.review.verdicts import VerdictLog

VerdictFile = Annotated[
    Path | None,
    typer.Option(
        "--verdicts", metavar="FILE", help="Where verdicts are kept. Default: INDEX.verdicts.jsonl."
    ),
]


def verdict_log(index: Path, named: Path | None) -> "VerdictLog":
    from kws.review.verdicts import VerdictLog, verdict_file

    if named and not named.exists():
        raise InputError("does not exist; give the file in which `kws serve` saved verdicts", named)
    return VerdictLog(named or verdict_file(index))


def verdicts(
    index: IndexFolder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the right hits as training utterances: .tsv or .csv."),
    ] = None,
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Correct the index's probabilities by the verdicts.")
    ] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="Undo --recalibrate. The verdicts are kept.")
    ] = False,
    verdicts: VerdictFile = None,
) -> None:
    """Count, export or learn from the hits that were marked in `kws serve`."""
    from kws.index.editor import IndexEditor
    from kws.index.index import Index
    from kws.review.review import Review
    from kws.review.utterances import write_utterances

    if recalibrate and reset:
        raise InputError("--reset undoes --recalibrate; give one of them")
    opened = Index.open(index)
    if reset:
        IndexEditor(index).correct(())
        print("the index has the system's own probabilities")
        if not output:
            return
    log = verdict_log(index, verdicts)
    review = Review(opened, log.read())
    print(f"{log.path}: {review.count(True)} right, {review.count(False)} wrong")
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
