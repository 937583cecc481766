"""The device that a task's pretrained encoder runs on. The name travels with the task, and needs no torch.

The encoder is nearly all of recognition's arithmetic. The small networks after it stay on the cores,
between the searches that feed and read them.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

encoder_device: ContextVar[str] = ContextVar("encoder_device", default="cpu")


def on_device(name: str, task: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """Wrap a task, which may then go to another process. `name` is "auto", "cpu", "cuda" or "mps"."""
    return partial(_run, name, task)


def _run(name: str, task: Callable[[Item], Result], item: Item) -> Result:
    before = encoder_device.set(name)
    try:
        return task(item)
    finally:
        encoder_device.reset(before)
