"""Fitting all of a network's weights to some minutes of speech."""

from copy import deepcopy

import numpy as np
import torch

from kws.adapt.labelled_frames import LabelledFrames, frame_loss
from kws.nnet.device import reduced_precision
from kws.nnet.network import Network
from kws.nnet.train import move_halfway

_RATES = (5e-4, 3e-4, 1.5e-4)  # of each epoch
_DROPOUT = 0.1


def fine_tuned(start: Network, speech: LabelledFrames) -> Network:
    """Train a copy of `start` and average the two, which keeps what it knew, sequence training too."""
    network, rng = deepcopy(start), np.random.default_rng(0)
    optimiser = torch.optim.Adam(network.parameters())
    torch.manual_seed(0)
    for rate in _RATES:
        optimiser.param_groups[0]["lr"] = rate
        for inputs, targets in speech.batches(network, rng):
            optimiser.zero_grad()
            with reduced_precision(inputs.device):
                logits = network(inputs, _DROPOUT)
            frame_loss(logits, targets).backward()
            optimiser.step()
    move_halfway(network, start)
    return network
