"""`kws audit`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import CorpusPath, Encoding, Jobs, SystemFolder, Tiers
from babel_recipes.events import activity, counted, note, note_items

if TYPE_CHECKING:
    from kws.transcripts.auditing import Audited


def audit(
    system: SystemFolder,
    corpus: CorpusPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write every utterance to a table: .tsv or .csv.")
    ] = None,
    top: Annotated[int, typer.Option(min=0, help="How many of the worst to show.")] = 10,
    encoding: Encoding = None,
    jobs: Jobs = None,
    tiers: Tiers = None,
) -> None:
    """Rank utterances by how badly their transcripts fit the speech, and show the suspect words."""
    from kws.export.audit_table import check_audit_table, write_audit_table
    from kws.system.system import System

    loaded = System.load(system)
    if output:
        check_audit_table(output)
    with activity("audit") as progress:
        result = loaded.audit(corpus, encoding=encoding, tiers=tiers or (), jobs=jobs, progress=progress)
    if output:  # first, as a pipe that closes early ends the command
        write_audit_table(output, result)
    doubtful = [audited for audited in result.utterances if audited.error]
    for audited in doubtful[:top]:
        print(_describe(audited), end="\n\n")
    note_items("items that were not audited", result.skipped)
    note(
        f"Audited {counted(len(result.utterances), 'utterance')}, {len(doubtful):,} of them with errors. "
        + (f"All are in {output}." if output else "Add -o FILE.tsv for a table of all.")
    )


def _describe(audited: "Audited") -> str:
    from kws.corpus.readers.collector import label_of
    from kws.export.audit_table import describe
    from kws.io.fields import legible

    u, is_aligned = audited.utterance, math.isfinite(audited.error)
    verdict = f"{audited.error:.0f}% error" if is_aligned else "too short for its words"
    lines = [
        f"{u.id}  ({label_of(u.recording)}, {u.start:.2f}-{u.end:.2f} s)  {verdict}",
        f"written: {u.text}",
    ]
    if is_aligned:
        lines += [f"heard:   {audited.heard}", *map(describe, audited.suspects)]
    return legible("\n  ".join(lines))
