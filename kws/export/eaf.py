"""Writing ELAN's annotation format."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path, PurePath
from urllib.parse import quote

from kws.export.elan_audio import MEDIA_TYPES
from kws.export.spans import non_overlapping
from kws.formats.tiers import WRITTEN, Document, Media, checksum
from kws.io.paths import relative_or_absolute
from kws.io.xml_files import Element, format_xml, new_element

_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": (
        "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
    )
}
_TYPE = "default-lt"


def format_eaf(document: Document, path: Path | None) -> str:
    """Write EAF 3.0. Every tier has its own times, and depends on no other.

    Media have absolute paths. They also get relative links if `path` says where the file will be saved.
    """
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root = new_element("ANNOTATION_DOCUMENT", AUTHOR="kws", DATE=now, FORMAT="3.0", VERSION="3.0", **_SCHEMA)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + format_xml(root, _sections(document, path))


def _sections(document: Document, path: Path | None) -> Iterator[Element]:
    tiers = list(non_overlapping(document.tiers))
    # No slot is shared, so that moving a boundary moves no other. ELAN lists them in order of time.
    times = [time for _, _, spans in tiers for start, end, _ in spans for time in (start, end)]
    slots = {at: f"ts{n}" for n, at in enumerate(sorted(range(len(times)), key=times.__getitem__), 1)}
    yield new_element(
        "HEADER",
        *(_descriptor(media, path) for media in document.media),
        new_element("PROPERTY", str(len(times) // 2), NAME="lastUsedAnnotationId"),
        *_written(document),
        MEDIA_FILE="",
        TIME_UNITS="milliseconds",
    )
    yield new_element(
        "TIME_ORDER",
        *(new_element("TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=times[at]) for at, slot in slots.items()),
    )
    count = 0
    for name, tier, spans in tiers:
        speaker = {"PARTICIPANT": tier.speaker} if tier.speaker else {}
        element = new_element("TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=name, **speaker)
        for _, _, text in spans:
            annotation = new_element(
                "ALIGNABLE_ANNOTATION",
                new_element("ANNOTATION_VALUE", text),
                ANNOTATION_ID=f"a{count + 1}",
                TIME_SLOT_REF1=slots[2 * count],
                TIME_SLOT_REF2=slots[2 * count + 1],
            )
            element.append(new_element("ANNOTATION", annotation))
            count += 1
        yield element
    yield new_element(
        "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true"
    )


def _written(document: Document) -> Iterator[Element]:
    """Record a draft as it is written, so that reading it back shows which of its tiers was corrected."""
    if any("utterances" in tier.name for tier in document.tiers):
        sums = (checksum(annotation) for tier in document.tiers for annotation in tier.annotations)
        yield new_element("PROPERTY", " ".join(sums), NAME=WRITTEN)


def _descriptor(media: Media, path: Path | None) -> Element:
    file = Path(media.path)
    file = file.parent.resolve() / file.name  # `..` leads out of a folder's real place
    origin = {"TIME_ORIGIN": round(1000 * media.origin)} if media.origin else {}
    return new_element("MEDIA_DESCRIPTOR", **_media_link(file, path and path.parent.resolve()), **origin)


def _media_link(file: PurePath, folder: PurePath | None) -> dict[str, str]:
    """Give the attributes that link to `file` from `folder`. Another drive gets no relative link."""
    # The URL of \\server\share keeps both slashes, or it would name a folder of this computer.
    link = {
        "MEDIA_URL": _url(f"file:///{file.as_posix().removeprefix('/')}"),
        "MIME_TYPE": MEDIA_TYPES.get(file.suffix.lower(), "audio/*"),
    }
    if folder and (relative := relative_or_absolute(file, folder)) != file.as_posix():
        link["RELATIVE_MEDIA_URL"] = _url(relative if relative.startswith("../") else f"./{relative}")
    return link


def _url(path: str) -> str:
    """Escape only what no URL can hold. Not every ELAN unescapes, so spaces and letters stay."""
    return re.sub(r"[%#?\[\]\x00-\x1f]", lambda found: quote(found[0]), path)
