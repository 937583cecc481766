"""Utterances as the CTC network reads them, and batches of them for training."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from kws.base.ragged import offsets_of, slices_of
from kws.ctc.network import STACKED

# In frames: the speech on either side that counts in an utterance's mean, and the weight of the mean 0.
_AROUND, _PRIOR = 400, 150
_ROUNDED = 64 * STACKED  # steps; torch prepares its kernels anew for each length that it meets
_TEMPO = 0.15  # the most change, as a logarithm
_LONGEST_MASK = 8  # steps
_INTRUDER = 0.35  # the greatest weight of another utterance that is laid over one


class EncodedUtterance(NamedTuple):
    steps: torch.Tensor  # (steps, inputs) float16, perhaps mapped from a file
    mean: torch.Tensor  # (inputs,) of the speech around it, which tells of the voice and the room


class CtcExample(NamedTuple):
    versions: Sequence[EncodedUtterance]  # as recorded, and under other conditions
    labels: Sequence[int]


class CtcBatch(NamedTuple):
    steps: torch.Tensor  # (steps, inputs): the utterances end to end, and padding
    lengths: list[int]
    labels: list[Sequence[int]]


def cut_utterances(steps: torch.Tensor, stride: int, lengths: Sequence[int]) -> Iterator[EncodedUtterance]:
    """Cut one speaker's steps into utterances of so many frames."""
    for rows in slices_of(offsets_of(lengths)):
        around = steps[max(rows.start - _AROUND, 0) // stride : (rows.stop + _AROUND) // stride]
        mean = around.float().sum(0) / (len(around) + _PRIOR / stride)
        yield EncodedUtterance(steps[rows.start // stride : -(-rows.stop // stride)], mean)


def padded(parts: Sequence[torch.Tensor]) -> torch.Tensor:
    """Join (steps, inputs) tensors, and pad them to a length that the network takes."""
    missing = _ROUNDED - sum(map(len, parts)) % _ROUNDED
    return torch.cat([*parts, parts[0].new_zeros(missing, parts[0].shape[1])])


def epoch_batches(
    examples: Sequence[CtcExample], count: int, time_mask: float, rng: np.random.Generator
) -> Iterator[CtcBatch]:
    """Yield about `count` batches of like length, with one version of each example, changed by chance."""
    order = rng.permutation(len(examples))
    ends = np.cumsum([len(examples[n].versions[0].steps) for n in order])
    for numbers in np.split(order, np.searchsorted(ends, np.arange(1, count) * ends[-1] / count)):
        if len(numbers):
            parts = [_varied(examples[n], examples[rng.choice(len(examples))], rng) for n in numbers]
            steps = padded(parts)
            first = rng.integers(len(steps), size=round(2 * time_mask * len(steps) / _LONGEST_MASK))
            hidden = first[:, None] + np.arange(_LONGEST_MASK) % rng.integers(
                1, _LONGEST_MASK, (len(first), 1)
            )
            steps[torch.from_numpy(hidden.ravel() % len(steps))] = 0
            yield CtcBatch(steps, list(map(len, parts)), [examples[n].labels for n in numbers])


def _varied(example: CtcExample, other: CtcExample, rng: np.random.Generator) -> torch.Tensor:
    own, intruder = (each.versions[rng.choice(len(each.versions))] for each in (example, other))
    rows = np.arange(rng.random(), len(own.steps), np.exp(rng.uniform(-_TEMPO, _TEMPO))).astype(int)
    steps = own.steps[torch.from_numpy(rows)].float().sub_(own.mean)
    over = intruder.steps[torch.from_numpy((rows + rng.integers(1000)) % len(intruder.steps))]
    return steps.add_(over.float(), alpha=_INTRUDER * rng.random())
