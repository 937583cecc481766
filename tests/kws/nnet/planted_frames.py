"""A task that a small network can learn only by looking at neighbouring frames."""

import numpy as np
import torch

from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.network import Layer, Shape
from kws.nnet.options import TrainOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train

SHAPE = Shape(3, 3, 0, 2, (Layer(32, "relu"), Layer(32, "residual", 3, 2), Layer(4, "linear")))
OPTIONS = TrainOptions(epochs=3, learning_rate=0.02, dropout=0.0)


def planted_examples(folder):
    """A frame's class is the signs of one input two frames before, and of another in the next frame."""
    files = []
    for seed, frames in enumerate((5000, 3000, 1000)):
        features = np.random.default_rng(seed).normal(size=(frames, 3))
        targets = 2 * (np.roll(features[:, 0], 2) > 0) + (np.roll(features[:, 1], -1) > 0)
        files.append(Frames(folder / f"{seed}.npy"))
        write_frames(files[-1].path, 5 * features + 20, targets)
    return Examples(files[:2], files[2:])


def trained(examples, folder, options=OPTIONS, **environment):
    network = new_network(SHAPE, examples, options.seed)
    return network, train(
        network, TrainingTask("planted", examples, options), TrainingEnvironment(folder, "cpu", **environment)
    )


def weights(module):
    return torch.nn.utils.parameters_to_vector(module.parameters()).detach().numpy().copy()
