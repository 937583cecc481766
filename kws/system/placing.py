"""Giving a task the device that the user named."""

from collections.abc import Callable

from kws.base.devices import Result, on_device
from kws.corpus.blocks import Block


def placed(device: str, task: Callable[[Block], Result], remote: bool = False) -> Callable[[Block], Result]:
    """Refuse a device that is not here at once, or each recording would be blamed for it."""
    if device not in ("auto", "cpu") and not remote:
        from kws.nnet.device import inference_device

        inference_device(device)
    return on_device(device, task)
