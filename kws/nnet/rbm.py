"""Pre-training: each hidden layer in turn learns as a restricted Boltzmann machine, with no labels.

Sigmoid units are binary. Rectified ones are noisy (Nair and Hinton, 2010), and any other input is Gaussian.
"""

from itertools import islice

import numpy as np
import torch

from kws.nnet.device import choose_device
from kws.nnet.examples import Examples
from kws.nnet.network import Network
from kws.nnet.train import TrainingEnvironment, training_chunks

_BATCH = 512  # frames
_STEPS = 800  # a layer, or one pass over the examples if that is less
_LEARNING_RATE = 1e-3
_WEIGHT_DECAY = 2e-4


@torch.no_grad()
def pretrain(
    network: Network, examples: Examples, seed: int, environment: TrainingEnvironment
) -> list[list[float]]:
    """Pretrain in place, by one-step contrastive divergence.

    Returns each layer's squared error at each step.
    """
    torch.set_num_threads(environment.threads)
    torch.manual_seed(seed)
    device, chunks, rng = (
        choose_device(environment.device),
        training_chunks(network, examples),
        np.random.default_rng(seed),
    )
    kinds, errors = [layer.kind for layer in network.to(device).shape.layers[:-1]], []
    for number, kind in enumerate(kinds):
        affine = network.block(number).affine
        rbm = _Rbm(affine, kinds[number - 1 : number] == ["sigmoid"], kind == "sigmoid")
        batches = islice(chunks.batches(max(1, _BATCH // chunks.outputs), rng), _STEPS)
        inputs = (network.inputs_of(number, torch.from_numpy(frames).to(device)) for frames, _ in batches)
        errors.append([rbm.learn(each.flatten(0, 1)) for each in inputs])
        environment.progress(number + 1, len(kinds))
    network.cpu()
    return errors


class _Rbm:
    """One layer as an RBM. Binary units are centred on 0, as the network's sigmoids are."""

    def __init__(self, affine: torch.nn.Linear, binary_inputs: bool, binary: bool) -> None:
        self._affine, self._binary_inputs, self._binary = affine, binary_inputs, binary
        affine.weight.normal_(0, (2.0 if binary_inputs else 0.3) / affine.in_features**0.5)
        affine.bias.zero_()
        self._input_bias = torch.zeros_like(affine.weight[0])
        self._parameters = [affine.weight, affine.bias, self._input_bias]
        self._optimiser = torch.optim.Adam(self._parameters, _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)

    def learn(self, visible: torch.Tensor) -> float:
        activation = self._affine(visible)
        if self._binary:
            sample = torch.bernoulli(activation.sigmoid()) - 0.5
        else:
            sample = (activation + torch.randn_like(activation) * activation.sigmoid().sqrt()).relu()
        reconstruction = sample @ self._affine.weight + self._input_bias
        reconstruction = reconstruction.sigmoid() - 0.5 if self._binary_inputs else reconstruction
        positive, negative = (
            x.sigmoid() - 0.5 if self._binary else x.relu()
            for x in (activation, self._affine(reconstruction))
        )
        gradients = (
            negative.T @ reconstruction - positive.T @ visible,
            (negative - positive).sum(0),
            (reconstruction - visible).sum(0),
        )
        for parameter, gradient in zip(self._parameters, gradients, strict=True):
            parameter.grad = gradient / len(visible)
        self._optimiser.step()
        self._optimiser.zero_grad()
        return float((reconstruction - visible).square().mean())
