"""How long a build will take: measured costs at first, corrected by this computer's pace as it goes."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

_PRIOR_SECONDS = 20.0  # of expected work, for which the measured costs count as much as what is seen
_NEARLY = 0.9  # of a phase, at which it stays if it runs late


class Phase(NamedTuple):
    """Stages up to the one called `last`, and their seconds on two AVX2 cores."""

    last: str
    fixed: float
    train: float  # for each minute of training speech
    test: float  # of test speech
    untranscribed: float = 0  # and of other audio to learn from


_START = Phase("tri", 10, 0.7, 0.2)
_PHASES = {
    "gmm": (_START, Phase("sat", 10, 0.8, 0), Phase("tune.gmm", 5, 0, 2.5), Phase("search", 10, 0, 3)),
    "standard": (
        _START,
        Phase("graph", 10, 2.4, 0),
        Phase("sbn", 3, 4.5, 0, 1.5),
        Phase("subwords.multigram", 5, 11, 0, 2),
        Phase("tune.fused", 10, 0, 8),
        Phase("search", 30, 0, 8),
    ),
    "best": (
        _START,
        Phase("graph", 10, 2, 0),
        Phase("encoder", 80, 0.5, 0),
        Phase("ctc", 220, 9, 0),
        Phase("subwords.multigram", 20, 7.5, 0, 12),
        Phase("tune.fused", 15, 0, 6),
        Phase("search", 40, 0, 6),
    ),
}
RECIPES = tuple(_PHASES)


class BuildClock:
    """`now` stands still while a laptop sleeps, so a closed lid does not count as slow work."""

    def __init__(
        self,
        recipe: str,
        train_seconds: float,
        test_seconds: float,
        jobs: int | None = None,
        now: Callable[[], float] = time.monotonic,
        untranscribed_seconds: float = 0,
    ) -> None:
        slower = 1.5 if jobs == 1 else 1.0
        train, test, more = train_seconds / 60, test_seconds / 60, untranscribed_seconds / 60
        self._ahead = {
            each.last: slower
            * (each.fixed + each.train * train + each.test * test + each.untranscribed * more)
            for each in _PHASES[recipe]
        }
        self._total, self._now, self._since = sum(self._ahead.values()), now, now()
        self._expected = self._taken = _PRIOR_SECONDS  # of the phases that ran whole
        self._ran_whole = True

    @classmethod
    def for_config(cls, path: Path, jobs: int | None, untranscribed_seconds: float) -> Self:
        from babel_recipes.config.schema import load_config
        from babel_recipes.data.loading import load_data, with_corrections
        from babel_recipes.data.untranscribed import most_hours

        data = with_corrections(config := load_config(path), load_data(config))
        train = data.train.seconds
        more = min(untranscribed_seconds, 3600 * (config.semisupervised.hours or most_hours(train)))
        return cls(config.recipe, train, data.dev.seconds or train / 10, jobs, untranscribed_seconds=more)

    def finished(self, stage: str, cached: bool) -> None:
        self._ran_whole &= not cached
        if stage in (names := list(self._ahead)):
            passed = names[: names.index(stage) + 1]
            if self._ran_whole:
                self._expected += sum(self._ahead[name] for name in passed)
                self._taken += self._now() - self._since
            self._ahead = {name: cost for name, cost in self._ahead.items() if name not in passed}
            self._since, self._ran_whole = self._now(), True

    def share(self) -> float:
        return 1 - self._work_left() / self._total

    def seconds_left(self) -> float:
        return self._work_left() * self._taken / self._expected

    def _work_left(self) -> float:
        costs = list(self._ahead.values()) or [0.0]
        return sum(costs) - min(
            (self._now() - self._since) * self._expected / self._taken, _NEARLY * costs[0]
        )
