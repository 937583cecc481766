"""All that search needs beside the shards. A system stores it, and each index has a copy."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import get_args

import numpy as np

from kws.base.errors import InputError
from kws.search.decision import decider
from kws.search.decision.calibrator import Calibrator
from kws.search.decision.decider import Decider, DecisionFeatures, learnt_odds, logit
from kws.search.decision.threshold import HIGHEST_THRESHOLD, SearchOptions, threshold_odds
from kws.search.methods import registry
from kws.search.patterns.model import FEATURES, NO_PATTERN_MODEL, PatternModel
from kws.search.phonetics import Phonetics
from kws.search.settings import Decision

# TWV would accept anything for a term that is never said. So a YES needs a probability of at least
# this many seconds over those of the audio, within these bounds.
_DOUBT_SECONDS, _LEAST_PROBABILITY = 30.0, (0.01, 0.5)
_CALIBRATOR_ARRAYS = "mean", "scale", "weights", "mixing"
# The inputs of a stored decider that names none. A model must be written again as it was read, since an
# index knows its model by the file's digest; so these are never named.
_FIRST_INPUTS = (
    *("bias", "odds", "expected", "rivals", "known", "word", "word rivals", "posterior", "posterior rivals"),
    *("sure rivals", "known odds", "phrase", "phrase word", "phrase word rivals", "phrase known"),
)


@dataclass(frozen=True)
class SearchModel:
    phonetics: Phonetics
    calibrator: Calibrator
    decision: Decision
    decider: Decider  # for the "learnt" decision
    options: SearchOptions
    patterns: PatternModel = NO_PATTERN_MODEL

    def odds(self, hits: DecisionFeatures, seconds: float, by_lattices: bool = True) -> np.ndarray:
        """Give the log odds for accepting each hit. Unless `by_lattices`, only their probabilities count."""
        scale = self.options.count_scale
        weight = hits.posterior if by_lattices else hits.probability
        total = np.bincount(hits.term, weight)[hits.term]
        if by_lattices and self.decision == "learnt":
            odds = learnt_odds(self.decider, hits, seconds) - np.log(scale)
        elif by_lattices and self.decision == "sum-to-one":
            odds = threshold_odds(weight / np.maximum(total, 1e-30), scale, seconds)
        else:
            odds = threshold_odds(weight, scale * total, seconds)
        least, own = np.clip(_DOUBT_SECONDS / max(seconds, 1), *_LEAST_PROBABILITY), logit(hits.probability)
        return np.clip(odds, own - logit(HIGHEST_THRESHOLD), own - logit(least))

    def arrays(self) -> dict[str, np.ndarray]:
        about = {
            "features": self.calibrator.features,
            "methods": self.phonetics.methods,
            "decision": self.decision,
            "options": asdict(self.options),
        }
        if tuple(self.decider) != _FIRST_INPUTS:
            about["decider_inputs"] = list(self.decider)
        calibrators = {"calibrator": self.calibrator}
        if self.patterns.classes:
            about["letter_classes"] = self.patterns.classes
        if own := self.patterns.calibrator:
            about["pattern_features"], calibrators["pattern_calibrator"] = own.features, own
        return {
            **self.phonetics.arrays(),
            **{
                f"{key}.{n}": getattr(each, n)
                for key, each in calibrators.items()
                for n in _CALIBRATOR_ARRAYS
            },
            "decider": np.array(list(self.decider.values())),
            "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SearchModel":
        """Read a stored model. One that uses anything unknown to this version is refused by that name."""
        about = json.loads(arrays["about"].tobytes())
        inputs = about.get("decider_inputs", _FIRST_INPUTS)
        _check_known("search method", about["methods"], registry.METHODS)
        _check_known("calibrator feature", about["features"], registry.feature_names())
        _check_known("decision rule", [about["decision"]], get_args(Decision))
        _check_known("decider input", inputs, decider.PRIOR)
        _check_known("search option", about["options"], [field.name for field in fields(SearchOptions)])
        _check_known("pattern feature", for_patterns := about.get("pattern_features", ()), FEATURES)

        def calibrator(key: str, features: Iterable[str]) -> Calibrator:
            return Calibrator(tuple(features), *(arrays[f"{key}.{name}"] for name in _CALIBRATOR_ARRAYS))

        return cls(
            Phonetics.from_arrays(arrays, about["methods"]),
            calibrator("calibrator", about["features"]),
            about["decision"],
            dict(zip(inputs, arrays["decider"].tolist(), strict=True)),
            SearchOptions(**about["options"]),
            PatternModel(
                about.get("letter_classes", {}),
                calibrator("pattern_calibrator", for_patterns) if for_patterns else None,
            ),
        )


def _check_known(kind: str, stored: Iterable[str], known: Collection[str]) -> None:
    if unknown := [f'"{name}"' for name in stored if name not in known]:
        raise InputError(
            f"the search model has {kind}s that this kws does not know ({', '.join(unknown)}); upgrade kws"
        )
