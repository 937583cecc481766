"""The settings of the CTC model. They live apart so that reading a config does not import torch."""

import math
from dataclasses import dataclass

_ENCODED_HOURS, _MOST_COPIES = 2.0, 6  # of noisy copies; encoding them is the dearest part of a build
_EPOCHS_AT_AN_HOUR, _FEWEST_EPOCHS, _MOST_EPOCHS = 22, 4, 60


@dataclass(frozen=True)
class CtcOptions:
    copies: int | None = None  # of the speech, in rooms and noises; by its length if absent
    epochs: int | None = None  # each takes every utterance once, clean or from one of the copies
    width: int = 256
    blocks: int = 5
    learning_rate: float = 3e-3
    dropout: float = 0.1
    time_mask: float = 0.05

    def __post_init__(self) -> None:
        if min(self.width, self.blocks, 1 if self.epochs is None else self.epochs) < 1:
            raise ValueError("epochs, width and blocks must be at least 1")
        if not 0 <= (self.copies or 0) <= 100:
            raise ValueError("copies must be from 0 to 100")
        if not (0 < self.learning_rate < 1 and 0 <= self.dropout < 1 and 0 <= self.time_mask < 1):
            raise ValueError("learning_rate, dropout and time_mask must lie between 0 and 1")

    def copies_for(self, hours: float) -> int:
        own = min(max(round(_ENCODED_HOURS / hours), 1), _MOST_COPIES)
        return own if self.copies is None else self.copies

    def epochs_for(self, hours: float) -> int:
        own = round(_EPOCHS_AT_AN_HOUR / math.sqrt(hours))
        return self.epochs or min(max(own, _FEWEST_EPOCHS), _MOST_EPOCHS)
