"""Donor languages whose classes share a few planted directions among many of noise."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from kws.nnet import bottleneck, transfer
from kws.nnet.bottleneck import Targets
from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.hybrid import hybrid_shape
from kws.nnet.labelled import BAND_INPUTS
from kws.nnet.network import Network
from kws.nnet.options import BottleneckOptions, HybridOptions, TrainOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, new_network, train

CLASSES, HELD = 4, 15  # of a language; frames that a sound lasts
TRAINING = TrainOptions(epochs=2, learning_rate=0.01, dropout=0.0)
HYBRID = HybridOptions(width=32, layers=1, train=TRAINING)
DIRECTIONS = np.linalg.qr(np.random.default_rng(0).normal(size=(BAND_INPUTS, 2)))[0].T


def language(folder, turn, sounds, first_class=0):
    """Its classes are the quarters of the planted plane, turned by its own angle."""
    files, rng = [], np.random.default_rng(round(100 * turn))
    for count in sounds, 400:
        bands = rng.normal(size=(count, BAND_INPUTS))
        angle = np.arctan2(*(bands @ DIRECTIONS.T).T) + turn
        classes = (angle // (np.pi / 2) % CLASSES).astype(int) + first_class
        files.append(Frames(folder / f"{turn}-{count}.npy"))
        write_frames(files[-1].path, bands.repeat(HELD, 0), classes.repeat(HELD))
    return Examples(files[:1], files[1:])


@pytest.fixture
def donors(tmp_path):
    one, other = language(tmp_path, 0.0, 3000), language(tmp_path, 1.0, 3000, CLASSES)
    return Targets(Examples([*one.train, *other.train], [*one.held_out, *other.held_out]), (CLASSES,) * 2)


@pytest.fixture
def target(tmp_path):
    return language(tmp_path, 0.5, 30)


def somewhere(tmp_path, name):
    return TrainingEnvironment(tmp_path / name, "cpu")


def test_a_bottleneck_of_donors_teaches_what_a_few_sounds_cannot(donors, target, tmp_path):
    options, own = BottleneckOptions(width=32, train=TRAINING), Targets(target, (CLASSES,))

    def stack(targets, name):
        first = bottleneck.train_first(targets, options, somewhere(tmp_path, name), True)[0]
        return bottleneck.train_second(first, targets, options, somewhere(tmp_path, name), True)

    (donated, history), alone = stack(donors, "donors"), stack(own, "alone")[1]
    adapted = bottleneck.adapt(donated, own, options, somewhere(tmp_path, "adapted"), gently=True)[1]
    # Nothing tells the donors' sounds apart, so one softmax could get only half of them right.
    assert history[-1]["held_out_accuracy"] > 0.7
    assert adapted[-1]["held_out_accuracy"] > alone[-1]["held_out_accuracy"] + 0.15


def test_a_hybrid_that_inherits_from_donors_learns_what_a_few_sounds_cannot(donors, target, tmp_path):
    donated, right = transfer.train_on_donors(donors, HYBRID, somewhere(tmp_path, "donors"), True)[0], []
    for frozen in 0, HYBRID.hidden_layers:
        network = new_network(hybrid_shape(HYBRID, BAND_INPUTS, CLASSES), target, 0)
        if frozen:
            transfer.inherit(network, donated)
        history = train(network, TrainingTask(str(frozen), target, TRAINING, frozen), somewhere(tmp_path, ""))
        right.append(history[-1]["held_out_accuracy"])
    assert right[1] > right[0] + 0.15


def test_an_heir_computes_what_the_donors_network_does_whatever_its_other_inputs():
    donated = Network(hybrid_shape(HYBRID, BAND_INPUTS, 9)).regrown(HYBRID.hidden_layers)
    network = Network(hybrid_shape(HYBRID, 7 + BAND_INPUTS, 5))
    donated.scale.view(-1, BAND_INPUTS)[:, -5:] = 0  # bands that no donor had
    transfer.inherit(network, donated)
    frames = torch.randn(2, network.shape.span(3), network.inputs)
    hidden = network.run_layers(HYBRID.hidden_layers, frames, 0.0, {})
    torch.testing.assert_close(hidden, donated(frames[..., 7:]))


def test_settings_that_ask_for_other_layers_inherit_nothing():
    shape = hybrid_shape(HYBRID, BAND_INPUTS, 9)
    donated = replace(shape, layers=shape.layers[:-1])
    assert transfer.options_for(donated, replace(HYBRID, width=None)) == HYBRID
    for change in {"width": 64}, {"layers": 2}, {"kind": "sigmoid"}, {"bands": False}:
        assert transfer.options_for(donated, replace(HYBRID, **change)) is None
