"""Where networks run, and in what precision."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from kws.base.errors import InputError

CPU = torch.device("cpu")


def choose_device(name: str) -> torch.device:
    """Resolve "auto", "cpu" or "cuda" to a device."""
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("torch finds no CUDA device; install a CUDA build of torch, or use --device cpu")
    if name == "cpu" or not torch.cuda.is_available():
        return CPU
    return torch.device("cuda", torch.cuda.current_device())


def inference_device(name: str) -> torch.device:
    """Resolve a name as `choose_device` does, or "mps". Apple's GPUs lack some of what training needs."""
    if name not in ("auto", "cpu", "cuda", "mps"):
        raise InputError(f'there is no device "{name}"; choose auto, cpu, cuda or mps')
    if name in ("auto", "mps") and torch.backends.mps.is_available():
        return torch.device("mps")
    if name == "mps":
        raise InputError("torch finds no Apple GPU; use --device cpu")
    return choose_device(name)


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Let torch compute on so many threads for a while."""
    before = torch.get_num_threads()
    if before != count:
        torch.set_num_threads(count)
    try:
        yield
    finally:
        if before != count:
            torch.set_num_threads(before)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep work on a shard to one core: `Workers` cannot limit a torch that its own process loads later."""
    with torch_threads(1):
        yield


def reduced_precision(device: torch.device) -> torch.autocast:
    """Compute in bfloat16 where the hardware has it; emulated, it is slower than float32."""
    kind = "cuda" if device.type == "cuda" else "cpu"
    return torch.autocast(kind, torch.bfloat16, enabled=has_bfloat16(device.type))


@cache
def has_bfloat16(kind: str) -> bool:
    if kind == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return kind == "cpu" and torch.cpu._is_avx512_bf16_supported()
