"""The stacked bottleneck: two networks in a row, each with a narrow linear layer.

The second reads the first one's bottleneck at five frames, five apart. Both are layers of one `Network`,
so freezing the first gives the plain stack, and leaving it free gives the convolutive one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from kws.hmm.tree import Tree
from kws.nnet.checkpoint import History
from kws.nnet.examples import Examples
from kws.nnet.labelled import BAND_INPUTS
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import BottleneckOptions, Classes
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train, train_head

_STRIDE = 5
_FIRST_LAYERS = 3  # up to and with the first bottleneck
_ALL_LAYERS = 6  # and the second
_FIRST_BOTTLENECK, _BOTTLENECK, _HEAD = 80, 40, 256


@dataclass(frozen=True)
class Targets:
    """The examples of some languages, and each one's number of classes."""

    examples: Examples
    blocks: tuple[int, ...]
    encoded: int = 0  # inputs from a pretrained encoder, after the bands

    @classmethod
    def of(cls, languages: Sequence[tuple[Examples, Tree]], kind: Classes, encoded: int = 0) -> "Targets":
        parts: list[Examples] = []
        blocks: list[int] = []
        for examples, tree in languages:
            classes = np.arange(tree.pdf_count) if kind == "states" else tree.roots_of_pdfs()
            classes = np.append(classes, classes.max() + 1)  # unknown speech
            parts.append(
                examples.read_as((-BAND_INPUTS - encoded, None), tuple((classes + sum(blocks)).tolist()))
            )
            blocks.append(int(classes[-1]) + 1)
        files = [f for part in parts for f in part.train], [f for part in parts for f in part.held_out]
        return cls(Examples(*files), tuple(blocks), encoded)

    def head(self) -> tuple[Layer, Layer]:
        return Layer(_HEAD, "relu"), Layer(sum(self.blocks), "linear")


def train_first(
    targets: Targets,
    options: BottleneckOptions,
    environment: TrainingEnvironment,
    block_softmax: bool,
    start: Network | None = None,
) -> tuple[Network, History]:
    """Train the first network for a quarter of the epochs, or go on from `start` for as long."""
    layers = (*[Layer(options.width, "relu")] * 2, Layer(_FIRST_BOTTLENECK, "linear"), *targets.head())
    window, bases = (1, 0) if targets.encoded else (11, 6)  # an encoder has seen the neighbours already
    shape = Shape(BAND_INPUTS + targets.encoded, window, bases, _STRIDE, layers)
    network = start or new_network(shape, targets.examples, options.train.seed)
    settings = replace(options.train, epochs=-(-options.train.epochs // 4))
    task = TrainingTask("first", targets.examples, settings, blocks=targets.blocks if block_softmax else ())
    return network, train(network, task, environment)


def train_second(
    first: Network,
    targets: Targets,
    options: BottleneckOptions,
    environment: TrainingEnvironment,
    block_softmax: bool,
) -> tuple[Network, History]:
    """Stack the second network on the first one's bottleneck, and train it."""
    torch.manual_seed(options.train.seed)
    layers = (
        Layer(options.width, "relu", 5, _STRIDE),
        Layer(options.width, "relu"),
        Layer(_BOTTLENECK, "linear"),
    )
    network = first.regrown(_FIRST_LAYERS, *layers, *targets.head())
    frozen = 0 if options.convolutive else _FIRST_LAYERS
    task = TrainingTask(
        "second", targets.examples, options.train, frozen, targets.blocks if block_softmax else ()
    )
    return network, train(network, task, environment)


def adapt(
    trained: Network,
    targets: Targets,
    options: BottleneckOptions,
    environment: TrainingEnvironment,
    gently: bool,
) -> tuple[Network, History]:
    """Fit a stack to a new language or new labels: new output layers alone, and then all."""
    torch.manual_seed(options.train.seed)
    network = trained.regrown(_ALL_LAYERS, *targets.head())
    history = train_head(network, _ALL_LAYERS, targets.examples, options.train, environment)
    settings = options.train.continued() if gently else options.train
    return network, history + train(network, TrainingTask("adapt", targets.examples, settings), environment)


def up_to_bottleneck(trained: Network) -> Network:
    """Drop the output layers, leaving the part that makes features."""
    return trained.regrown(_ALL_LAYERS)
