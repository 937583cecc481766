"""Writing ELAN's annotation format."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path, PurePath
from urllib.parse import quote

from kws.export.elan_audio import MEDIA_TYPES
from kws.export.spans import Lane, non_overlapping
from kws.formats.tiers import WRITTEN, Document, Media, Tier, checksum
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
    lanes = list(non_overlapping(document.tiers))
    slots, tiers = timed_elements(lanes, _TYPE)
    yield new_element(
        "HEADER",
        *(_descriptor(media, path) for media in document.media),
        new_element("PROPERTY", str(len(slots) // 2), NAME="lastUsedAnnotationId"),
        *draft_checksums(document.tiers),
        MEDIA_FILE="",
        TIME_UNITS="milliseconds",
    )
    yield new_element("TIME_ORDER", *slots)
    yield from tiers
    yield linguistic_type(_TYPE)


def timed_elements(
    lanes: Sequence[Lane], kind: str, prefix: str = ""
) -> tuple[list[Element], Iterator[Element]]:
    """Make the time slots, in order of time, and the tiers, of type `kind`. Each id begins with `prefix`."""
    # No slot is shared, so that moving a boundary moves no other.
    times = [time for _, _, spans in lanes for start, end, _ in spans for time in (start, end)]
    order = sorted(range(len(times)), key=times.__getitem__)
    slots = {at: f"{prefix}ts{n}" for n, at in enumerate(order, 1)}

    def tiers() -> Iterator[Element]:
        count = 0
        for name, tier, spans in lanes:
            speaker = {"PARTICIPANT": tier.speaker} if tier.speaker else {}
            element = new_element("TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=name, **speaker)
            for _, _, text in spans:
                annotation = new_element(
                    "ALIGNABLE_ANNOTATION",
                    new_element("ANNOTATION_VALUE", text),
                    ANNOTATION_ID=f"{prefix}a{count + 1}",
                    TIME_SLOT_REF1=slots[2 * count],
                    TIME_SLOT_REF2=slots[2 * count + 1],
                )
                element.append(new_element("ANNOTATION", annotation))
                count += 1
            yield element

    return [new_element("TIME_SLOT", TIME_SLOT_ID=slots[at], TIME_VALUE=times[at]) for at in order], tiers()


def linguistic_type(kind: str) -> Element:
    return new_element(
        "LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=kind, TIME_ALIGNABLE="true"
    )


def draft_checksums(tiers: Sequence[Tier]) -> Iterator[Element]:
    """Record a draft as it is written, so that reading it back shows which of its tiers was corrected."""
    if any("utterances" in tier.name for tier in tiers):
        sums = (checksum(annotation) for tier in tiers for annotation in tier.annotations)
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
