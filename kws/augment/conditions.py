"""The ways in which audio may differ from the training speech, and their levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np

Channel = Literal["none", "telephone", "gsm", "opus"]


@dataclass(frozen=True)
class Condition:
    """One level of each kind of perturbation. The defaults change nothing."""

    channel: Channel = "none"
    snr: float = math.inf  # dB of speech over added noise
    room: float = 0.0  # seconds of reverberation (RT60)
    warp: float = 1.0  # of all frequencies
    tempo: float = 1.0  # above 1 is faster

    def in_recorded_voice(self) -> "Condition":
        """Drop the warp and tempo, which change features and not audio."""
        return replace(self, warp=1.0, tempo=1.0)


KINDS = tuple(field.name for field in fields(Condition))

_STRETCHES = tuple(round(0.9 + 0.02 * step, 2) for step in range(11))
LEVELS: dict[str, tuple[Any, ...]] = {
    "channel": get_args(Channel),
    "snr": (*map(float, range(0, 26, 2)), math.inf),
    "room": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0),
    "warp": _STRETCHES,
    "tempo": _STRETCHES,
}
_RANGES = {"snr": (-20, math.inf), "room": (0, 2), "warp": (0.7, 1.4), "tempo": (0.5, 2)}


@dataclass(frozen=True)
class Levels:
    """The levels that a user lists for each kind of perturbation."""

    channel: tuple[Channel, ...] = ()
    snr: tuple[float, ...] = ()
    room: tuple[float, ...] = ()
    warp: tuple[float, ...] = ()
    tempo: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for kind, (low, high) in _RANGES.items():
            for level in getattr(self, kind):
                if not low <= level <= high:
                    raise ValueError(f"{kind} must be from {low:g} to {high:g}, not {level:g}")

    def listed(self) -> dict[str, tuple[Any, ...]]:
        return {kind: getattr(self, kind) for kind in KINDS if getattr(self, kind)}

    def spread(self, count: int, rng: np.random.Generator) -> list[Condition]:
        """Draw conditions in which a kind's levels are about equally common, and kinds are independent."""
        drawn = {kind: drawn_from(own, [1.0] * len(own), count, rng) for kind, own in self.listed().items()}
        return [Condition(**{kind: own[n] for kind, own in drawn.items()}) for n in range(count)]


def drawn_from(items: Sequence[Any], weights: Sequence[float], count: int, rng: np.random.Generator) -> list:
    """Draw items by weight, in random order. Evenly spaced draws keep the shares true, even among a few."""
    places = (np.arange(count) + rng.random()) / count * sum(weights)
    chosen = np.cumsum(weights).searchsorted(places, "right").clip(max=len(items) - 1)
    return [items[number] for number in rng.permutation(chosen)]
