"""Hits and transcripts as files to save, in the formats of the commands."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote
from zipfile import ZIP_DEFLATED, ZipFile

from starlette.responses import Response

from kws.export.documents import Destination, ExportedHits, export_hits
from kws.export.elan_audio import COPIES
from kws.export.sheets import Sheet
from kws.formats.hits import TermHits, format_csv, format_json
from kws.index.index import Index
from kws.io.fields import legible
from kws.io.file_names import plain_stem

_TABLES = {"csv": format_csv, "json": format_json}
_STEM_BYTES = 80
_NAMED = 2  # faults in a warning


def attachment(name: str, content: bytes, warning: str = "") -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    if warning:
        headers["Kws-Warning"] = quote(legible(warning))
    return Response(content, headers=headers, media_type="application/octet-stream")


def summary(what: str, faults: Sequence[str]) -> str:
    """Word a warning that fits in a header, or "" if there are no faults."""
    more = f" (and {len(faults) - _NAMED} more)" if len(faults) > _NAMED else ""
    return f"{what}: {'. '.join(faults[:_NAMED])}{more}." if faults else ""


def sheet_download(sheet: Sheet, term: str, kind: str) -> Response:
    stem = f"{plain_stem(term, _STEM_BYTES)}.{sheet.title}" if term else sheet.title
    return attachment(f"{stem}.{kind}", sheet.format(kind))


def hits_download(result: TermHits, index: Index, kind: str) -> Response:
    """Send hits as a file. A format that describes one recording comes as a ZIP if they lie in several."""
    stem = plain_stem(result.term.text, _STEM_BYTES)
    if kind in _TABLES:
        return attachment(f"{stem}.{kind}", _TABLES[kind]([result]).encode())
    return documents_download(
        index, kind, f"{stem}.hits", lambda to: export_hits(to, result.hits, index.recordings), stem
    )


def documents_download(
    index: Index, kind: str, label: str, export: Callable[[Destination], ExportedHits], stem: str = ""
) -> Response:
    """Send the files that `export` writes, each named for its recording and the `label`."""
    copies = Path(f"{index.reader.folder.resolve()}.{COPIES}")
    with TemporaryDirectory() as folder:
        to = Destination(Path(folder), kind, is_folder=True, label=f".{label}", copies=copies)
        files, faults = export(to)
        warning = summary("The download links to no audio for some recordings", faults)
        if len(files) == 1:
            return attachment(files[0].name, files[0].read_bytes(), warning)
        packed = io.BytesIO()
        with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
    return attachment(f"{stem or label}-{kind}.zip", packed.getvalue(), warning)
