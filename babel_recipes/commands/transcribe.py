"""`kws transcribe`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.commands.options import AudioPaths, Jobs, Strict, SystemFolder


def transcribe(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The CTM to write. Default: stdout.")
    ] = None,
    strict: Strict = False,
    jobs: Jobs = None,
) -> None:
    """Write the most likely words of unsegmented audio, with times and confidences, as CTM."""
    from babel_recipes.terminal import note, progress_bar
    from kws.corpus.corpus import Skipped
    from kws.errors import InputError
    from kws.formats.atomic import check_writable
    from kws.formats.audio import AUDIO_SUFFIXES
    from kws.formats.ctm import format_ctm, write_ctm
    from kws.system import System

    if output:
        if output.suffix.lower() in AUDIO_SUFFIXES or output.resolve() in map(Path.resolve, audio):
            raise InputError("names audio, which the words would replace; give -o a .ctm file", output)
        check_writable(output)
    loaded = System.load(system)
    skipped: list[Skipped] = []
    with progress_bar("transcribe") as progress:
        words = loaded.transcribe(audio, strict=strict, on_skip=skipped.append, jobs=jobs, progress=progress)
    if skipped:  # all of them, as there is no table
        note("\n  ".join([f"recordings left out: {len(skipped)}", *map(str, skipped)]))
    if output:
        write_ctm(output, words)
        note(f"Wrote {len(words):,} words to {output}.")
    else:
        print(format_ctm(words), end="")
