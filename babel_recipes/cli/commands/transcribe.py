"""`kws transcribe`."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.exporting import (
    AddTo,
    Format,
    check_add_to,
    destination,
    note_added,
    note_written,
)
from babel_recipes.cli.commands.options import (
    AudioPaths,
    Channels,
    EncoderDevice,
    Encoding,
    Jobs,
    Strict,
    SystemFolder,
)


def transcribe(
    system: SystemFolder,
    audio: AudioPaths,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A file: .eaf, .TextGrid, .srt, .csv, .json, or else CTM. Default: CTM on stdout.",
        ),
    ] = None,
    kind: Format = None,
    add_to: AddTo = None,
    encoding: Encoding = None,
    channels: Channels = None,
    strict: Strict = False,
    jobs: Jobs = None,
    device: EncoderDevice = None,
) -> None:
    """Write the most likely words of unsegmented audio, with times and confidences."""
    from babel_recipes.events import activity, counted, note_items
    from kws.audio.files import AUDIO_SUFFIXES
    from kws.base.errors import InputError
    from kws.corpus.blocks import find_recordings
    from kws.corpus.corpus import Skipped
    from kws.export.added_tiers import TierAdder
    from kws.export.documents import export_words
    from kws.export.own_files import check_ctm
    from kws.formats.ctm import format_ctm, write_ctm
    from kws.system.system import System

    if (
        output
        and not output.is_dir()
        and (output.suffix.lower() in AUDIO_SUFFIXES or output.resolve() in map(Path.resolve, audio))
    ):
        raise InputError("names audio, which the words would replace; give -o a .ctm file", output)
    adder, export = None, None if add_to else destination(output, kind)
    if add_to or export:
        recordings = find_recordings(audio, lambda broken: None)  # `transcribe` reports those
    if add_to:
        adder = TierAdder(add_to, check_add_to(output, kind), recordings, encoding)
    elif export:
        export.check(recording.name for recording in recordings)
    elif output:
        check_ctm(output)
    loaded = System.load(system)
    skipped: list[Skipped] = []
    with activity("transcribe") as progress:
        words = loaded.transcribe(
            audio,
            channels=channels or "auto",
            strict=strict,
            on_skip=skipped.append,
            jobs=jobs,
            device=device or "auto",
            progress=progress,
        )
    note_items("recordings left out", skipped, every=True)  # as there is no table
    if adder:
        note_added("words", adder.add(words))
    elif export:
        broken, heard = {item.path for item in skipped}, {(word.file, word.channel) for word in words}
        usable = [each for each in recordings if each.path not in broken]
        if channels != "each":  # a channel that was left out gets no empty tier
            spoken = {name for name, _ in heard}
            usable = [r for r in usable if (r.name, r.channel) in heard or r.name not in spoken]
        written = export_words(export, words, usable)
        note_written(counted(len(words), "word"), written)
    elif output:
        write_ctm(output, words)
        note_written(counted(len(words), "word"), [output])
    else:
        print(format_ctm(words), end="")
