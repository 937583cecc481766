"""Term-weighted value, as NIST's KWSEval computes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.base.errors import InputError
from kws.formats.hit import TermHits
from kws.formats.hits import read_hits
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import TermList, read_terms
from kws.scoring.groups import attribute_groups
from kws.scoring.judging import Judged, judge
from kws.scoring.reference import Reference
from kws.scoring.tallies import HitTally, tally_hits
from kws.search.decision.threshold import BETA

COUNTS = ("terms", "targets", "correct", "false_alarms", "misses")
VALUES = ("atwv", "mtwv", "ubtwv", "otwv", "stwv")

HitList = Path | str | Sequence[TermHits]


@dataclass(frozen=True, kw_only=True)
class TermScore:
    """One term under the hit list's decisions. `twv` is None if the term is never spoken."""

    term_id: str
    term: str
    targets: int
    correct: int
    false_alarms: int
    misses: int
    twv: float | None


@dataclass(frozen=True, kw_only=True)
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
        """Give the figures, overall and by attribute, as JSON values."""
        groups = {
            name: {value: scores._figures() for value, scores in values.items()}
            for name, values in self.by_attribute.items()
        }
        return self._figures() | {"by_attribute": groups}

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*COUNTS, *VALUES, "threshold")}


@dataclass(frozen=True, kw_only=True)
class TalliedScores(Scores):
    """Scores, with the counts that a listener would find."""

    by_probability: tuple[HitTally, ...]

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"by_probability": [each._asdict() for each in self.by_probability]}


def score(
    ecf: Path | str,
    rttm: Path | str,
    terms: Path | str | TermList,
    hits: HitList,
    *,
    characters: bool = False,
    encoding: str | None = None,
) -> Scores:
    """Score a hit list (XML, JSON, CSV, or what `Index.search_terms` gives) against NIST-style references.

    `characters` finds terms in the reference character by character, for scripts without spaces.
    `encoding` is for those of the files that are in a legacy code page.
    """
    reference = read_reference(ecf, rttm, terms, characters, encoding)
    return Outcomes(reference, read_judged(reference, hits, encoding)).all_scores()


def score_against(reference: Reference, results: Sequence[TermHits]) -> TalliedScores:
    """Score one of many hit lists for the same references."""
    judged = judge(reference, results)
    return TalliedScores(**vars(Outcomes(reference, judged).all_scores()), by_probability=tally_hits(judged))


def read_reference(
    ecf: Path | str, rttm: Path | str, terms: Path | str | TermList, characters: bool, encoding: str | None
) -> Reference:
    excerpts, lexemes = read_ecf(Path(ecf), encoding), read_rttm(Path(rttm), encoding)
    term_list = terms if isinstance(terms, TermList) else read_terms(Path(terms), encoding)
    try:
        return Reference(excerpts, lexemes, term_list, characters=characters)
    except InputError as error:
        raise InputError(error.problem, rttm) from None


def read_judged(reference: Reference, hits: HitList, encoding: str | None) -> Judged:
    if not isinstance(hits, Path | str):
        if not all(isinstance(each, TermHits) for each in hits):
            raise TypeError("hits are the path of a hit list, or what Index.search_terms returns")
        return judge(reference, hits)
    results = read_hits(Path(hits), reference.terms, encoding)
    try:
        return judge(reference, results)
    except InputError as error:
        raise InputError(error.problem, hits) from None


def hit_gains(targets: np.ndarray, right: np.ndarray, trials: float) -> np.ndarray:
    """Compute what accepting each hit adds to its term's value. That is 0 for a term with no `targets`."""
    # The floor matters only for a term that is spoken more than once a second.
    return np.where(right, 1 / np.maximum(targets, 1), -BETA / np.maximum(trials - targets, 1)) * (
        targets > 0
    )


class Outcomes:
    """What each hit is worth to its term, from which any set of terms can be scored.

    `term`, `score`, `right` and `gain` have the hits, best first. The other arrays have the terms.
    """

    def __init__(self, reference: Reference, judged: Judged) -> None:
        self.reference, self.judged, self.targets = reference, judged, reference.targets
        term, score, yes, right = judged.term, judged.score, judged.yes, judged.right
        others = np.maximum(reference.trials - self.targets, 1)
        gain = hit_gains(self.targets[term], right, reference.trials)
        size = len(self.targets)
        self.found = np.bincount(term[right], minlength=size)
        self.correct = np.bincount(term[right & yes], minlength=size)
        self.false_alarms = np.bincount(term[~right & yes], minlength=size)
        self.actual = self.correct / np.maximum(self.targets, 1) - BETA * self.false_alarms / others

        order = np.argsort(-score, kind="stable")
        self.term, self.score, self.right, self.gain = term[order], score[order], right[order], gain[order]

        # Each term's value at each of its own scores, from counts so that rounding does not build up.
        order = order[np.argsort(self.term, kind="stable")]
        term, score, right = term[order], score[order], right[order]
        first = np.searchsorted(term, term)
        good = np.cumsum(right) - (np.cumsum(right) - right)[first]
        bad = np.arange(1, len(term) + 1) - first - good
        value = good / np.maximum(self.targets, 1)[term] - BETA * bad / others[term]
        cut = last_of_ties(score) | last_of_ties(term)
        self.best = np.full(size, -np.inf)
        np.maximum.at(self.best, term[cut], value[cut])

    def all_scores(self) -> Scores:
        """Score all spoken terms together, by attribute and one by one."""
        by_attribute = {
            name: {value: self.scores(terms) for value, terms in values.items()}
            for name, values in attribute_groups(self.reference).items()
        }
        columns = (self.targets, self.correct, self.false_alarms, self.actual)
        by_term = tuple(
            TermScore(
                term_id=term.id,
                term=term.text,
                targets=targets,
                correct=correct,
                false_alarms=false_alarms,
                misses=targets - correct,
                twv=twv if targets else None,
            )
            for term, targets, correct, false_alarms, twv in zip(
                self.reference.terms, *(column.tolist() for column in columns), strict=True
            )
        )
        overall = self.scores(self.reference.spoken)
        return replace(overall, by_attribute=by_attribute, by_term=by_term, notes=tuple(self.judged.notes))

    def scores(self, terms: np.ndarray) -> Scores:
        """Compute the figures for these terms, all of which are spoken."""
        chosen = np.isin(self.term, terms, kind="table")
        score, term = self.score[chosen], self.term[chosen]
        optimum = np.maximum(self.best, 0.0)
        upper_bound = optimum[terms].mean()
        mtwv, threshold = 0.0, None
        if len(score):
            cut = last_of_ties(score)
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


def last_of_ties(values: np.ndarray) -> np.ndarray:
    last = np.ones(len(values), dtype=bool)
    last[:-1] = values[1:] != values[:-1]
    return last
