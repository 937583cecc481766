"""ELAN's annotation format.

Annotations that divide a span without times of their own, such as the words of a sentence, are joined
into one that has the whole span: no time is made up.
"""

import mimetypes
import re
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import quote, unquote

from kws.formats.tiers import Annotation, Document, Media, Tier, non_overlapping
from kws.io.fields import number
from kws.io.paths import relative_or_absolute
from kws.io.xml_files import Element, XmlReader, format_xml, new_element

_DEEPEST = 64  # references followed before they are taken for a circle
_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": (
        "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
    )
}
_TYPE = "default-lt"
_RESTORE = "restore the file from ELAN's backup"


class _Run(NamedTuple):
    """The texts of a tier that lie between two time slots."""

    first: str
    last: str
    texts: list[str]
    line: int


def parse_eaf(text: str, path: Path) -> Document:
    xml = XmlReader(path)
    root = xml.parse(text, "ANNOTATION_DOCUMENT")
    for header in root.findall("HEADER"):
        if (units := header.get("TIME_UNITS", "milliseconds")) != "milliseconds":
            problem = f"counts time in {units}; save it again from ELAN, which writes milliseconds"
            raise xml.error(header, problem)
    slots = {
        xml.attribute(slot, "TIME_SLOT_ID"): _seconds(xml, slot, "TIME_VALUE")
        for slot in root.findall("TIME_ORDER/TIME_SLOT")
    }
    by_id = {xml.attribute(each, "ANNOTATION_ID"): each for each in root.findall("TIER/ANNOTATION/*")}
    tiers = tuple(_tier(xml, tier, slots, by_id) for tier in root.findall("TIER"))
    return Document(tiers, tuple(_media(xml, root)))


def _seconds(xml: XmlReader, element: Element, attribute: str) -> float | None:
    text = element.get(attribute)
    return number(text, attribute, xml.path, xml.line(element)) / 1000 if text else None


def _media(xml: XmlReader, root: Element) -> Iterator[Media]:
    for element in root.findall("HEADER/MEDIA_DESCRIPTOR"):
        for attribute in ("RELATIVE_MEDIA_URL", "MEDIA_URL"):
            if url := element.get(attribute):
                path = re.sub(r"^file:(//(localhost)?(?=/)|/(?=\.))?", "", url)
                path = re.sub(r"^/(?=[A-Za-z]:[/\\])", "", path)  # Windows cannot open /C:/a.wav
                # Some versions of ELAN escape a URL, and some do not.
                for spelling in dict.fromkeys(
                    [path, unquote(path, errors="surrogateescape").replace("\0", "")]
                ):
                    yield Media(spelling, _seconds(xml, element, "TIME_ORIGIN") or 0.0)


def _tier(xml: XmlReader, tier: Element, slots: dict[str, float | None], by_id: dict[str, Element]) -> Tier:
    runs: list[_Run] = []
    for element in _in_order(tier.findall("ANNOTATION/*")):
        timed = _timed_ancestor(xml, element, by_id)
        first, last = xml.attribute(timed, "TIME_SLOT_REF1"), xml.attribute(timed, "TIME_SLOT_REF2")
        if first not in slots or last not in slots:
            raise xml.error(timed, f"names a time slot that the file lacks; {_RESTORE}")
        value, line = xml.child_text(element, "ANNOTATION_VALUE")
        if runs and (runs[-1][:2] == (first, last) or (runs[-1].last == first and slots[first] is None)):
            runs[-1] = runs[-1]._replace(last=last)
        else:
            runs.append(_Run(first, last, [], line))
        runs[-1].texts.extend(value.split())
    annotations, untimed = [], []
    for first, last, texts, line in runs:
        # Character references escape the composing that the file's text has had.
        if text := unicodedata.normalize("NFC", " ".join(texts)):
            start, end = slots[first], slots[last]
            if start is None or end is None:
                untimed.append((line, text))
            else:
                annotations.append(Annotation(start, end, text, line))
    return Tier(
        xml.attribute(tier, "TIER_ID"),
        tuple(sorted(annotations, key=lambda annotation: annotation.start)),
        tier.get("PARTICIPANT", "").strip(),
        tier.get("LINGUISTIC_TYPE_REF", ""),
        tier.get("PARENT_REF") or None,
        tuple(untimed),
    )


def _in_order(elements: list[Element]) -> list[Element]:
    """Order annotations as in the file, but put each directly after the one that it names as previous."""
    following = {e.get("PREVIOUS_ANNOTATION"): e for e in elements}
    ordered: dict[Element, None] = {}
    for head in sorted(elements, key=lambda e: "PREVIOUS_ANNOTATION" in e.attrib):
        element: Element | None = head
        while element is not None and element not in ordered:
            ordered[element] = None
            element = following.get(element.get("ANNOTATION_ID"))
    return list(ordered)


def _timed_ancestor(xml: XmlReader, element: Element, by_id: dict[str, Element]) -> Element:
    for _ in range(_DEEPEST):
        if element.tag != "REF_ANNOTATION":
            return element
        element = by_id.get(xml.attribute(element, "ANNOTATION_REF"), element)
    raise xml.error(element, f"refers to no annotation with times; {_RESTORE}")


def format_eaf(document: Document, path: Path) -> str:
    """Write EAF 3.0, to be saved as `path`. Every tier has its own times, and depends on no other."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root = new_element("ANNOTATION_DOCUMENT", AUTHOR="kws", DATE=now, FORMAT="3.0", VERSION="3.0", **_SCHEMA)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + format_xml(root, _sections(document, path.parent))


def _sections(document: Document, folder: Path) -> Iterator[Element]:
    tiers = list(non_overlapping(document.tiers))
    # No slot is shared, so that moving a boundary moves no other. ELAN lists them in order of time.
    times = [time for _, _, spans in tiers for start, end, _ in spans for time in (start, end)]
    slots = {at: f"ts{n}" for n, at in enumerate(sorted(range(len(times)), key=times.__getitem__), 1)}
    yield new_element(
        "HEADER",
        *(_descriptor(media, folder) for media in document.media),
        new_element("PROPERTY", str(len(times) // 2), NAME="lastUsedAnnotationId"),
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


def _descriptor(media: Media, folder: Path) -> Element:
    file = folder.resolve() / media.path
    file = file.parent.resolve() / file.name  # `..` leads out of a folder's real place
    origin = {"TIME_ORIGIN": round(1000 * media.origin)} if media.origin else {}
    return new_element("MEDIA_DESCRIPTOR", **_media_link(file, folder.resolve()), **origin)


def _media_link(file: PurePath, folder: PurePath) -> dict[str, str]:
    """Give the attributes that link to `file` from `folder`. Another drive gets no relative link."""
    # The URL of \\server\share keeps both slashes, or it would name a folder of this computer.
    link = {
        "MEDIA_URL": _url(f"file:///{file.as_posix().removeprefix('/')}"),
        "MIME_TYPE": mimetypes.guess_type(f"x{file.suffix}")[0] or "audio/*",
    }
    if (relative := relative_or_absolute(file, folder)) != file.as_posix():
        link["RELATIVE_MEDIA_URL"] = _url(relative if relative.startswith("../") else f"./{relative}")
    return link


def _url(path: str) -> str:
    """Escape only what no URL can hold. Not every ELAN unescapes, so spaces and letters stay."""
    return re.sub(r"[%#?\[\]\x00-\x1f]", lambda found: quote(found[0]), path)
