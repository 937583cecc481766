"""`kws domains`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.commands.options import AudioPaths, Encoding, Jobs
from babel_recipes.terminal import note, note_items, progress_bar
from kws.errors import InputError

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
    from kws.corpus.blocks import usable_recordings
    from kws.corpus.skipped import BrokenAudio
    from kws.domains.archive import survey_archive
    from kws.domains.identification import identify
    from kws.domains.labels import read_labels, read_texts
    from kws.parallel import Workers

    if transcripts and not labels:
        raise InputError("--transcripts only helps to identify labels; give --labels too")
    domain_report.check_folder(output)
    broken = BrokenAudio()
    recordings = usable_recordings(audio, broken)
    given = read_labels(labels, recordings, encoding) if labels else None
    texts, unknown = read_texts(transcripts, recordings, encoding) if transcripts else ({}, [])
    with Workers(jobs) as workers, progress_bar("domains") as progress:
        count = count or (_LABELLED_DOMAINS if given else _DOMAINS)
        archive = survey_archive(recordings, count, bool(given), workers, progress)
        found = identify(archive, given.labels, given.groups, texts) if given else None
    note_items("recordings left out", [*broken.items, *archive.skipped], every=True)
    note_items("labels and transcripts left out", [*(given.skipped if given else ()), *unknown])
    written = domain_report.write_report(output, archive, found)
    print(domain_report.summary(archive, found))
    note(f"Each recording's domains are in {written[0]}, and the picture in {written[1]}.")
