"""Muon: momentum whose matrix is made nearly orthogonal before each step.

torch's own always works in bfloat16, which a processor without it emulates eight times more slowly.
"""

from collections.abc import Iterable
from typing import Any

import torch

from kws.nnet.device import has_bfloat16

_MOMENTUM, _STEPS = 0.9, 4
_A, _B, _C = 3.4445, -4.775, 2.0315  # of the polynomial that drives singular values towards 1
_RMS = 0.2  # of an update, which is about AdamW's, so that one learning rate serves both


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor], lr: float = 1e-3, weight_decay: float = 0.1) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for matrix in (each for each in group["params"] if each.grad is not None):
                if not (state := self.state[matrix]):
                    state["momentum_buffer"] = torch.zeros_like(matrix)
                momentum = state["momentum_buffer"].lerp_(matrix.grad, 1 - _MOMENTUM)
                update = _orthogonal(matrix.grad.lerp(momentum, _MOMENTUM))
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.add_(update, alpha=-group["lr"] * _RMS * max(matrix.shape) ** 0.5)


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Make a matrix nearly orthogonal, by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix.bfloat16() if has_bfloat16(matrix.device.type) else matrix
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_STEPS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=_B, alpha=_C), matrix, beta=_A)
    return matrix
