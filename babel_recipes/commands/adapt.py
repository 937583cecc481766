"""`kws adapt`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.commands.options import Encoding, Jobs, SystemFolder, Tiers
from babel_recipes.terminal import counted, note, note_items, progress_bar

if TYPE_CHECKING:
    from kws.adapting import Adapted


def adapt(
    system: SystemFolder,
    corpus: Annotated[
        Path,
        typer.Argument(help="A few minutes of speech: a corpus in any layout, or audio with no transcripts."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder of the adapted system.")],
    unsupervised: Annotated[
        bool, typer.Option("--unsupervised", help="Use any transcripts only to judge the result.")
    ] = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
    tiers: Tiers = None,
) -> None:
    """Fit a system to a new speaker, dialect or channel, and say on held-out speech whether it helped."""
    from kws.system import System

    loaded = System.load(system)
    with progress_bar("adapt") as progress:
        result = loaded.adapt(
            corpus,
            output,
            supervised=not unsupervised,
            encoding=encoding,
            tiers=tiers or (),
            jobs=jobs,
            progress=progress,
        )
    note_items("items left out", result.skipped)
    note_items(
        "methods of adaptation that the new system lacks, as they were trained for the old", result.dropped
    )
    print("\n".join(_report(result)))
    note(f"The adapted system is in {output}. It needs a new index.")


def _report(result: "Adapted") -> list[str]:
    trial, labels = result.trial, "their transcripts" if result.supervised else "its own first pass"
    lines = [
        f"Learnt from {result.seconds / 60:.1f} of {result.given_seconds / 60:.1f} minutes, with {labels}.",
        f"Held out: {counted(trial.utterances, 'utterance')}, {trial.seconds / 60:.1f} minutes.",
        f"{trial.measure}: {trial.before:.1f}% before, {trial.after:.1f}% after.",
    ]
    clear = abs(trial.after - trial.before) > trial.margin
    if trial.measure == "doubt":
        verdict = "It probably helped" if result.helped and clear else "There is no sign that it helped"
        caution = "Doubt is the system's own guess of its errors; only transcripts can show them."
        return [*lines, f"{verdict}. {caution}"]
    verdict = "It helped" if result.helped else "It did not help"
    chance = f", but a change of under {trial.margin:.1f} points may be chance."
    return [
        *lines,
        verdict + ("." if result.helped else ": keep the original system.") if clear else verdict + chance,
    ]
