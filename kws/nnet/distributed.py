"""Data-parallel training under `torchrun`.

The first process runs the program. The others wait in `follow`, and join in `run_on_all_ranks`.
"""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as distributed

from kws.base.errors import InputError

Result = TypeVar("Result")

_TIMEOUT = timedelta(days=7)  # followers wait through every stage that trains no network


@contextmanager
def process_group() -> Iterator[bool]:
    """Join the processes that `torchrun` started, and yield whether this one leads."""
    cuda = torch.cuda.is_available()
    if cuda:
        processes, gpus = int(os.environ.get("LOCAL_WORLD_SIZE", "1")), torch.cuda.device_count()
        if processes > gpus:
            raise InputError(
                f"torchrun started {processes} processes here, and each needs a GPU of its own, but torch "
                f'finds {gpus}; use --nproc-per-node {gpus}, or set CUDA_VISIBLE_DEVICES="" for the CPU'
            )
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]) % gpus)
    nccl = cuda and distributed.is_nccl_available()  # Windows has CUDA without it
    distributed.init_process_group("cpu:gloo,cuda:nccl" if nccl else "gloo", timeout=_TIMEOUT)
    leads = distributed.get_rank() == 0
    yield leads
    # After an error, torchrun ends the others.
    if leads:
        _broadcast(None)
    # A wrapped network that is still uncollected keeps the group's threads alive. If they free a tensor
    # while the interpreter shuts down, the process aborts.
    gc.collect()
    distributed.barrier()
    distributed.destroy_process_group()


def follow() -> None:
    """Run each task that the first process sends, until it has finished."""
    while task := _broadcast(None):
        task()


def run_on_all_ranks(task: Callable[..., Result], *own: Any) -> Result:
    """Run `task` in every process of the group, if there is one. Only this process passes it `own`."""
    if distributed.is_initialized():
        _broadcast(task)
    return task(*own)


def rank_and_world_size() -> tuple[int, int]:
    return (distributed.get_rank(), distributed.get_world_size()) if distributed.is_initialized() else (0, 1)


def all_reduce_sum(values: torch.Tensor) -> torch.Tensor:
    """Sum a tensor over all processes, in place."""
    if distributed.is_initialized():
        distributed.all_reduce(values)
    return values


def _broadcast(value: Any) -> Any:
    box = [value]
    distributed.broadcast_object_list(box, src=0, device=torch.device("cpu"))
    return box[0]
