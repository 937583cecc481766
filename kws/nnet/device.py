"""Where networks run, and in what precision."""

from functools import cache

import torch

from kws.errors import InputError


def choose_device(name: str) -> torch.device:
    """From "auto", "cpu" or "cuda"."""
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("torch finds no CUDA device; install a CUDA build of torch, or use --device cpu")
    if name == "cpu" or not torch.cuda.is_available():
        return torch.device("cpu")
    return torch.device("cuda", torch.cuda.current_device())


def within_thread_limit() -> None:
    """For a process that loaded torch after its `Workers` had limited the other libraries to one thread."""
    torch.set_num_threads(1)


def reduced_precision(device: torch.device) -> torch.autocast:
    """bfloat16 where the hardware has it; emulated, it is slower than float32."""
    kind = "cuda" if device.type == "cuda" else "cpu"
    return torch.autocast(kind, torch.bfloat16, enabled=has_bfloat16(device.type))


@cache
def has_bfloat16(kind: str) -> bool:
    if kind == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return kind == "cpu" and torch.cpu._is_avx512_bf16_supported()
