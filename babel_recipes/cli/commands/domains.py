"""`kws domains`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import AudioPaths, Encoding, Jobs
from babel_recipes.cli.tables import table
from babel_recipes.events import activity, counted, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.domains.archive import Archive
    from kws.domains.identification import Identified

_DOMAINS, _LABELLED_DOMAINS = 8, 32


def domains(
    audio: AudioPaths,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the table and the picture.")
    ] = Path("domains"),
    count: Annotated[
        int | None,
        typer.Option(
            "--domains",
            min=1,
            max=1024,
            help=f"How many. Default: {_DOMAINS}, or {_LABELLED_DOMAINS} with --labels.",
        ),
    ] = None,
    labels: Annotated[
        Path | None,
        typer.Option(help="A table of some recordings' genres or shows. The others' are guessed."),
    ] = None,
    transcripts: Annotated[
        Path | None,
        typer.Option(help="A CTM file of the recordings, whose topics then help with the labels."),
    ] = None,
    encoding: Encoding = None,
    jobs: Jobs = None,
) -> None:
    """Show what kinds of audio an archive holds; with labels, tell its genres or shows apart."""
    from babel_recipes.reports import domain_report
    from kws.base.parallel import Workers
    from kws.corpus.blocks import usable_recordings
    from kws.corpus.skipped import BrokenAudio
    from kws.domains.archive import survey_archive
    from kws.domains.identification import identify
    from kws.domains.labels import read_labels, read_texts

    if transcripts and not labels:
        raise InputError("--transcripts only helps to identify labels; give --labels too")
    domain_report.check_folder(output)
    broken = BrokenAudio()
    recordings = usable_recordings(audio, broken)
    given = read_labels(labels, recordings, encoding) if labels else None
    texts, unknown = read_texts(transcripts, recordings, encoding) if transcripts else ({}, [])
    with Workers(jobs) as workers, activity("domains") as progress:
        count = count or (_LABELLED_DOMAINS if given else _DOMAINS)
        archive = survey_archive(recordings, count, bool(given), workers, progress)
        found = identify(archive, given.labels, given.groups, texts) if given else None
    note_items("recordings left out", [*broken.items, *archive.skipped], every=True)
    note_items("labels and transcripts left out", [*(given.skipped if given else ()), *unknown])
    written = domain_report.write_report(output, archive, found)
    print(_summary(archive, found))
    note(f"Each recording's domains are in {written[0]}, and the picture in {written[1]}.")


def _summary(archive: "Archive", found: "Identified | None") -> str:
    from babel_recipes.reports.domain_report import found_domains

    rows = [["purest at", "domain", "minutes", "share", "recordings"]]
    rows += (
        [d.example, str(d.number), f"{d.seconds / 60:.1f}", f"{d.share:.0%}", f"{d.recordings:,}"]
        for d in found_domains(archive)
    )
    if not found:
        return table(rows)
    if found.accuracy:
        accuracy = ", ".join(f"{name} {share:.1%}" for name, share in found.accuracy.items())
        verdict = (
            f"Right on {counted(found.judged, 'labelled recording')}, each held out in turn: {accuracy}."
        )
    else:
        verdict = "Too few recordings or groups have a label to say how often a guess is right."
    guessed = Counter(guess for guess, label in zip(found.guesses, found.labels, strict=True) if not label)
    others = ", ".join(f"{label} {count:,}" for label, count in guessed.most_common())
    return "\n".join([table(rows), "", verdict, *[f"The others are taken for: {others}."] * bool(others)])
