"""Hit lists as NIST's kwslist XML, JSON or CSV."""

from dataclasses import dataclass

from kws.formats.terms import Term


@dataclass(frozen=True)
class Hit:
    """`term` is the term's text, times are in seconds, and `channel` counts from 1."""

    term: str
    file: str
    channel: int
    start: float
    end: float
    score: float
    probability: float
    decision: bool


@dataclass(frozen=True)
class TermHits:
    """One term's search. `unsearchable` is the reason why there was none; `seconds` is the time it took."""

    term: Term
    hits: tuple[Hit, ...]
    unknown_words: tuple[str, ...] = ()
    unsearchable: str | None = None
    seconds: float = 0.0
