"""Interlinear texts from FieldWorks (FLEx)."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from kws.formats.eaf import linked_paths
from kws.formats.tiers import Annotation, Document, Media, Tier, in_order
from kws.io.fields import number
from kws.io.xml_files import Element, XmlReader

_KINDS = {"txt": "transcription", "gls": "translation", "lit": "translation", "segnum": "segnum"}


def parse_flextext(text: str, path: Path) -> list[Document]:
    """Parse a document for each text and recording, with a tier for each speaker's kind of item."""
    xml = XmlReader(path)
    documents = []
    for story in xml.parse(text, "document").iter("interlinear-text"):
        links = {each.get("guid"): each.get("location", "") for each in story.iter("media")}
        by_link = defaultdict(list)
        # Older versions call a phrase `word`.
        for phrase in story.findall(".//phrases/*"):
            by_link[links.get(phrase.get("media-file"), next(iter(links.values()), ""))].append(phrase)
        for link, phrases in by_link.items():
            documents.append(Document(_tiers(xml, phrases), tuple(map(Media, linked_paths(link)))))
    return documents


def _tiers(xml: XmlReader, phrases: list[Element]) -> tuple[Tier, ...]:
    is_timed = any(phrase.get("end-time-offset") for phrase in phrases)
    timed, untimed = defaultdict(list), defaultdict(list)
    for phrase in phrases:
        line, speaker = xml.line(phrase), phrase.get("speaker", "").strip() if is_timed else ""
        times = [phrase.get(f"{edge}-time-offset", "") for edge in ("begin", "end")]
        span = [number(time, "the time", xml.path, line) / 1000 for time in times if time]
        for kind, language, text in _items(phrase):
            if len(span) == 2:
                timed[kind, language, speaker].append(Annotation(span[0], span[1], text, line))
            else:
                untimed[kind, language, speaker].append((line, text))
    keys = list(dict.fromkeys([*timed, *untimed]))
    names = {key: "-".join(filter(None, key[:2])) + (f"@{key[2]}" if key[2] else "") for key in keys}
    # A text may be in several writing systems, of which the first is the main one.
    mains = {key[2]: key for key in reversed(keys) if key[0] == "txt"}
    tiers = []
    for key in keys:
        main = mains.get(key[2], key)
        parent = None if main == key else names[main]
        kind = _KINDS.get(key[0], "notes")
        tiers.append(Tier(names[key], in_order(timed[key]), key[2], kind, parent, tuple(untimed[key])))
    return tuple(tiers)


def _items(phrase: Element) -> Iterator[tuple[str, str, str]]:
    """Yield the type, language and text of a phrase's items. Its words stand in for a text that it lacks."""
    texts: dict[tuple[str, str], list[str]] = defaultdict(list)
    own = [item for item in phrase.findall("item") if (item.text or "").strip()]
    if not any(item.get("type") == "txt" for item in own):
        own = [item for item in phrase.findall("words/word/item") if item.get("type") == "txt"] + own
    for item in own:
        texts[item.get("type", ""), item.get("lang", "")] += (item.text or "").split()
    for (kind, language), words in texts.items():
        if words:
            yield kind, language, unicodedata.normalize("NFC", " ".join(words))
