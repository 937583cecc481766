"""The recurrent model's settings, which can be read without importing torch."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class RecurrentOptions:
    width: int = 128  # of the embeddings and the LSTM
    max_words: int = 10_000  # bounds the softmax; rarer words share one class
    dropout: float = 0.4
    learning_rate: float = 0.005
    epochs: int = 40  # at most
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("width", "max_words", "learning_rate", "epochs"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be above 0, not {getattr(self, name)}")
        if not 0 <= self.dropout < 1:
            raise ValueError(f"dropout must be from 0 to below 1, not {self.dropout}")
        if not 0 <= self.seed < 2**63:
            raise ValueError(f"seed must be from 0 to below 2**63, not {self.seed}")
