"""Data-parallel training under `torchrun`.

The first process runs the program. The others wait in `follow`, and join in whatever it passes to `together`.
"""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as distributed

Result = TypeVar("Result")

_PATIENCE = timedelta(days=7)  # followers wait through every stage that trains no network


@contextmanager
def process_group() -> Iterator[bool]:
    """Join the processes that `torchrun` started. Yields whether this one leads."""
    cuda = torch.cuda.is_available()
    if cuda:
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]) % torch.cuda.device_count())
    distributed.init_process_group("cpu:gloo,cuda:nccl" if cuda else "gloo", timeout=_PATIENCE)
    leads = distributed.get_rank() == 0
    yield leads
    # After an error, torchrun ends the others.
    if leads:
        _share(None)
    # A wrapped network that is still uncollected keeps the group's threads alive. If they free a tensor
    # while the interpreter shuts down, the process aborts.
    gc.collect()
    distributed.barrier()
    distributed.destroy_process_group()


def follow() -> None:
    while task := _share(None):
        task()


def together(task: Callable[..., Result], *own: Any) -> Result:
    """Run `task` in every process of the team, if there is one. Only this process passes it `own`."""
    if distributed.is_initialized():
        _share(task)
    return task(*own)


def place() -> tuple[int, int]:
    """This process's rank, and the size of the team."""
    return (distributed.get_rank(), distributed.get_world_size()) if distributed.is_initialized() else (0, 1)


def summed(values: torch.Tensor) -> torch.Tensor:
    """Over the team, in place."""
    if distributed.is_initialized():
        distributed.all_reduce(values)
    return values


def _share(value: Any) -> Any:
    box = [value]
    distributed.broadcast_object_list(box, src=0, device=torch.device("cpu"))
    return box[0]
