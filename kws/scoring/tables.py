"""Scores as tables, for one hit list or several side by side."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kws.base.errors import InputError
from kws.formats.terms import TermList
from kws.scoring.groups import all_groups
from kws.scoring.matching import SECOND
from kws.scoring.reference import Reference
from kws.scoring.twv import COUNTS, VALUES, HitList, Outcomes, last_of_ties, read_judged, read_reference
from kws.scoring.uncertainty import holm, mean_interval, paired_p_value, value_intervals
from kws.search.decision.threshold import BETA

TABLES = ("systems", "differences", "groups", "terms", "errors", "thresholds")
ATTRIBUTE = "attribute:"  # before its name in `terms`, where it might clash with a column of ours
ERROR_KINDS = ("unlisted", "rejected", "false_alarm")
_DIFFERENCES = ("system", "baseline", "difference", "low", "high", "better", "worse", "p")


def score_tables(
    ecf: Path | str,
    rttm: Path | str,
    terms: Path | str | TermList,
    hits: HitList | Mapping[str, HitList],
    *,
    characters: bool = False,
    encoding: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Score into the frames `systems`, `differences`, `groups`, `terms`, `errors` and `thresholds`.

    The arguments are those of `score`, but `hits` may also map names to hit lists, which are then compared
    with the first.
    """
    if not isinstance(hits, Mapping):
        hits = {**named([Path(hits)])} if isinstance(hits, Path | str) else {"hits": hits}
    comparison = Comparison(read_reference(ecf, rttm, terms, characters, encoding), hits, encoding)
    return {name: getattr(comparison, name) for name in TABLES}


