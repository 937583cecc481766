"""Term-weighted value, as NIST's KWSEval computes it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import InputError
from kws.formats.hits import IN_ADVANCE, TermHits, read_hits
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import Term, TermList, read_terms
from kws.scoring.matching import Spans, match
from kws.scoring.reference import Reference, examples, file_key
from kws.search.threshold import BETA

COUNTS = ("terms", "targets", "correct", "false_alarms", "misses")
VALUES = ("atwv", "mtwv", "ubtwv", "otwv", "stwv")


@dataclass(frozen=True)
class TermScore:
    """One term under the hit list's decisions. `twv` is None if the term is never spoken."""

    term: Term
    targets: int
    correct: int
    false_alarms: int
    misses: int
    twv: float | None


@dataclass(frozen=True)
class Scores:
    """Counts and means over the terms that are spoken at least once.

    `atwv` follows the decisions. `mtwv` accepts the scores from `threshold` up, which is None if there are no
    hits. `otwv` has the best threshold for each term, `ubtwv` also lets a term accept nothing, and `stwv`
    forgives false alarms. `by_attribute[name][value]` exists if a term with that value is spoken. `notes` say
    what was left out of the scoring, and whether the terms were known in advance.
    """

    terms: int
    targets: int
    correct: int
    false_alarms: int
    misses: int
    atwv: float
    mtwv: float
    ubtwv: float
    otwv: float
    stwv: float
    threshold: float | None
    by_attribute: Mapping[str, Mapping[str, "Scores"]] = field(default_factory=dict, repr=False)
    by_term: tuple[TermScore, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """The figures, overall and by attribute, as JSON values."""
        groups = {
            name: {value: scores._figures() for value, scores in values.items()}
            for name, values in self.by_attribute.items()
        }
        return self._figures() | {"by_attribute": groups}

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*COUNTS, *VALUES, "threshold")}


def score(
    ecf: Path | str,
    rttm: Path | str,
    terms: Path | str | TermList,
    hits: Path | str | Sequence[TermHits],
    *,
    characters: bool = False,
    encoding: str | None = None,
) -> Scores:
    """Score a hit list (XML, JSON, CSV, or the results of a search) against NIST-style references.

    `characters` finds terms in the reference character by character, for scripts without spaces.
    `encoding` is for those of the files that are in a legacy code page.
    """
    excerpts, lexemes = read_ecf(Path(ecf), encoding), read_rttm(Path(rttm), encoding)
    term_list = terms if isinstance(terms, TermList) else read_terms(Path(terms), encoding)
    try:
        reference = Reference(excerpts, lexemes, term_list, characters=characters)
    except InputError as error:
        raise InputError(error.problem, rttm) from None
    if not isinstance(hits, Path | str):
        return score_against(reference, hits)
    results = read_hits(Path(hits), term_list, encoding)
    try:
        return score_against(reference, results)
    except InputError as error:
        raise InputError(error.problem, hits) from None


def score_against(reference: Reference, results: Sequence[TermHits]) -> Scores:
    """Score one of many hit lists for the same references."""
    outcomes, notes = _judge(reference, results)
    spoken = reference.targets > 0
    groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number in np.flatnonzero(spoken).tolist():
        for name, value in reference.terms.terms[number].attributes.items():
            groups[name][value].append(number)
    by_attribute = {
        name: {value: outcomes.scores(np.array(values[value])) for value in sorted(values)}
        for name, values in groups.items()
    }
    columns = (reference.targets, outcomes.correct, outcomes.false_alarms, outcomes.actual)
    by_term = tuple(
        TermScore(term, targets, correct, false_alarms, targets - correct, twv if targets else None)
        for term, targets, correct, false_alarms, twv in zip(
            reference.terms, *(column.tolist() for column in columns), strict=True
        )
    )
    overall = outcomes.scores(np.flatnonzero(spoken))
    return replace(overall, by_attribute=by_attribute, by_term=by_term, notes=tuple(notes))


