"""The settings of the encoder. They live apart so that reading a config does not import torch."""

from dataclasses import dataclass

from kws.nnet.options import BottleneckOptions, HybridSteps, TrainOptions

# With fewer copies of the speech to learn from, they get more noise than the other networks.
_SBN = BottleneckOptions(train=TrainOptions(weight_decay=0.1, dropout=0.1, time_mask=0.1, feature_mask=0.15))
_NNET = HybridSteps(train=TrainOptions(epochs=10, dropout=0.15, time_mask=0.15, feature_mask=0.2))


@dataclass(frozen=True)
class FineTuneOptions:
    layers: int = 0  # from the highest that is used, down
    epochs: int = 3
    learning_rate: float = 1e-4

    def __post_init__(self) -> None:
        if self.layers < 0 or self.epochs < 1 or not 0 < self.learning_rate < 1:
            raise ValueError("layers must not be negative, epochs at least 1, and learning_rate from 0 to 1")


@dataclass(frozen=True)
class EncoderOptions:
    model: str = "openai/whisper-small"  # a name on the Hugging Face hub, or a folder
    revision: str | None = None  # a branch, tag or commit on the hub
    layers: tuple[int, ...] = ()  # counted from 1; chosen by measurement if empty
    steps_kept: float = 0.66  # the share that Whisper's layers above the third compute on, in recognition
    language: str | None = None  # Whisper's code, for its own transcript; detected if absent
    dereverberate: bool = True  # what it recognises, though not what it trains on
    fine_tune: FineTuneOptions = FineTuneOptions()
    sbn: BottleneckOptions = _SBN
    nnet: HybridSteps = _NNET

    def __post_init__(self) -> None:
        if not self.model.strip():
            raise ValueError("model must name a pretrained model, or its folder")
        if min(self.layers, default=1) < 1:
            raise ValueError(f"layers count from 1, so there is no layer {min(self.layers)}")
        if not 0.5 <= self.steps_kept <= 1:
            raise ValueError("steps_kept must be from 0.5 to 1")
        if not self.nnet.bands:
            raise ValueError("nnet.bands cannot be turned off beside an encoder")
