"""What a system stores for patterns: its classes of letters, and a calibrator."""

from typing import NamedTuple

import numpy as np

from kws.search.decision.calibrator import Calibrator, fit_from_rule
from kws.search.patterns.syntax import LetterClasses

WEIGHTS = ("words", "proxies", "subwords", "fuzzy")  # the lattices' weights, each of which gives two features
# Each feature, with the log odds that a unit of it is worth by rule of thumb. A stored calibrator chooses
# its features by these names, so one may be added or moved, but never renamed or redefined.
RULE = {
    **{"words": 0.1, "proxies": 0.1, "subwords": 0.1, "fuzzy": 0.3},
    **{"words certainty": 0.4, "proxies certainty": 0.0, "subwords certainty": 0.6, "fuzzy certainty": 0.0},
    **{"sounds": 0.0, "open start": 0.0, "open end": 0.0, "known forms": 0.0, "length": 0.0},
    **{"phone cost": 0.0, "phone fit": 0.0},
    **{"word start": 0.0, "word end": 0.0, "piece start": 0.0, "piece end": 0.0, "rival": 0.0},
}
_BIAS = 1.5
FEATURES = tuple(RULE)
_BY_RULE = Calibrator(
    FEATURES, np.zeros(len(RULE)), np.ones(len(RULE)), np.array([[*RULE.values(), _BIAS]]).T, np.zeros(0)
)


class PatternModel(NamedTuple):
    classes: LetterClasses
    calibrator: Calibrator | None  # a system of the first release has none

    def probability(self, features: np.ndarray) -> np.ndarray:
        """Calibrate candidates from their (candidates, `FEATURES`)."""
        return (self.calibrator or _BY_RULE).probability(features, FEATURES)


NO_PATTERN_MODEL = PatternModel({}, None)


def fit_pattern_calibrator(features: np.ndarray, right: np.ndarray, counts: np.ndarray) -> Calibrator:
    """Fit to examples, of which row `i` stands for `counts[i]` hits. Few give the rule of thumb."""
    return fit_from_rule(RULE, _BIAS, WEIGHTS, features, right, counts)
