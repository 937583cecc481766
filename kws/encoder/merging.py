"""Letting neighbouring steps that are alike pass through a transformer as one (after Bolya et al.).

A vowel or a pause lasts several steps, so a third of them can go with little loss.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch.nn.functional import layer_norm, normalize

_ROUNDED = 8  # steps; few distinct lengths, as torch keeps a kernel for each


class Merging(NamedTuple):
    kept: float  # the share of steps, from 0.5 to 1
    after: int = 3  # layers, which see every step; in noise, earlier ones cannot tell what is alike


def merged(values: torch.Tensor, kept: float) -> tuple[torch.Tensor, Callable[[torch.Tensor], torch.Tensor]]:
    """Average the most alike pairs of (windows, steps, width). Step 2n can only pair with the next.

    The function that comes with them gives each step its own value again, plus what its pair has gained.
    """
    steps, width = values.shape[1:]
    fewer = max(min(steps, _ROUNDED * round(kept * steps / _ROUNDED)), steps - steps // 2)
    level = layer_norm(values.detach().float(), (width,))
    unit = normalize(level - level.mean(1, keepdim=True), dim=2)
    alike = (unit[:, : steps - 1 : 2] * unit[:, 1::2]).sum(2)
    second = 2 * alike.topk(steps - fewer).indices + 1
    begins = torch.ones(values.shape[:2], dtype=torch.int64, device=values.device).scatter_(1, second, 0)
    group = (begins.cumsum(1) - 1)[..., None]
    sizes = values.new_zeros(len(values), fewer, 1).scatter_add_(1, group, torch.ones_like(values[..., :1]))
    group = group.expand(-1, -1, width)
    means = values.new_zeros(len(values), fewer, width).scatter_add_(1, group, values) / sizes
    detail = values - means.gather(1, group)
    return means, lambda later: detail + later.gather(1, group)
