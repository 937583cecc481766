"""What the commands that export have in common."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.events import counted, note, note_items
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.export.added_tiers import AddedTiers
    from kws.export.documents import Destination


class FormatName(StrEnum):
    EAF = "eaf"
    TEXTGRID = "textgrid"
    SRT = "srt"
    CSV = "csv"
    JSON = "json"


Format = Annotated[
    FormatName | None,
    typer.Option(
        "--format",
        case_sensitive=False,
        help="Write into the folder -o: an ELAN, Praat or subtitle file for each recording, or one table.",
    ),
]
AddTo = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Add new tiers to a copy of your ELAN or Praat file, or of a folder of them; -o names the copy.",
    ),
]


def check_add_to(output: Path | None, kind: FormatName | None) -> Path:
    """Give the place for the copies that --add-to makes."""
    if kind:
        raise InputError("a copy has the format of the file that --add-to names; leave out --format")
    if output is None:
        raise InputError("--add-to never changes your files; add -o with a place for the copies")
    return output


def note_added(what: str, added: "AddedTiers") -> None:
    if len(added.written) == 1:
        note(f"Added {what} as new tiers to the copy {added.written[0]}.")
    elif added.written:
        note(f"Added {what} as new tiers to {len(added.written):,} copies, such as {added.written[0]}.")
    else:
        note(f"Wrote no copy, as there are no {what} to add.")
    note_items("notes on the copies", added.notes, every=True)


def destination(output: Path | None, kind: FormatName | None) -> "Destination | None":
    if output is None:
        if kind:
            raise InputError(f"--format {kind} needs a place to write; add -o FOLDER")
        return None
    from kws.export.documents import Destination

    return Destination.choose(output, kind and kind.value)


def note_written(what: str, paths: Sequence[Path]) -> None:
    if len(paths) == 1:
        note(f"Wrote {what} to {paths[0]}.")
    elif paths:
        note(f"Wrote {what} to {counted(len(paths), 'file')} in {paths[0].parent}, one for each recording.")
    else:
        note(f"Wrote no file, as there are {what}.")
    note_copies(paths)


def note_copies(paths: Sequence[Path]) -> None:
    from kws.export.elan_audio import COPIES

    if paths and paths[0].suffix.lower() == ".eaf" and (copies := paths[0].parent / COPIES).is_dir():
        note(f"Audio that ELAN cannot play is linked as WAV copies in {copies}; keep them with the export.")
