import numpy as np
import pytest
import torch

from kws.encoder.merging import merged


def test_the_pairs_that_are_alike_are_those_that_merge():
    values = torch.randn(2, 32, 16, generator=torch.Generator().manual_seed(0))
    twins = [[0, 3, 4, 5, 9, 10, 12, 15], [1, 2, 3, 4, 5, 6, 7, 8]]
    for window, pairs in zip(values, np.array(twins), strict=True):
        window[2 * pairs + 1] = window[2 * pairs] + 0.01
    fewer, parted = merged(values, 0.75)
    for window, own, pairs in zip(values, fewer, twins, strict=True):
        groups = [window[2 * n : 2 * n + 2] for n in range(16)]
        expected = torch.cat(
            [each.mean(0, keepdim=True) if n in pairs else each for n, each in enumerate(groups)]
        )
        torch.testing.assert_close(own, expected)
    torch.testing.assert_close(parted(fewer + 3), values + 3)


@pytest.mark.parametrize("steps", [1, 2, 7, 25, 75])
@pytest.mark.parametrize("kept", [0.5, 0.66, 0.99])
def test_any_length_and_share_gives_every_step_back(steps, kept):
    values = torch.randn(1, steps, 4)
    fewer, parted = merged(values, kept)
    assert steps / 2 <= fewer.shape[1] <= steps
    torch.testing.assert_close(parted(fewer), values)