def named(paths: Sequence[Path]) -> dict[str, Path]:
    """Name hit lists by their files, with as many folders as tell them apart."""
    parts = [Path(os.path.normpath(path.absolute())).parts for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        names = [str(Path(*each[-depth:])) for each in parts]
        if len(set(names)) == len(paths):
            return dict(zip(names, paths, strict=True))
    raise InputError(
        "is given twice; compare different hit lists", paths[names.index(max(names, key=names.count))]
    )


class Comparison:
    """Hit lists judged against one reference. Each table is made on first use, of the spoken terms."""

    def __init__(
        self, reference: Reference, hits: Mapping[str, HitList], encoding: str | None = None
    ) -> None:
        if not hits:
            raise InputError("there is no hit list to score; give at least one")
        self.reference, self._spoken, self._groups = reference, reference.spoken, all_groups(reference)
        self.outcomes = {
            name: Outcomes(reference, read_judged(reference, each, encoding)) for name, each in hits.items()
        }

    @cached_property
    def systems(self) -> pd.DataFrame:
        rows = []
        for name, own in self.outcomes.items():
            row = {"system": name, **_figures(own, self._spoken)}
            for value, (low, high) in value_intervals(own).items():
                row |= {f"{value}_low": low, f"{value}_high": high}
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each list's ATWV less the first's."""
        (baseline, first), *others = self.outcomes.items()
        rows = []
        for name, own in others:
            gain = (own.actual - first.actual)[self._spoken]
            counts = int((gain > 0).sum()), int((gain < 0).sum())
            rows.append((name, baseline, gain.mean(), *mean_interval(gain), *counts, paired_p_value(gain)))
        table = pd.DataFrame(rows, columns=_DIFFERENCES)
        return table.assign(p_holm=holm(table["p"].to_numpy(float)))

    @cached_property
    def groups(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"system": name, "attribute": attribute, "value": value}
            | _figures(own, terms)
            | dict(zip(("atwv_low", "atwv_high"), mean_interval(own.actual[terms]), strict=True))
            for attribute, values in self._groups.items()
            for value, terms in values.items()
            for name, own in self.outcomes.items()
        )

    @cached_property
    def terms(self) -> pd.DataFrame:
        attributes = {}
        for attribute, values in self._groups.items():
            column = attributes[ATTRIBUTE + attribute] = np.full(len(self.reference.terms), None)
            for value, terms in values.items():
                column[terms] = value

        def table(own: Outcomes) -> pd.DataFrame:
            columns = {
                "targets": own.targets,
                "correct": own.correct,
                "false_alarms": own.false_alarms,
                "misses": own.targets - own.correct,
                "unlisted": own.targets - own.found,
                "twv": own.actual,
                "best_twv": np.maximum(own.best, 0),
            }
            return pd.concat([self._names, pd.DataFrame(columns | attributes)], axis=1).iloc[self._spoken]

        return self._stacked(list(map(table, self.outcomes.values())))

    @cached_property
    def errors(self) -> pd.DataFrame:
        """Every miss and false alarm, by term, kind and falling score."""
        return self._stacked(list(map(self._errors, self.outcomes.values())))

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """What accepting each score and all above it would give. Rates are means over the terms."""

        def table(own: Outcomes) -> pd.DataFrame:
            kept = own.targets[own.term] > 0
            score, right, gain = own.score[kept], own.right[kept], own.gain[kept] / len(self._spoken)
            columns = {
                "threshold": score,
                "twv": np.cumsum(gain),
                "miss_rate": np.maximum(1 - np.cumsum(gain * right), 0),
                "false_alarm_rate": abs(np.cumsum(gain * ~right)) / BETA,
            }
            return pd.DataFrame(columns)[last_of_ties(score)]

        return self._stacked(list(map(table, self.outcomes.values())))

    @cached_property
    def _names(self) -> pd.DataFrame:
        return pd.DataFrame(
            [(term.id, term.text) for term in self.reference.terms], columns=["term_id", "term"]
        )

    def _stacked(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat(tables, keys=list(self.outcomes), names=["system", None])
        return whole.reset_index("system").reset_index(drop=True)

    def _errors(self, own: Outcomes) -> pd.DataFrame:
        reference, judged = self.reference, own.judged
        occurrences, right = reference.occurrences, judged.right
        score, accepted = np.full(len(occurrences), np.nan), np.zeros(len(occurrences), bool)
        score[judged.occurrence[right]], accepted[judged.occurrence[right]] = (
            judged.score[right],
            judged.yes[right],
        )
        probability = np.full(len(occurrences), np.nan)
        probability[judged.occurrence[right]] = judged.probability[right]
        missed, wrong = occurrences[~accepted], judged.yes & ~right & (own.targets[judged.term] > 0)
        alarms, (missed_term, missed_stream) = (
            judged.spans[wrong],
            np.divmod(missed.group, len(reference.streams)),
        )

        term, score = (
            np.append(missed_term, judged.term[wrong]),
            np.append(score[~accepted], judged.score[wrong]),
        )
        kind = np.append(~np.isnan(score[: len(missed)]), np.full(len(alarms), 2))
        stream, start = np.append(missed_stream, alarms.group), np.append(missed.start, alarms.start)
        columns = {
            "kind": np.array(ERROR_KINDS)[kind],
            "file": np.array(reference.names, object)[stream],
            "channel": np.array([channel for _, channel in reference.streams])[stream],
            "start": start / SECOND,
            "end": np.append(missed.end, alarms.end) / SECOND,
            "score": score,
            "said": [None] * len(missed) + [*reference.said(alarms)],
            "probability": np.append(probability[~accepted], judged.probability[wrong]),
        }
        table = pd.concat([self._names.iloc[term].reset_index(drop=True), pd.DataFrame(columns)], axis=1)
        return table.iloc[np.lexsort((start, stream, -score, kind, term))]


def _figures(own: Outcomes, terms: np.ndarray) -> dict[str, Any]:
    """Give the scores of some terms, with three losses that add up to 1 - ATWV."""
    scores = own.scores(terms)
    recall = float((own.correct[terms] / own.targets[terms]).mean())
    return {name: getattr(scores, name) for name in (*COUNTS, *VALUES)} | {
        "threshold": np.nan if scores.threshold is None else scores.threshold,
        "lost_unlisted": 1 - scores.stwv,
        "lost_rejected": scores.stwv - recall,
        "lost_false_alarms": recall - scores.atwv,
    }
