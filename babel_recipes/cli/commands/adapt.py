"""`kws adapt`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, Jobs, SystemFolder, Tiers
from babel_recipes.events import activity, counted, note, note_items

if TYPE_CHECKING:
    from kws.system.adapting import Adapted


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
    from kws.system.system import System

    loaded = System.load(system)
    with activity("adapt") as progress:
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
    if result.known:
        lines.append(f"The old system was trained on {result.known} of them, which flatters it.")
    if trial.measure == "doubt":
        lines.append("Doubt is the system's own guess of its errors; only transcripts can show them.")
    return [*lines, _verdict(result), result.speakers_note]


def _verdict(result: "Adapted") -> str:
    trial = result.trial
    if result.helped:
        return "It probably helped." if trial.measure == "doubt" else "It helped."
    if trial.is_clear:
        return "It did not help: keep the original system."
    if trial.margin == math.inf:
        return "Whether it helped is not known: too little was held out, or recognised."
    if trial.after == trial.before:
        return "It did not help: nothing changed."
    return f"Whether it helped is not sure: a change of under {trial.margin:.1f} points may be chance."
