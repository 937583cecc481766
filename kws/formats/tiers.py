"""Tiers of timed annotations: what transcripts of every format have in common."""

import unicodedata
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Annotation:
    start: float  # seconds
    end: float
    text: str
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Tier:
    """A named row of annotations that have text, in order of time."""

    name: str
    annotations: tuple[Annotation, ...]
    speaker: str = ""
    kind: str = ""  # ELAN's linguistic type
    parent: str | None = None  # the tier that this one depends on
    untimed: tuple[tuple[int, str], ...] = ()  # the line and text of annotations that were never given times

    @property
    def texts(self) -> list[str]:
        return [annotation.text for annotation in self.annotations] + [text for _, text in self.untimed]


@dataclass(frozen=True)
class Media:
    """A linked recording. `origin` is the second of it from which annotations count."""

    path: str  # as written: absolute, or from the document's folder
    origin: float = 0.0


@dataclass(frozen=True)
class Document:
    tiers: tuple[Tier, ...]
    media: tuple[Media, ...] = ()
    written: frozenset[str] = frozenset()  # the `checksum` of each annotation as kws wrote it, if it did


WRITTEN = "kws:written"  # the property of an ELAN file that holds these


def checksum(annotation: Annotation) -> str:
    """Sum up an annotation's start and text, so that a later change to it shows."""
    text = unicodedata.normalize("NFC", " ".join(annotation.text.split()))
    return f"{zlib.crc32(f'{round(1000 * annotation.start)} {text}'.encode(errors='replace')):08x}"


def in_order(annotations: Iterable[Annotation]) -> tuple[Annotation, ...]:
    return tuple(sorted(annotations, key=lambda annotation: annotation.start))


def by_speaker(said: Iterable[tuple[str, Annotation]]) -> tuple[Tier, ...]:
    """Make a tier with no name for each speaker, from the annotations that have text."""
    own = defaultdict(list)
    for speaker, annotation in said:
        if annotation.text.strip():
            own[speaker].append(annotation)
    return tuple(Tier("", in_order(own[speaker]), speaker) for speaker in own) or (Tier("", ()),)
