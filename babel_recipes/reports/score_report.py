"""`kws score --report`: the tables of a comparison, as a page."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from babel_recipes.reports.charts import Axis, Chart, Line
from babel_recipes.reports.outlook import expectation
from babel_recipes.reports.page import write_page
from kws.scoring.tables import ATTRIBUTE, ERROR_KINDS, Comparison
from kws.scoring.tallies import tally_hits
from kws.scoring.twv import Outcomes
from kws.search.decision.threshold import BETA

_GROUPS = 12  # values shown of an attribute
_ERRORS = 10  # of each kind, shown for a term
_MISS_TICKS = (0.1, 1, 5, 10, 20, 40, 60, 80, 90, 98)  # percent
_LOWEST_TWV = -0.2  # at low thresholds the curve dives, which must not flatten the rest


def write_score_report(path: Path, comparison: Comparison) -> None:
    systems, reference = comparison.systems.to_dict("records"), comparison.reference
    all_curves = comparison.thresholds
    curves = [all_curves[all_curves["system"] == name] for name in comparison.outcomes]
    groups = list(_groups(comparison.groups))
    outcomes = comparison.outcomes.values()
    notes = [own.judged.notes for own in outcomes]
    write_page(
        path,
        "score",
        systems=systems,
        listed=[int(own.found.sum()) for own in outcomes],
        expectations=[_expectation(own) for own in outcomes],
        has_probabilities=[own.judged.has_probabilities for own in outcomes],
        seconds=reference.trials,
        alarm_cost=BETA / max(reference.trials - 1, 1),
        notes=notes,
        common_notes=set(notes[0]).intersection(*notes),
        differences=comparison.differences.to_dict("records"),
        threshold_chart=_threshold_chart(systems, curves),
        det_chart=_det_chart(systems, curves),
        groups=groups,
        terms=_term_columns(comparison, {name: [value for value, _ in shown] for name, shown, _ in groups}),
        errors=_error_columns(comparison),
    )


def _expectation(own: Outcomes) -> str:
    tallies = tally_hits(own.judged)
    return expectation(tallies, int(own.targets.sum())) if tallies else ""


def _threshold_chart(systems: Sequence[dict], curves: Sequence[pd.DataFrame]) -> Chart | None:
    scores = np.concatenate([curve["threshold"] for curve in curves])
    if not len(scores):
        return None
    lines = [
        Line(
            system["system"],
            # From one score down to the next, the same hits are accepted.
            np.repeat(curve["threshold"], 2)[1:],
            np.repeat(curve["twv"], 2)[:-1],
            [(system["threshold"], system["mtwv"])] if len(curve) else [],
        )
        for system, curve in zip(systems, curves, strict=True)
    ]
    lowest = max(min(curve["twv"].min() for curve in curves if len(curve)), _LOWEST_TWV)
    across = [0, 1] if 0 <= scores.min() <= scores.max() <= 1 else scores
    up = Axis.around("search score (TWV)", [0, lowest, *(system["mtwv"] for system in systems)])
    return Chart(
        "TWV against threshold", Axis.around("threshold: the lowest score accepted", across), up, lines
    )


def _det_chart(systems: Sequence[dict], curves: Sequence[pd.DataFrame]) -> Chart:
    lines = []
    for system, curve in zip(systems, curves, strict=True):
        decided = system["lost_false_alarms"] / BETA, system["lost_unlisted"] + system["lost_rejected"]
        lines.append(Line(system["system"], curve["false_alarm_rate"], curve["miss_rate"], [decided]))
    # A trial is a second, so rates are labelled in hours, which a reader can picture.
    hourly = 3600 * np.concatenate([curve["false_alarm_rate"] for curve in curves])
    hourly = hourly[hourly > 0] if hourly.any() else np.array([0.1])
    low = int(np.clip(np.floor(np.log10(hourly.min())), -3, 0))
    high = int(np.clip(np.ceil(np.log10(hourly.max())), low + 2, 3))
    ticks = [(10.0**power / 3600, f"{10.0**power:g}") for power in range(low, high + 1)]
    across = Axis("false alarms for each term and hour", ticks[0][0], ticks[-1][0], ticks, _probit)

    fewest = 100 * min(system["lost_unlisted"] for system in systems)
    first = int(np.clip(np.searchsorted(_MISS_TICKS, fewest) - 1, 0, len(_MISS_TICKS) - 4))
    ticks = [(percent / 100, f"{percent:g}%") for percent in _MISS_TICKS[first:]]
    return Chart(
        "DET curve", across, Axis("occurrences missed", ticks[0][0], ticks[-1][0], ticks, _probit), lines
    )


def _probit(rates: np.ndarray) -> np.ndarray:
    return ndtri(np.clip(rates, 1e-12, 1 - 1e-12))


def _groups(table: pd.DataFrame) -> Iterator[tuple[str, list[tuple[str, list[dict]]], int]]:
    """Yield each attribute, its commonest values with a row for each hit list, and how many are left out."""
    for attribute, rows in table.groupby("attribute", sort=False):
        sizes = rows.groupby("value", sort=False)["terms"].first()
        shown = rows[rows["value"].isin(sizes.nlargest(_GROUPS).index)].groupby("value", sort=False)
        yield str(attribute), [(str(v), own.to_dict("records")) for v, own in shown], len(sizes) - len(shown)


def _term_columns(comparison: Comparison, groups: dict[str, list[str]]) -> dict[str, Any]:
    """Lay out the terms as columns for `terms.js`. A term's group is its value's place in `groups`, or -1."""
    tables = [table for _, table in comparison.terms.groupby("system", sort=False)]
    first, figures = tables[0], ["correct", "misses", "unlisted", "false_alarms", "twv", "best_twv"]
    return {
        "text": first["term"].tolist(),
        "targets": first["targets"].tolist(),
        "groups": [_places(first[ATTRIBUTE + name], values) for name, values in groups.items()],
        "systems": [table[figures].round(4).to_dict("list") for table in tables],
    }


def _places(column: pd.Series, values: Iterable[str]) -> list[int]:
    return pd.Index(list(values)).get_indexer(pd.Index(column)).tolist()


def _error_columns(comparison: Comparison) -> dict[str, Any]:
    """Lay out the errors as columns for `terms.js`. Lists, terms, kinds and recordings are numbers."""
    errors = comparison.errors.groupby(["system", "term_id", "kind"], sort=False).head(_ERRORS)
    file, files = pd.factorize(errors["file"])
    return {
        "system": _places(errors["system"], comparison.outcomes),
        "term": _places(errors["term_id"], comparison.terms["term_id"].unique()),
        "kind": _places(errors["kind"], ERROR_KINDS),
        "file": file.tolist(),
        "files": files.tolist(),
        "channel": errors["channel"].tolist(),
        "start": errors["start"].round(2).tolist(),
        "score": [float(f"{score:.4g}") for score in errors["score"].fillna(0)],
        "probability": errors["probability"].fillna(-1).tolist(),  # -1 where the list has none
        "said": errors["said"].fillna("").tolist(),
    }
