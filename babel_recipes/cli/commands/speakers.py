"""`kws speakers`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, IndexFolder
from babel_recipes.cli.commands.subcorpus import Where, subcorpus
from babel_recipes.cli.tables import table
from babel_recipes.events import counted, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.index.index import Index

_COLUMNS = {"voice": ("voice",), "speaker": ("name", "speaker")}


def speakers(
    index: IndexFolder,
    name: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[VOICE=NAME]...", help="Name a voice, or rename a speaker. VOICE= takes it back."
        ),
    ] = None,
    names: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A table with the columns voice and speaker.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the list as CSV, to fill in for --names.")
    ] = None,
    where: Where = None,
    encoding: Encoding = None,
) -> None:
    """List the voices in an index, and name them."""
    from kws.export.own_files import OwnFiles
    from kws.index.index import Index
    from kws.index.naming import SpeakerVoice
    from kws.index.speaker_names import names_file
    from kws.io.fields import legible
    from kws.io.spreadsheet import format_table

    whole = Index.open(index)
    part = subcorpus(whole, where)
    if output and output.suffix.lower() != ".csv":
        raise InputError("is to be a CSV file; end its name with .csv", output)
    if given := dict([*(_listed(names, part, encoding) if names else ()), *_typed(name or ())]):
        part.name_speakers(given)
        note(f"Kept {counted(len(given), 'name')} in {names_file(index)}.")
        part = Index(part.reader.narrowed(part.reader.searched.only, whole.reader.choice))  # under any name
    voices, summaries = part.speakers, part.speech
    note_items(
        "recordings whose voices were not told apart; index them into a new folder for that",
        [file for file, channel in part.reader.keys if (file, channel) not in summaries],
    )
    if output:
        OwnFiles(output.parent).write(output.name, format_table(SpeakerVoice._fields, voices).encode())
        note(f"Wrote {counted(len(voices), 'voice')} to {output}.")
    else:
        rows = [
            [v.voice, v.speaker, v.file, f"{v.seconds / 60:.1f}", f"{v.start:.2f}-{v.end:.2f}"]
            for v in voices
        ]
        headings = ["voice", "speaker", "file", "minutes", "longest turn"]
        print(legible(table([headings, *rows], left=("speaker", "file"))))


def _typed(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    for argument in arguments:
        voice, _, name = argument.rpartition("=")
        if not voice.strip():
            raise InputError(
                f'"{argument}" names nobody; write the voice and then the name, as in "story#1=Ana"'
            )
        yield voice, name


def _listed(path: Path, index: "Index", encoding: str | None) -> Iterator[tuple[str, str]]:
    """Yield the names that a table changes."""
    from kws.io.spreadsheet import from_cell
    from kws.io.table import read_table

    now, seen = {(v.voice, v.speaker) for v in index.speakers}, dict[str, str]()
    for line, row in read_table(path, _COLUMNS, _COLUMNS, encoding):
        voice, name = from_cell(row["voice"]), from_cell(row["speaker"])
        if name and (voice, name) not in now:
            if seen.setdefault(voice, name) != name:
                raise InputError(
                    f'calls "{voice}" both "{seen[voice]}" and "{name}"; give it one name', path, line
                )
            yield voice, name
