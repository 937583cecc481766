"""ELAN's annotation format.

Annotations that divide a span without times of their own, such as the words of a sentence, are joined
into one that has the whole span: no time is made up.
"""

import mimetypes
import os
import re
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from kws.formats.tiers import Annotation, Document, Media, Tier, lanes
from kws.io.fields import number
from kws.io.xml_tree import Element, escape, parse_xml, tag

_DEEPEST = 64  # references followed before they are taken for a circle
_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_TYPE = "default-lt"


class _Run(NamedTuple):
    """Texts between two time slots."""

    first: str
    last: str
    texts: list[str]
    line: int


def parse_eaf(text: str, path: Path) -> Document:
    root = parse_xml(text, path, "ANNOTATION_DOCUMENT")
    for header in _below(root, "HEADER"):
        if (units := header.attributes.get("TIME_UNITS", "milliseconds")) != "milliseconds":
            raise header.error(f"counts time in {units}; save it again from ELAN, which writes milliseconds")
    slots = {s["TIME_SLOT_ID"]: _seconds(s, "TIME_VALUE") for s in _below(root, "TIME_ORDER", "TIME_SLOT")}
    by_id = {element["ANNOTATION_ID"]: element for element in _below(root, "TIER", "ANNOTATION", None)}
    return Document(tuple(_tier(tier, slots, by_id) for tier in _below(root, "TIER")), tuple(_media(root)))


def _below(element: Element, *names: str | None) -> list[Element]:
    """The elements at the end of a path of names, in which None is any."""
    found = [element]
    for name in names:
        found = [child for parent in found for child in parent.children if name in (None, child.name)]
    return found


def _seconds(element: Element, attribute: str) -> float | None:
    text = element.attributes.get(attribute)
    return number(text, attribute, element.path, element.line) / 1000 if text else None


def _media(root: Element) -> Iterator[Media]:
    for element in _below(root, "HEADER", "MEDIA_DESCRIPTOR"):
        for attribute in ("RELATIVE_MEDIA_URL", "MEDIA_URL"):
            if url := element.attributes.get(attribute):
                path = re.sub(r"^file:(//(localhost)?(?=/)|/(?=\.))?", "", url)
                # Some versions of ELAN escape a URL, and some do not.
                for spelling in dict.fromkeys(
                    [path, unquote(path, errors="surrogateescape").replace("\0", "")]
                ):
                    yield Media(spelling, _seconds(element, "TIME_ORIGIN") or 0.0)


def _tier(tier: Element, slots: dict[str, float | None], by_id: dict[str, Element]) -> Tier:
    runs: list[_Run] = []
    for element in _in_order(_below(tier, "ANNOTATION", None)):
        timed = _timed_ancestor(element, by_id)
        first, last = timed["TIME_SLOT_REF1"], timed["TIME_SLOT_REF2"]
        if first not in slots or last not in slots:
            raise timed.error("names a time slot that the file lacks; restore the file from ELAN's backup")
        value = element.one("ANNOTATION_VALUE")
        if runs and (runs[-1][:2] == (first, last) or (runs[-1].last == first and slots[first] is None)):
            runs[-1] = runs[-1]._replace(last=last)
        else:
            runs.append(_Run(first, last, [], value.line))
        runs[-1].texts.extend(value.text.split())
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
        tier["TIER_ID"],
        tuple(sorted(annotations, key=lambda annotation: annotation.start)),
        tier.attributes.get("PARTICIPANT", "").strip(),
        tier.attributes.get("LINGUISTIC_TYPE_REF", ""),
        tier.attributes.get("PARENT_REF") or None,
        tuple(untimed),
    )


def _in_order(elements: list[Element]) -> list[Element]:
    """As in the file, but each directly after the one that it names as previous."""
    following = {e.attributes.get("PREVIOUS_ANNOTATION"): e for e in elements}
    ordered: dict[int, Element] = {}
    for head in sorted(elements, key=lambda e: "PREVIOUS_ANNOTATION" in e.attributes):
        element: Element | None = head
        while element and id(element) not in ordered:
            ordered[id(element)] = element
            element = following.get(element["ANNOTATION_ID"])
    return list(ordered.values())


def _timed_ancestor(element: Element, by_id: dict[str, Element]) -> Element:
    for _ in range(_DEEPEST):
        if element.name != "REF_ANNOTATION":
            return element
        element = by_id.get(element["ANNOTATION_REF"], element)
    raise element.error("refers to no annotation with times; restore the file from ELAN's backup")


def format_eaf(document: Document, path: Path) -> str:
    """EAF 3.0, to be saved as `path`. Every tier has its own times, and depends on no other."""
    tiers = list(lanes(document.tiers))
    # No slot is shared, so that moving a boundary moves no other. ELAN lists them in order of time.
    times = [time for _, _, spans in tiers for start, end, _ in spans for time in (start, end)]
    slots = {at: f"ts{n}" for n, at in enumerate(sorted(range(len(times)), key=times.__getitem__), 1)}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    rows = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f"<{tag('ANNOTATION_DOCUMENT', AUTHOR='kws', DATE=now, FORMAT='3.0', VERSION='3.0', **_SCHEMA)}>",
        '  <HEADER MEDIA_FILE="" TIME_UNITS="milliseconds">',
        *(f"    <{_descriptor(media, path.parent)}/>" for media in document.media),
        f'    <PROPERTY NAME="lastUsedAnnotationId">{len(times) // 2}</PROPERTY>',
        "  </HEADER>",
        "  <TIME_ORDER>",
        *(f'    <TIME_SLOT TIME_SLOT_ID="{slot}" TIME_VALUE="{times[at]}"/>' for at, slot in slots.items()),
        "  </TIME_ORDER>",
    ]
    count = 0
    for name, tier, spans in tiers:
        speaker = {"PARTICIPANT": tier.speaker} if tier.speaker else {}
        rows.append(f"  <{tag('TIER', LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=name, **speaker)}>")
        for _, _, text in spans:
            ends = f'TIME_SLOT_REF1="{slots[2 * count]}" TIME_SLOT_REF2="{slots[2 * count + 1]}"'
            count += 1
            rows += [
                "    <ANNOTATION>",
                f'      <ALIGNABLE_ANNOTATION ANNOTATION_ID="a{count}" {ends}>',
                f"        <ANNOTATION_VALUE>{escape(text)}</ANNOTATION_VALUE>",
                "      </ALIGNABLE_ANNOTATION>",
                "    </ANNOTATION>",
            ]
        rows.append("  </TIER>")
    kind = tag("LINGUISTIC_TYPE", GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true")
    return "\n".join([*rows, f"  <{kind}/>", "</ANNOTATION_DOCUMENT>\n"])


def _descriptor(media: Media, folder: Path) -> str:
    file = folder.resolve() / media.path
    file = file.parent.resolve() / file.name  # `..` leads out of a folder's real place
    relative = Path(os.path.relpath(file, folder.resolve())).as_posix()
    return tag(
        "MEDIA_DESCRIPTOR",
        MEDIA_URL=_url(f"file:///{file.as_posix().lstrip('/')}"),
        MIME_TYPE=mimetypes.guess_type(f"x{file.suffix}")[0] or "audio/*",
        RELATIVE_MEDIA_URL=_url(relative if relative.startswith("../") else f"./{relative}"),
        **({"TIME_ORIGIN": round(1000 * media.origin)} if media.origin else {}),
    )


def _url(path: str) -> str:
    """Not every ELAN unescapes, so spaces and letters stay; only what no URL can hold is escaped."""
    return re.sub(r"[%#?\[\]\x00-\x1f]", lambda found: quote(found[0]), path)
