"""A limit on wrong passwords."""

import math
import time
from collections.abc import Callable
from threading import Lock
from typing import NamedTuple, TypeVar

from starlette.exceptions import HTTPException

WINDOW = 15 * 60  # seconds
# The first is low, and holds for one address only, so that a stranger cannot easily lock a user out.
_MOST_FOR_BOTH, _MOST_FROM_ADDRESS, _MOST_FOR_NAME = 5, 30, 50
_Result = TypeVar("_Result")


class _Attempt(NamedTuple):
    name: str
    address: str
    time: float


class SignInThrottle:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, Lock()
        self._failed: list[_Attempt] = []  # oldest first

    def attempt(self, name: str, address: str, check: Callable[[], _Result]) -> _Result:
        """Run `check`, whose result is false for a wrong password, or else raise status 429.

        An attempt counts as failed until it has succeeded, so many at once get no more tries.
        """
        with self._lock:
            now = self._clock()
            self._failed = [each for each in self._failed if each.time > now - WINDOW]
            if wait := math.ceil(self._free_at(name, address, now) - now):
                problem = f"too many wrong passwords; try again in {math.ceil(wait / 60)} min"
                raise HTTPException(429, problem, {"Retry-After": str(wait)})
            self._failed.append(_Attempt(name, address, now))
        if result := check():
            with self._lock:
                self._failed = [each for each in self._failed if each[:2] != (name, address)]
        return result

    def _free_at(self, name: str, address: str, now: float) -> float:
        limits = (
            ([each for each in self._failed if each[:2] == (name, address)], _MOST_FOR_BOTH),
            ([each for each in self._failed if each.address == address], _MOST_FROM_ADDRESS),
            ([each for each in self._failed if each.name == name], _MOST_FOR_NAME),
        )
        return max((own[-most].time + WINDOW for own, most in limits if len(own) >= most), default=now)
