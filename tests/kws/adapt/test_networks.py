"""Amplitudes of hidden units, and networks that read an i-vector."""

import threading
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch

from kws.adapt.amplitudes import Amplifier
from kws.adapt.fine_tuning import fine_tuned
from kws.adapt.labelled_frames import LabelledFrames
from kws.adapt.options import AmplitudeOptions
from kws.adapt.speaker_aware import AwareNetwork
from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import TrainOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, train

TOP = Layer(12, "linear")
SHAPES = {
    "tdnn": Shape(4, 3, 0, 3, (Layer(16, "relu"), Layer(16, "residual", 3, 3), TOP)),
    "sigmoid": Shape(4, 3, 0, 3, (Layer(16, "sigmoid"), Layer(16, "sigmoid"), TOP)),
}
INPUTS = np.random.default_rng(0).normal(size=(9000, 4)).astype(np.float32)
PLANTED = np.random.default_rng(1).uniform(0.3, 1.7, 32).astype(np.float32)


def network_of(kind):
    torch.manual_seed(0)
    network = Network(SHAPES[kind])
    network.block(2).affine.weight.data *= 8
    return network


def taught_by(network):
    """Labels drawn from its posteriors."""
    logits = network.apply_to(INPUTS)
    return LabelledFrames(INPUTS, (logits + np.random.default_rng(2).gumbel(size=logits.shape)).argmax(1))


@pytest.mark.parametrize("kind", SHAPES)
def test_folding_equals_scaling_each_units_output(kind):
    network = network_of(kind)
    slow = deepcopy(network)
    for layer, own in enumerate(torch.from_numpy(PLANTED).split(16)):
        # A residual layer's amplitude is that of its own units, and not of what passes by them.
        module = slow.block(layer) if kind == "sigmoid" else slow.block(layer).norm
        module.register_forward_hook(lambda _, __, output, own=own: output * own)
    folded = Amplifier(network, (0, 1), True).applied(PLANTED)
    assert np.allclose(folded.apply_to(INPUTS[:99]), slow.apply_to(INPUTS[:99]), atol=0.2, rtol=0.05)
    assert not np.allclose(folded.apply_to(INPUTS[:99]), network.apply_to(INPUTS[:99]), atol=0.5)


@pytest.mark.parametrize("bounded", [True, False])
def test_planted_amplitudes_are_recovered_and_the_network_is_left_alone(bounded):
    network = network_of("tdnn")
    amplifier, before = Amplifier(network, (1,), bounded), network.apply_to(INPUTS[:50])
    found = amplifier.learn(taught_by(amplifier.applied(PLANTED[:16])), AmplitudeOptions(12, 0.03))
    assert abs(found - PLANTED[:16]).mean() < 0.3 * abs(1 - PLANTED[:16]).mean()
    assert np.array_equal(network.apply_to(INPUTS[:50]), before)


def test_fine_tuning_nears_a_planted_network_and_leaves_the_old_one_alone():
    network = network_of("tdnn")
    planted, before = Amplifier(network, (0, 1), True).applied(PLANTED), network.apply_to(INPUTS)
    speech = taught_by(planted)
    after = fine_tuned(network, LabelledFrames.joined([speech] * 8)).apply_to(INPUTS)
    losses = [
        torch.nn.functional.cross_entropy(torch.tensor(x), torch.tensor(speech.pdfs)) for x in (before, after)
    ]
    assert losses[1] < 0.97 * losses[0] and np.array_equal(network.apply_to(INPUTS), before)


def test_amplitudes_do_not_learn_which_states_a_speaker_happens_to_use():
    network = network_of("tdnn")
    pdfs = taught_by(network).pdfs
    log_prior, speech = (
        np.log(np.bincount(pdfs) / len(pdfs)),
        LabelledFrames(INPUTS, np.where(pdfs % 2, pdfs, -1)),
    )
    plain, refitted = (
        Amplifier(network, (1,), True, prior).applied(
            Amplifier(network, (1,), True, prior).learn(speech, AmplitudeOptions(8))
        )
        for prior in (None, log_prior)
    )
    shares = [(each.apply_to(INPUTS).argmax(1) % 2).mean() for each in (network, refitted, plain)]
    assert abs(shares[1] - shares[0]) < 0.5 * (shares[2] - shares[0])


