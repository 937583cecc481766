"""ELAN's annotation format.

Annotations that divide a span without times of their own, such as the words of a sentence, are joined
into one that has the whole span: no time is made up.
"""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from kws.formats.tiers import WRITTEN, Annotation, Document, Media, Tier, in_order
from kws.io.fields import number
from kws.io.xml_files import Element, XmlReader

_DEEPEST = 64  # references followed before they are taken for a circle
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
    written = root.findtext(f"HEADER/PROPERTY[@NAME='{WRITTEN}']") or ""
    return Document(tiers, tuple(_media(xml, root)), frozenset(written.split()))


def _seconds(xml: XmlReader, element: Element, attribute: str) -> float | None:
    text = element.get(attribute)
    return number(text, attribute, xml.path, xml.line(element)) / 1000 if text else None


def _media(xml: XmlReader, root: Element) -> Iterator[Media]:
    for element in root.findall("HEADER/MEDIA_DESCRIPTOR"):
        for attribute in ("RELATIVE_MEDIA_URL", "MEDIA_URL"):
            for path in linked_paths(element.get(attribute, "")):
                yield Media(path, _seconds(xml, element, "TIME_ORIGIN") or 0.0)


def linked_paths(url: str) -> list[str]:
    """Give the paths that a link to media may mean. Some programs escape a URL, and some do not."""
    path = re.sub(r"^file:(//(localhost)?(?=/)|/(?=\.))?", "", url)
    path = re.sub(r"^/(?=[A-Za-z]:[/\\])", "", path)  # Windows cannot open /C:/a.wav
    spellings = [path, unquote(path, errors="surrogateescape").replace("\0", "")]
    return list(dict.fromkeys(filter(None, spellings)))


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
        in_order(annotations),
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
