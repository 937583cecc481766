import pytest
import torch

from kws.nnet.muon import Muon


@pytest.mark.parametrize("shape", [(8, 24), (24, 8)])
def test_steps_are_those_of_torchs_own(shape):
    torch.manual_seed(0)
    ours, theirs = (torch.nn.Parameter(torch.full(shape, 0.1)) for _ in range(2))
    settings = {"momentum": 0.9, "ns_steps": 4, "adjust_lr_fn": "match_rms_adamw"}
    optimisers = Muon([ours], 0.1, 0.5), torch.optim.Muon([theirs], 0.1, 0.5, **settings)
    for gradient in torch.randn(3, *shape):
        ours.grad, theirs.grad = gradient.clone(), gradient.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert ours.std() > 0.02
    torch.testing.assert_close(ours, theirs, atol=0.004, rtol=0)
