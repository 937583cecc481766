"""The geometry of line charts, which `templates/parts.html` draws as SVG."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

WIDTH, HEIGHT = 340, 230  # of the area inside the axes
_TICKS = 6  # at most so many steps
_OUTSIDE = 10.0  # in lengths of the axis: far enough to be cut off, and finite


@dataclass(frozen=True)
class Axis:
    """An axis of a chart. `warp` spaces the values, as the probit does on a DET plot."""

    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    warp: Callable[[np.ndarray], np.ndarray] = np.asarray

    @classmethod
    def around(cls, title: str, values: ArrayLike, unit: str = "", least_step: float = 0.0) -> "Axis":
        """Make an even axis that holds the values, with round ticks."""
        low, high = float(np.min(values)), float(np.max(values))
        if high - low <= 1e-9 * abs(high):
            high = low + max(1.0, abs(low))
        rough = max((high - low) / _TICKS, least_step)
        power = 10 ** np.floor(np.log10(rough))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough)
        ticks = step * np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1)
        return cls(title, ticks[0], ticks[-1], [(at, f"{at:zg}{unit}".replace("-", "−")) for at in ticks])

    def shares(self, values: ArrayLike) -> np.ndarray:
        """Place values along the axis, from 0 at its low end to 1 at its high end."""
        low, high = self.warp(np.array([self.low, self.high]))
        return np.clip((self.warp(np.asarray(values, float)) - low) / (high - low), -_OUTSIDE, _OUTSIDE)


class Line(NamedTuple):
    """A curve of a chart. `marks` are points, (x, y), that get a dot."""

    label: str
    x: ArrayLike
    y: ArrayLike
    marks: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    width = WIDTH
    height = HEIGHT

    def across(self, values: ArrayLike) -> np.ndarray:
        return (WIDTH * self.x.shares(values)).round(1)

    def down(self, values: ArrayLike) -> np.ndarray:
        return (HEIGHT * (1 - self.y.shares(values))).round(1)

    def points(self, line: Line) -> str:
        """List a line's points for SVG, keeping only the first and the last of a run on one pixel."""
        points = np.column_stack([self.across(line.x), self.down(line.y)])
        moves, kept = np.any(np.diff(points.round(), axis=0) != 0, axis=1).ravel(), np.ones(len(points), bool)
        kept[1:-1] = moves[1:] | moves[:-1]
        return " ".join(f"{x:g},{y:g}" for x, y in points[kept].tolist())

    def dots(self, line: Line) -> list[tuple[np.ndarray, np.ndarray]]:
        """Place a line's marks in pixels. One that lies beyond the axes is drawn on their edge."""
        return [(self.across(x).clip(0, WIDTH), self.down(y).clip(0, HEIGHT)) for x, y in line.marks]
