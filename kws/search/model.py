"""All that search needs beside the shards. A system stores it, and each index has a copy."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from kws.search.decision.calibrator import Calibrator
from kws.search.decision.decider import DecisionFeatures, learnt_odds, logit
from kws.search.decision.threshold import HIGHEST_THRESHOLD, SearchOptions, threshold_odds
from kws.search.evidence import FEATURES
from kws.search.phonetics import Phonetics
from kws.search.settings import Decision

# TWV would accept anything for a term that is never said. So a YES needs a probability of at least
# this many seconds over those of the audio, within these bounds.
_DOUBT_SECONDS, _LEAST_PROBABILITY = 30.0, (0.01, 0.5)


@dataclass(frozen=True)
class SearchModel:
    phonetics: Phonetics
    calibrator: Calibrator
    decision: Decision
    decider: np.ndarray  # its weights, for the "learnt" decision
    options: SearchOptions

    def odds(self, hits: DecisionFeatures, seconds: float, by_lattices: bool = True) -> np.ndarray:
        """Log odds for accepting each hit. Unless `by_lattices`, only their probabilities count."""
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
            "features": FEATURES,
            "methods": self.phonetics.methods,
            "decision": self.decision,
            "options": asdict(self.options),
        }
        return {
            **self.phonetics.arrays(),
            **{f"calibrator.{name}": array for name, array in self.calibrator._asdict().items()},
            "decider": self.decider,
            "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SearchModel":
        about = json.loads(arrays["about"].tobytes())
        if about["features"] != list(FEATURES):  # changing them needs new system and index versions
            raise ValueError("its calibrator reads other features")
        return cls(
            Phonetics.from_arrays(arrays, about["methods"]),
            Calibrator(*(arrays[f"calibrator.{name}"] for name in Calibrator._fields)),
            about["decision"],
            arrays["decider"],
            SearchOptions(**about["options"]),
        )
