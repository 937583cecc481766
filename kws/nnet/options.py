"""The settings of networks. They live apart so that reading a config does not import torch."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Classes = Literal["states", "phones"]  # tied states, or the states of base phones


def require_positive(options: object, *names: str) -> None:
    for name in names:
        if not 0 < (value := getattr(options, name)) < math.inf:
            raise ValueError(f"{name} must be above 0, not {value}")


@dataclass(frozen=True)
class TrainOptions:
    epochs: int = 8  # the most, if the schedule is "halving"
    learning_rate: float = 0.003
    # "cosine" warms up, then falls to zero. "halving" follows held-out frame accuracy, as in the BUT report.
    schedule: Literal["cosine", "halving"] = "cosine"
    optimiser: Literal["muon", "adamw"] = "muon"
    batch: int = 2048  # outputs a step
    weight_decay: float = 0.1
    dropout: float = 0.1
    time_mask: float = 0.0  # share of frames hidden
    feature_mask: float = 0.0  # share of inputs hidden
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "epochs", "learning_rate", "batch")
        for name in ("weight_decay", "dropout", "time_mask", "feature_mask"):
            if not 0 <= getattr(self, name) < 1:
                raise ValueError(f"{name} must be from 0 to below 1, not {getattr(self, name)}")
        if self.seed < 0:
            raise ValueError(f"seed must not be negative, not {self.seed}")

    def continued(self) -> "TrainOptions":
        """Adjust the options for a network that is already good: a smaller learning rate, and less time."""
        return replace(self, epochs=-(-self.epochs // 2), learning_rate=self.learning_rate / 3)


@dataclass(frozen=True)
class HybridOptions:
    kind: Literal["tdnn", "sigmoid"] = "tdnn"
    width: int | None = None  # None: 1024 for sigmoid layers, and by the amount of speech for a TDNN
    layers: int = 6
    bands: bool = True  # band energies and pitch beside the fMLLR features
    realign: int = 0  # times that the network relabels its data and trains on
    train: TrainOptions = TrainOptions(epochs=6, time_mask=0.1, feature_mask=0.15)

    def __post_init__(self) -> None:
        require_positive(self, "layers", *(["width"] if self.width is not None else []))
        if self.realign < 0:
            raise ValueError(f"realign must not be negative, not {self.realign}")

    @property
    def hidden_layers(self) -> int:
        return self.layers + (self.kind == "tdnn")


@dataclass(frozen=True)
class SequenceOptions(TrainOptions):
    time_mask: float = 0.1
    feature_mask: float = 0.15
    lm_weight: float = 14.0  # as in decoding
    cross_entropy: float = 0.1  # its weight beside the criterion

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "lm_weight")
        if not 0 <= self.cross_entropy < math.inf:
            raise ValueError(f"cross_entropy must not be negative, not {self.cross_entropy}")


@dataclass(frozen=True)
class LatticeOptions(SequenceOptions):
    """The options of MMI and sMBR. Their learning rate falls in a straight line, whatever the `schedule`."""

    epochs: int = 4
    learning_rate: float = 0.0003
    weight_decay: float = 0.0
    drop_frames: bool = True  # in MMI, those whose reference state the lattice lacks


@dataclass(frozen=True)
class LatticeFreeOptions(SequenceOptions):
    epochs: int = 3
    learning_rate: float = 0.001
    lm_weight: float = 11.0  # so that the model comes to suit the decoder's 14
    tolerance: int = 4  # frames that a state may move from where it is labelled

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "tolerance")


@dataclass(frozen=True)
class HybridSteps(HybridOptions):
    """A hybrid model's options, with the training that comes before and after cross-entropy."""

    pretrain: Literal["none", "rbm"] = "none"
    sequence: Literal["none", "mmi", "smbr", "lfmmi"] = "lfmmi"
    lattices: LatticeOptions = LatticeOptions()
    lfmmi: LatticeFreeOptions = LatticeFreeOptions()


@dataclass(frozen=True)
class BottleneckOptions:
    width: int = 384
    targets: Classes = "states"
    convolutive: bool = True  # train the first network on, through the second
    train: TrainOptions = TrainOptions(weight_decay=0.05, dropout=0.0, time_mask=0.03, feature_mask=0.08)

    def __post_init__(self) -> None:
        require_positive(self, "width")