class _Outcomes:
    """What each hit is worth to its term, from which any set of terms can be scored."""

    def __init__(
        self, reference: Reference, term: np.ndarray, score: np.ndarray, yes: np.ndarray, right: np.ndarray
    ) -> None:
        self.targets = reference.targets
        # The floor matters only for a term that is spoken more than once a second.
        others = np.maximum(reference.trials - self.targets, 1)
        gain = np.where(right, 1 / np.maximum(self.targets, 1)[term], -BETA / others[term])
        size = len(self.targets)
        self.found = np.bincount(term[right], minlength=size)
        self.correct = np.bincount(term[right & yes], minlength=size)
        self.false_alarms = np.bincount(term[~right & yes], minlength=size)
        self.actual = self.correct / np.maximum(self.targets, 1) - BETA * self.false_alarms / others

        order = np.argsort(-score, kind="stable")
        self.term, self.score, self.gain = term[order], score[order], gain[order]

        # Each term's value at each of its own scores, from counts so that rounding does not build up.
        order = order[np.argsort(self.term, kind="stable")]
        term, score, right = term[order], score[order], right[order]
        first = np.searchsorted(term, term)
        good = np.cumsum(right) - (np.cumsum(right) - right)[first]
        bad = np.arange(1, len(term) + 1) - first - good
        value = good / np.maximum(self.targets, 1)[term] - BETA * bad / others[term]
        cut = _last_of_ties(score) | _last_of_ties(term)
        self.best = np.full(size, -np.inf)
        np.maximum.at(self.best, term[cut], value[cut])

    def scores(self, terms: np.ndarray) -> Scores:
        """The figures for these terms, all of which are spoken."""
        chosen = np.isin(self.term, terms, kind="table")
        score, term = self.score[chosen], self.term[chosen]
        optimum = np.maximum(self.best, 0.0)
        upper_bound = optimum[terms].mean()
        mtwv, threshold = 0.0, None
        if len(score):
            cut = _last_of_ties(score)
            curve = np.cumsum(self.gain[chosen])[cut] / len(terms)
            mtwv, threshold = float(curve.max()), float(score[cut][curve.argmax()])
            # KWSEval's thresholds are the hits' scores, so the terms with the very highest must accept it.
            highest = term[score == score[0]]
            optimum[highest] = self.best[highest]
        targets, correct = int(self.targets[terms].sum()), int(self.correct[terms].sum())
        return Scores(
            terms=len(terms),
            targets=targets,
            correct=correct,
            false_alarms=int(self.false_alarms[terms].sum()),
            misses=targets - correct,
            atwv=float(self.actual[terms].mean()),
            mtwv=mtwv,
            ubtwv=float(upper_bound),
            otwv=float(optimum[terms].mean()),
            stwv=float((self.found[terms] / self.targets[terms]).mean()),
            threshold=threshold,
        )


def _last_of_ties(values: np.ndarray) -> np.ndarray:
    last = np.ones(len(values), dtype=bool)
    last[:-1] = values[1:] != values[:-1]
    return last


def _judge(reference: Reference, results: Sequence[TermHits]) -> tuple[_Outcomes, list[str]]:
    numbers = {term.id: number for number, term in enumerate(reference.terms)}
    listed = [result for result in results if result.term.id in numbers]
    hits = [hit for result in listed for hit in result.hits]
    term = np.repeat(
        np.array([numbers[result.term.id] for result in listed], dtype=np.int64),
        [len(result.hits) for result in listed],
    )
    spans = Spans.of(reference.stream_numbers([(hit.file, hit.channel) for hit in hits]), hits)
    inside = spans.inside(reference.excerpts)
    notes = _term_notes(reference, results) + _file_notes(reference, {hit.file for hit in hits})
    if any(result.in_advance for result in results):
        notes.append(f"the hits come from an index made with {IN_ADVANCE}; say so with these figures")
    if not inside.all():
        notes.append(
            f"{(~inside).sum()} of {len(hits)} hits lie outside the ECF's excerpts and are not scored"
        )
    score = np.array([hit.score for hit in hits], dtype=np.float64)[inside]
    yes = np.array([hit.decision for hit in hits], dtype=bool)[inside]
    spans = replace(spans, group=term * len(reference.streams) + spans.group)[inside]
    right = match(spans, score, reference.occurrences)
    return _Outcomes(reference, term[inside], score, yes, right), notes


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
