"""Hits as files to save, in the formats of `kws search`."""

import io
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote
from zipfile import ZIP_DEFLATED, ZipFile

from starlette.responses import Response

from kws.base.errors import InputError
from kws.export.documents import Destination, export_hits
from kws.formats.hits import TermHits, format_csv, format_json
from kws.io.file_names import plain_stem
from kws.postings.shard import IndexedRecording

_TABLES = {"csv": format_csv, "json": format_json}
_STEM_BYTES = 80


def attachment(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


def hits_download(result: TermHits, recordings: Iterable[IndexedRecording], kind: str) -> Response:
    """Send hits as a file. A format that describes one recording comes as a ZIP if they lie in several."""
    if not result.hits:
        raise InputError("there are no such hits to download; change the term or the filters")
    stem = plain_stem(result.term.text, _STEM_BYTES)
    if kind in _TABLES:
        return attachment(f"{stem}.{kind}", _TABLES[kind]([result]).encode())
    with TemporaryDirectory() as folder:
        files = export_hits(Destination(Path(folder), kind, is_folder=True), result.hits, recordings)
        if len(files) == 1:
            return attachment(files[0].name, files[0].read_bytes())
        packed = io.BytesIO()
        with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
    return attachment(f"{stem}-{kind}.zip", packed.getvalue())
