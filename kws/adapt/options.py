"""The settings of adaptation. They live apart so that reading a config does not import torch."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args, get_type_hints

from kws.acoustic.family import Family
from kws.nnet.options import TrainOptions, require_positive

NetworkMethod = Literal["lhuc", "psigmoid", "ivector", "factorised", "ldat"]
MixtureMethod = Literal["ivn", "speaker-mixture", "vfs", "select", "lda-map"]
Method = Literal[NetworkMethod, MixtureMethod]

AMPLITUDE_METHODS = frozenset({"lhuc", "psigmoid"})
BY_SPEAKER = "speaker"
_MIN_SECONDS, _MIN_VFS_SECONDS = 3.0, 20.0  # VFS does harm with less
_AWARE = TrainOptions(epochs=2, learning_rate=0.001, time_mask=0.1, feature_mask=0.15)

Options = TypeVar("Options")


def adaptation_folder(model: str) -> str:
    return f"adapt/{model}"


def suits(method: str, family: Family) -> bool:
    return method in get_args(NetworkMethod if family is Family.HYBRID else MixtureMethod)


@dataclass(frozen=True)
class AmplitudeOptions:
    """The settings of LHUC and the parameterised sigmoid."""

    epochs: int = 3
    learning_rate: float = 0.03  # of an amplitude; LHUC's parameter moves twice as fast
    by: str = BY_SPEAKER  # or an attribute of the training speakers
    groups: int = 4  # at most, of an attribute that is a number
    supervised: bool = True  # a group learns from its transcripts, not from a first pass

    def __post_init__(self) -> None:
        require_positive(self, "epochs", "learning_rate", "groups")


@dataclass(frozen=True)
class IvectorOptions:
    gaussians: int = 64  # of the background model
    dims: int = 24
    train: TrainOptions = _AWARE

    def __post_init__(self) -> None:
        require_positive(self, "gaussians", "dims")


@dataclass(frozen=True)
class IvnOptions:
    gaussians: int = 64  # that the two codebooks are clustered from
    matrices: int = 8
    biases: int = 8
    cycles: int = 5
    online: bool = True  # fit the transforms to each speaker
    prior: float = 200.0  # frames' worth of pull on each of a speaker's matrices towards the trained one

    def __post_init__(self) -> None:
        require_positive(self, "gaussians", "matrices", "biases", "cycles", "prior")


@dataclass(frozen=True)
class MixtureOptions:
    components: int = 6  # clusters of training speakers
    weights: Literal["tied", "free"] = "free"
    prune: float = 0.05  # a component with less weight is not scored

    def __post_init__(self) -> None:
        require_positive(self, "components")
        if not 0 <= self.prune < 1:
            raise ValueError(f"prune must be from 0 to below 1, not {self.prune}")


@dataclass(frozen=True)
class VfsOptions:
    smoothing: float = 0.35  # the reach of a transfer vector, in standard deviations of each feature
    prior: float = 20.0  # frames' worth of pull towards the mean transfer

    def __post_init__(self) -> None:
        require_positive(self, "smoothing", "prior")


@dataclass(frozen=True)
class DomainOptions:
    count: int = 8
    words: int = 256  # acoustic ones
    prior: float = 20.0  # frames' worth of pull on each Gaussian in "lda-map"
    train: TrainOptions = _AWARE  # of "ldat"

    def __post_init__(self) -> None:
        require_positive(self, "count", "words", "prior")


@dataclass(frozen=True)
class AdaptOptions:
    """Where `min_seconds`, `passes` or `folds` is None, or `layers` is empty, it follows the method."""

    min_seconds: float | None = None  # of speech; a speaker with less keeps the unadapted model
    max_seconds: float | None = None  # of a speaker's speech to adapt on
    passes: int | None = None  # searches that label the speech again
    folds: int | None = None  # parts of the speech, each scored as learnt from the others
    layers: tuple[int, ...] = ()  # the hidden layers that adapt, from 1
    amplitudes: AmplitudeOptions = AmplitudeOptions()
    ivector: IvectorOptions = IvectorOptions()
    ivn: IvnOptions = IvnOptions()
    mixture: MixtureOptions = MixtureOptions()
    vfs: VfsOptions = VfsOptions()
    domains: DomainOptions = DomainOptions()

    def __post_init__(self) -> None:
        least = self.min_seconds_for("none")
        if not 0 <= least < math.inf or (self.passes or 0) < 0:
            raise ValueError("min_seconds and passes must not be negative")
        if self.max_seconds is not None and not max(least, 0.01) <= self.max_seconds < math.inf:
            raise ValueError(f"max_seconds must be above 0 and at least min_seconds, not {self.max_seconds}")
        if min(self.layers, default=1) < 1:
            raise ValueError("layers count from 1")
        if self.folds is not None:
            require_positive(self, "folds")

    def min_seconds_for(self, method: str) -> float:
        own = _MIN_VFS_SECONDS if method == "vfs" else _MIN_SECONDS
        return own if self.min_seconds is None else self.min_seconds

    def folds_for(self, method: str) -> int:
        learns_labels = self._amplifies(method) or method in ("ivn", "vfs", "speaker-mixture", "select")
        return self.folds or (2 if learns_labels else 1)

    def passes_for(self, method: str) -> int:
        return int(self._amplifies(method)) if self.passes is None else self.passes

    def layers_for(self, method: str, hidden: int) -> tuple[int, ...]:
        """Give the hidden layers that a method adapts, counted from 0."""
        own = range(1, hidden + 1) if method in AMPLITUDE_METHODS else [1]
        return tuple(layer - 1 for layer in sorted(set(self.layers or own)))

    def _amplifies(self, method: str) -> bool:
        """Tell whether the method learns amplitudes anew for each speaker."""
        return method in AMPLITUDE_METHODS and self.amplitudes.by == BY_SPEAKER


def options_from(kind: type[Options], values: Mapping[str, Any]) -> Options:
    """Rebuild nested options from what `asdict` and JSON made of them."""

    def field(inner: Any, value: Any) -> Any:
        if isinstance(inner, type) and dataclasses.is_dataclass(inner):
            return options_from(inner, value)
        return tuple(value) if isinstance(value, list) else value

    hints = get_type_hints(kind)
    return kind(**{name: field(hints[name], value) for name, value in values.items()})
