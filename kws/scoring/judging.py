"""Judging a hit list against the reference, and noting what could not be judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from kws.base.errors import InputError
from kws.formats.hit import IN_ADVANCE, Hit, TermHits, require_heard
from kws.io.fields import file_key
from kws.scoring.matching import UNMATCHED, Spans
from kws.scoring.reference import Reference, examples


@dataclass(frozen=True)
class Judged:
    """The hits that are scored, and arrays of their length."""

    hits: Sequence[Hit]
    spans: Spans  # grouped by stream
    term: np.ndarray  # its place in the reference's list
    score: np.ndarray
    yes: np.ndarray
    occurrence: np.ndarray  # the one that the hit has found, or `UNMATCHED`
    notes: Sequence[str]
    has_probabilities: bool

    @cached_property
    def probability(self) -> np.ndarray:
        """NaN where the hit list has none."""
        return np.array([hit.probability if self.has_probabilities else np.nan for hit in self.hits], float)

    @property
    def right(self) -> np.ndarray:
        return self.occurrence != UNMATCHED


def judge(reference: Reference, results: Sequence[TermHits]) -> Judged:
    require_heard(results)
    numbers = {term.id: number for number, term in enumerate(reference.terms)}
    listed = [result for result in results if result.term.id in numbers]
    hits = [hit for result in listed for hit in result.hits]
    term = np.repeat(
        np.array([numbers[result.term.id] for result in listed], dtype=np.int64),
        [len(result.hits) for result in listed],
    )
    spans = Spans.of(reference.stream_numbers([(hit.file, hit.channel) for hit in hits]), hits)
    score = np.array([hit.score for hit in hits], dtype=np.float64)
    inside, occurrence = reference.judge(term, spans, score)

    notes = _term_notes(reference, results) + _file_notes(reference, {hit.file for hit in hits})
    if any(result.in_advance for result in results):
        notes.append(f"the hits come from an index made with {IN_ADVANCE}; say so with these figures")
    if not inside.all():
        notes.append(
            f"{(~inside).sum()} of {len(hits)} hits lie outside the ECF's excerpts and are not scored"
        )
    hits = list(compress(hits, inside.tolist()))
    yes = np.array([hit.decision for hit in hits], dtype=bool)
    has_probabilities = all(result.has_probabilities for result in listed)
    return Judged(hits, spans[inside], term[inside], score[inside], yes, occurrence, notes, has_probabilities)


def _term_notes(reference: Reference, results: Sequence[TermHits]) -> list[str]:
    ids = {term.id for term in reference.terms}
    strangers = {result.term.id for result in results} - ids
    if strangers and not any(result.term.id in ids for result in results):
        raise InputError(
            f"none of the hit list's terms ({examples(strangers)}) is in the term list ({examples(ids)}); "
            "score with the list that was searched for"
        )
    kinds = {
        "terms of the hit list that are not in the term list, and not scored": strangers,
        "terms that could not be searched, whose occurrences are all misses": {
            result.term.text for result in results if result.unsearchable and result.term.id in ids
        },
        "terms that are never spoken, and not scored": {
            reference.terms.terms[number].text for number in np.flatnonzero(reference.targets == 0)
        },
    }
    return [f"{kind}: {len(names)} ({examples(names)})" for kind, names in kinds.items() if names]


def _file_notes(reference: Reference, files: set[str]) -> list[str]:
    strangers = {name for name in files if file_key(name) not in reference.files}
    if strangers and strangers == files:
        raise InputError(
            f"none of the hits' recordings ({examples(files)}) is in the ECF ({examples(reference.files)}); "
            "search the audio that the ECF lists, and name it without folder or extension"
        )
    kinds = {
        "recordings with hits that are not in the ECF": strangers,
        "recordings of the ECF with no words in the RTTM": reference.files_without_words,
    }
    return [f"{kind}: {len(names)} ({examples(names)})" for kind, names in kinds.items() if names]
