"""Tiers of timed annotations: what ELAN and Praat files have in common."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Annotation:
    start: float  # seconds
    end: float
    text: str
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Tier:
    """A named row of annotations that have text, in order of time. Only ELAN gives the further fields."""

    name: str
    annotations: tuple[Annotation, ...]
    speaker: str = ""
    kind: str = ""  # ELAN's linguistic type
    parent: str | None = None  # the tier that this one depends on
    untimed: tuple[tuple[int, str], ...] = ()  # the line and text of annotations that were never given times


@dataclass(frozen=True)
class Media:
    """A linked recording. `origin` is the second of it from which annotations count."""

    path: str  # as written: absolute, or from the document's folder
    origin: float = 0.0


@dataclass(frozen=True)
class Document:
    tiers: tuple[Tier, ...]
    media: tuple[Media, ...] = ()
