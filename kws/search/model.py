"""All that search needs beside the shards. A system stores it, and each index has a copy."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from kws.search.calibrator import Calibrator
from kws.search.phonetics import Phonetics
from kws.search.settings import Decision
from kws.search.threshold import SearchOptions


@dataclass(frozen=True)
class SearchModel:
    phonetics: Phonetics
    calibrator: Calibrator
    decision: Decision
    options: SearchOptions

    def arrays(self) -> dict[str, np.ndarray]:
        about = {
            "methods": self.phonetics.methods,
            "decision": self.decision,
            "options": asdict(self.options),
        }
        return {
            **self.phonetics.arrays(),
            **{f"calibrator.{name}": array for name, array in self.calibrator._asdict().items()},
            "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SearchModel":
        about = json.loads(arrays["about"].tobytes())
        return cls(
            Phonetics.from_arrays(arrays, about["methods"]),
            Calibrator(*(arrays[f"calibrator.{name}"] for name in Calibrator._fields)),
            about["decision"],
            SearchOptions(**about["options"]),
        )
