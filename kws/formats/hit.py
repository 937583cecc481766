"""Hits, and what every format of hit list says about them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from kws.base.errors import InputError
from kws.formats.terms import Term
from kws.io import fields
from kws.io.table import as_heading

IN_ADVANCE = "terms known in advance"
NOT_SEARCHED, SEARCHED_AS = "not searched: ", "searched as: "
_OWN_COLUMNS = re.compile(
    "term|file|channel|start|end|score|probability|decision|note|verdict|reason|unknown_words|searched_as"
    "|clip|clip_start|before|match|after|speaker|audio|transcribed|translation"
)
_DECISIONS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}

_Value = TypeVar("_Value")
if TYPE_CHECKING:
    _Detail = Annotated[_Value, "an attribute that is no field"]
else:
    _Detail = InitVar


@dataclass(frozen=True)
class Hit:
    """Where a term may be spoken. `term` is its text, times are seconds, and `channel` counts from 1."""

    term: str
    file: str
    channel: int
    start: float
    end: float
    score: float
    probability: float
    decision: bool
    _: KW_ONLY
    # Sets `form`. It is no field, so that `asdict` and `astuple` give programs the columns that they expect.
    heard: InitVar[str] = ""
    speaker: _Detail[str] = ""
    transcribed: _Detail[bool] = False  # whether a person wrote it down, so that it is certain
    translation: _Detail[str] = ""  # of the transcribed utterance

    def __post_init__(self, heard: str, *details: object) -> None:
        given = zip(("heard", "speaker", "transcribed", "translation"), (heard, *details), strict=True)
        vars(self).update((name, value) for name, value in given if value)

    @property
    def form(self) -> str:
        """The words as they were heard: those that a pattern matched here, or else the term's own."""
        return vars(self).get("heard") or self.term


@dataclass(frozen=True)
class ReviewedHit(Hit):
    """A hit in a list that a person has marked. A `verdict` of "right" or "wrong" has set the `decision`."""

    verdict: str | None  # None if nobody has marked this one


def verdict_of(hit: Hit) -> str:
    """Give "right", "wrong", or "" for a hit that nobody has marked."""
    return getattr(hit, "verdict", None) or ""


class FormCount(NamedTuple):
    """How often a term was found in one form. `expected` is the sum of the hits' probabilities."""

    form: str
    hits: int
    accepted: int
    expected: float


@dataclass(frozen=True)
class TermHits:
    """The result of one term's search, which took `seconds`. `unsearchable` says why there was none.

    `in_advance` says that the audio was indexed with a list of terms at hand, which flatters the results.
    `searched_as` has the words that were searched for, if the term had to be respelt or cut.
    `has_probabilities` is false if the hits were read from a list in which scores stand in for them.
    """

    term: Term
    hits: tuple[Hit, ...]
    unknown_words: tuple[str, ...] = ()
    unsearchable: str | None = None
    seconds: float = 0.0
    in_advance: bool = False
    searched_as: str | None = None
    is_pattern: bool = False
    has_probabilities: bool = field(default=True, compare=False)

    @property
    def forms(self) -> list[FormCount]:
        """The forms of the hits, from the most expected to the least."""
        by_form = defaultdict(list)
        for hit in self.hits:
            by_form[hit.form].append(hit)
        counts = (
            FormCount(form, len(own), sum(h.decision for h in own), round(sum(h.probability for h in own), 6))
            for form, own in by_form.items()
        )
        return sorted(counts, key=lambda each: (-each.expected, each.form))


def hit_record(hit: Hit, term: Term) -> dict[str, Any]:
    """Turn a hit into plain JSON values, with times to the millisecond."""
    return {
        "term_id": fields.legible(term.id),
        "term": fields.legible(hit.term),
        "file": fields.legible(hit.file),
        "channel": int(hit.channel),
        "start": round(float(hit.start), 3),
        "end": round(float(hit.end), 3),
        "score": float(hit.score),
        "probability": float(hit.probability),
        "decision": bool(hit.decision),
        **({"transcribed": True} if hit.transcribed else {}),
        **({"verdict": hit.verdict} if isinstance(hit, ReviewedHit) else {}),
        **term_columns(term),
    }


def match_column(hit: Hit, result: TermHits) -> dict[str, str]:
    """Give a hit's form for a hit list, if its term is a pattern."""
    return {"match": fields.legible(hit.form)} if result.is_pattern else {}


def term_columns(term: Term) -> dict[str, str]:
    """Name a term list's other columns for a hit list, where `term_` keeps them apart from its own."""
    return {
        f"term_{name}" if _OWN_COLUMNS.fullmatch(as_heading(name)) else name: fields.legible(value)
        for name, value in term.columns.items()
    }


def term_heading(result: TermHits) -> str:
    """Name a term for people, with its list's other columns and anything unusual about its search."""
    remarks = [value for value in result.term.columns.values() if value]
    if result.searched_as:
        remarks.append(f'searched as "{result.searched_as}"')
    if result.unknown_words and not result.unsearchable:
        remarks.append(f"by sound, as the vocabulary lacks {', '.join(result.unknown_words)}")
    return f'"{result.term.text}"' + (f" ({'; '.join(remarks)})" if remarks else "")


def respelt_lines(results: Sequence[TermHits], most: int) -> list[str]:
    """Tell which terms were not searched as they were typed, naming the first few."""
    respelt = [f'  "{each.term.text}" as "{each.searched_as}"' for each in results if each.searched_as]
    more = [f"  and {len(respelt) - most} more, each marked in the results"] * (len(respelt) > most)
    return ["Searched in another spelling:", *respelt[:most], *more] if respelt else []


def require_heard(results: Sequence[TermHits]) -> None:
    """Refuse to score hits that were read in a transcript, which may be the reference itself."""
    if count := sum(hit.transcribed for result in results for hit in result.hits):
        raise InputError(
            f"hits from transcripts ({count:,}) say nothing of a system, so they are not scored or combined; "
            "search again with --no-transcripts, or with Index.heard_only() in Python"
        )


def parse_hit(
    term: Term, row: Mapping[str, str], start: float, end: float, path: Path, line: int | None
) -> Hit:
    decision = _DECISIONS.get(row["decision"].strip().lower())
    if decision is None:
        raise InputError(f"the decision is {row['decision']!r}; write YES or NO", path, line)
    if end < start:
        raise InputError(f"a hit ends at {end}, before its start at {start}; mend the times", path, line)
    score = fields.number(row["score"], "the score", path, line)
    probability = min(max(score, 0.0), 1.0)
    if row.get("probability", "").strip():
        probability = fields.number(row["probability"], "the probability", path, line)
    channel = fields.channel(row["channel"], path, line)
    certain = _DECISIONS.get(row.get("transcribed", "").strip().lower(), False)
    return Hit(term.text, row["file"], channel, start, end, score, probability, decision, transcribed=certain)