def test_only_lhuc_holds_amplitudes_below_two():
    network, options = network_of("tdnn"), AmplitudeOptions(4, 0.3)
    speech = taught_by(Amplifier(network, (1,), False).applied(np.full(16, 4, np.float32)))
    lhuc, free = (Amplifier(network, (1,), bounded).learn(speech, options) for bounded in (True, False))
    assert lhuc.max() <= 2 < free.max()


def test_a_speaker_gets_the_group_that_fits_or_none():
    amplifier, groups = Amplifier(network_of("tdnn"), (0, 1), True), np.array([2 - PLANTED, PLANTED])
    for own in (*groups, np.ones(32, np.float32)):
        assert np.array_equal(amplifier.likeliest(groups, taught_by(amplifier.applied(own))), own)


def test_silence_and_unlabelled_frames_teach_nothing():
    amplifier = Amplifier(network_of("tdnn"), (0, 1), True)
    assert (
        amplifier.learn(LabelledFrames(INPUTS[:400], np.arange(400) % 2 - 1), AmplitudeOptions()) == 1
    ).all()


@pytest.mark.parametrize("factorised", [False, True])
def test_an_aware_network_starts_as_the_plain_one_and_learns_what_the_vector_says(factorised, tmp_path):
    start = network_of("tdnn")
    network = AwareNetwork(start, 1, (0,), factorised)
    voice = np.where(np.arange(len(INPUTS)) // 1500 % 2, 1.0, -1.0)
    inputs = np.column_stack([voice, INPUTS]).astype(np.float32)
    assert np.allclose(network.apply_to(inputs[:99]), start.apply_to(INPUTS[:99]), atol=1e-5)
    # A voice moves the boundary between the classes, or turns it round.
    targets = (INPUTS[:, 0] * voice if factorised else INPUTS[:, 0] - voice) > 0
    write_frames(tmp_path / "frames.npy", inputs, targets)
    options = TrainOptions(epochs=2, learning_rate=0.03, dropout=0.0)
    train(
        network,
        TrainingTask("aware", Examples([Frames(tmp_path / "frames.npy")], []), options),
        TrainingEnvironment(tmp_path, "cpu"),
    )
    network.save(tmp_path / "stored")
    again = AwareNetwork(start, 1, (0,), factorised)
    again.read_weights(tmp_path / "stored")
    for rows in (slice(0, 1400), slice(1500, 2900)):
        assert (again.apply_to(inputs[rows]).argmax(1) == targets[rows]).mean() > 0.9


def test_both_run_on_another_device():
    network = network_of("tdnn")
    aware = AwareNetwork(network, 2, (0, 1), True).to("meta")
    assert aware(torch.empty(5, network.shape.span(7), 6, device="meta")).shape == (5, 7, 12)
    amplifier, amplitudes = Amplifier(network.to("meta"), (0, 1), True), torch.ones(32, device="meta")
    batch = next(LabelledFrames(INPUTS, np.full(len(INPUTS), 7)).batches(network, np.random.default_rng(0)))
    amplifier.loss(amplitudes.requires_grad_(), *batch).backward()
    assert amplitudes.grad.device.type == "meta"


def test_speakers_in_several_threads_get_their_own_amplitudes():
    network = network_of("tdnn")
    amplifier, before = Amplifier(network, (0, 1), True), network.apply_to(INPUTS[:50])
    voices = [taught_by(amplifier.applied(each)) for each in (PLANTED, 2 - PLANTED)]
    learn = partial(amplifier.learn, options=AmplitudeOptions(1, 0.03))
    expected, both_inside = list(map(learn, voices)), threading.Barrier(2, timeout=60)

    def meet(*_):
        both_inside.wait()

    with network.block(0).register_forward_pre_hook(meet), ThreadPoolExecutor(2) as pool:
        assert all(map(np.array_equal, list(pool.map(learn, voices)), expected))
    assert np.array_equal(network.apply_to(INPUTS[:50]), before)
