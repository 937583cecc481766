"""A small convolutional network from an encoder's steps to the log posteriors of CTC labels.

The labels are a `PhoneSet`'s phones, which know their place in a word. Silence's number is the blank.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import nn

from kws.io.store import read_arrays, write_arrays
from lexicon.phones import PhoneSet

STACKED = 2  # steps that the blocks take as one, which halves their work
_KERNEL = 7

Dropout = Callable[[torch.Tensor], torch.Tensor]


def label_traits(phones: PhoneSet) -> np.ndarray:
    """Mark what each label is made of, (labels, traits), so that a rare one learns from its relatives."""
    kinds = (phones.root, phones.unit, np.arange(len(phones)))
    return np.hstack([*(np.eye(own.max() + 1)[own] for own in kinds), phones.questions.T]).astype(np.float32)


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        # In two dimensions, as only that has a fast kernel for channels that lie last.
        self.over_time = nn.Conv2d(width, width, (1, _KERNEL), padding=(0, _KERNEL // 2), groups=width)
        self.norm = nn.LayerNorm(width)
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, values: torch.Tensor, dropout: Dropout) -> torch.Tensor:
        mixed = self.over_time(values[None, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(0, 2)
        return values + self.down(dropout(self.up(self.norm(mixed)).relu()))


class CtcNetwork(nn.Module):
    traits: torch.Tensor

    def __init__(self, inputs: int, width: int, blocks: int, traits: np.ndarray) -> None:
        super().__init__()
        self.register_buffer("traits", torch.tensor(traits))
        self.first = nn.Linear(STACKED * inputs, width)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(blocks))
        self.norm = nn.LayerNorm(width)
        self.last = nn.Parameter(0.01 * torch.randn(STACKED, traits.shape[1], width))
        self.bias = nn.Parameter(torch.zeros(len(traits)))

    def forward(self, steps: torch.Tensor, dropout: Dropout = lambda values: values) -> torch.Tensor:
        """Turn (steps, inputs), a multiple of `STACKED` long, into (steps, labels)."""
        values = self.first(dropout(steps).reshape(-1, self.first.in_features))
        for block in self.blocks:
            values = block(values, dropout)
        logits = dropout(self.norm(values)) @ (self.traits @ self.last).flatten(0, 1).T
        return (logits.reshape(len(steps), -1).float() + self.bias).log_softmax(1)

    def save(self, path: Path) -> None:
        write_arrays(path, {name: value.cpu().numpy() for name, value in self.state_dict().items()})

    @classmethod
    def load(cls, path: Path) -> "CtcNetwork":
        arrays = read_arrays(path)
        width, inputs = arrays["first.weight"].shape
        network = cls(inputs // STACKED, width, sum(n.endswith("up.bias") for n in arrays), arrays["traits"])
        network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        return network.eval()
