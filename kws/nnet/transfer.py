"""A hybrid network that learns from donor languages first.

It reads band energies and pitch alone, since each language's fMLLR features have axes of their own.
"""

from dataclasses import replace

import torch

from kws.nnet.bottleneck import Targets
from kws.nnet.checkpoint import History
from kws.nnet.hybrid import hybrid_shape
from kws.nnet.labelled import BAND_INPUTS
from kws.nnet.network import Network, Shape
from kws.nnet.options import HybridOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train

_WIDTH = 256  # as for two hours of one language; a wider network would slow indexing


def train_on_donors(
    targets: Targets, options: HybridOptions, environment: TrainingEnvironment, block_softmax: bool
) -> tuple[Network, History]:
    """Train on all the donors' classes, and give the hidden layers."""
    shape = hybrid_shape(replace(options, width=options.width or _WIDTH), BAND_INPUTS, sum(targets.blocks))
    network, blocks = new_network(shape, targets.examples, options.train.seed), targets.blocks * block_softmax
    history = train(network, TrainingTask("dnn", targets.examples, options.train, 0, blocks), environment)
    return network.regrown(len(shape.layers) - 1), history


def options_for(donated: Shape, options: HybridOptions) -> HybridOptions | None:
    """Give the options under which a hybrid has the donated layers, or None if `options` rule that out."""
    options = replace(options, width=options.width or donated.layers[0].width)
    return options if options.bands and hybrid_shape(options, 1, 1).layers[:-1] == donated.layers else None


@torch.no_grad()
def inherit(network: Network, donated: Network) -> None:
    """Give a network the donated hidden layers. Inputs that the donors lacked start with no weight."""
    weights, name = donated.layers.state_dict(), "0.affine.weight"
    heard = weights[name] * (donated.scale != 0)  # telephone donors leave the upper bands' weights untrained
    by_frame = heard.unflatten(1, (donated.shape.window, donated.inputs))
    weights[name] = torch.nn.functional.pad(by_frame, (network.inputs - donated.inputs, 0)).flatten(1)
    network.layers[:-1].load_state_dict(weights)
