"""`kws align`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.exporting import Format, destination, note_written
from babel_recipes.cli.commands.options import CorpusPath, Encoding, Jobs, SystemFolder, Tiers


def align(
    system: SystemFolder,
    corpus: CorpusPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for words.ctm and skipped.txt.")],
    encoding: Encoding = None,
    jobs: Jobs = None,
    kind: Format = None,
    tiers: Tiers = None,
) -> None:
    """Find the time of each transcribed word, as CTM and, with --format, for other programs."""
    from babel_recipes.events import activity, note, note_items
    from kws.export.documents import export_alignments
    from kws.export.own_files import OwnFiles, check_ctm
    from kws.formats.ctm import write_ctm
    from kws.system.system import System

    loaded, ctm, skipped = System.load(system), output / "words.ctm", output / "skipped.txt"
    check_ctm(ctm)
    OwnFiles(output).check([skipped.name])
    to = destination(output, kind) if kind else None
    with activity("align") as progress:
        result = loaded.align(corpus, encoding=encoding, tiers=tiers or (), jobs=jobs, progress=progress)
    written = export_alignments(to, result) if to else []  # first, as a file of the user's may stop it
    write_ctm(ctm, (word for words in result.words.values() for word in words))
    OwnFiles(output).write(skipped.name, "".join(f"{item}\n" for item in result.skipped).encode())
    note_items(f"items left out, listed in {skipped}", result.skipped)
    note(f"Aligned {len(result.words):,} utterances in {ctm}.")
    if to:
        note_written("their words", written)
