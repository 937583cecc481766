"""An audit as a table for a spreadsheet: a row an utterance, the worst first."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from kws.base.errors import InputError
from kws.export.own_files import OwnFiles
from kws.io.spreadsheet import format_table

if TYPE_CHECKING:
    from kws.transcripts.auditing import Audit, Audited, Suspect

_SEPARATORS = {".tsv": "\t", ".csv": ","}
# "written" is not called "text", or `kws init` would take a table left in a corpus for one of its sets.
_COLUMNS = (
    *("rank", "error", "misfit", "utterance", "speaker", "file", "channel", "start", "end"),
    *("written", "heard", "suspects", "audio", "note"),
)


def check_audit_table(path: Path) -> None:
    """Refuse a place where no audit table may be written. Call it before long work."""
    if path.suffix.lower() not in _SEPARATORS:
        raise InputError("the name of a table gives its format; end it with .tsv or .csv", path)
    OwnFiles(path.parent).check([path.name])


def write_audit_table(path: Path, audit: "Audit") -> None:
    """Write the table. What could not be audited comes last, with only its place and a note."""
    check_audit_table(path)
    rows = [_row(rank, audited) for rank, audited in enumerate(audit.utterances, 1)]
    rows += ({"note": str(item)} for item in audit.skipped)
    text = format_table(_COLUMNS, (map(row.get, _COLUMNS) for row in rows), _SEPARATORS[path.suffix.lower()])
    OwnFiles(path.parent).write(path.name, text.encode())


def describe(suspect: "Suspect") -> str:
    written, heard = f'"{suspect.written}"', f'"{suspect.heard}"'
    if suspect.written and suspect.heard:
        what = f"{written} sounds like {heard}"
    else:
        what = f"{written} is not heard" if suspect.written else f"{heard} is heard but not written"
    return f"{suspect.start:.2f}-{suspect.end:.2f} s: {what}"


def _row(rank: int, audited: "Audited") -> dict[str, object]:
    u = audited.utterance
    row: dict[str, object] = {
        "rank": rank,
        "utterance": u.id,
        "speaker": u.speaker,
        "file": u.recording.name,
        "channel": u.recording.channel,
        "start": round(u.start, 3),
        "end": round(u.end, 3),
        "written": u.text,
        "heard": audited.heard,
        "suspects": "; ".join(map(describe, audited.suspects)),
        "audio": str(u.recording.path.absolute()),
    }
    if math.isinf(audited.error):
        return row | {"note": "is too short for its words"}
    return row | {"error": round(audited.error, 1), "misfit": round(audited.misfit, 1)}
