from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.hybrid import Hybrid, train_hybrid
from kws.nnet.lattice_free import train_lattice_free
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import HybridOptions, LatticeFreeOptions, LatticeOptions, TrainOptions
from kws.nnet.rbm import pretrain
from kws.nnet.sequence import _laid_out, train_on_lattices
from kws.nnet.train import TrainingEnvironment, chunks_of, new_network
from kws.sequence.denominator import Denominator
from tests.kws.nnet.planted_frames import weights
from tests.kws.sequence.planted_speech import DIMS, decoded, fitted_gmm, language, planted

QUIET = {"dropout": 0.0, "time_mask": 0.0, "feature_mask": 0.0, "lm_weight": 4.0, "cross_entropy": 0.0}
ON_LATTICES = LatticeOptions(epochs=2, learning_rate=0.01, **QUIET)
SPEECH = list(planted(70))


def shape_of(*hidden):
    return Shape(DIMS, 5, 0, 3, (*hidden, Layer(language().tree.pdf_count, "linear")))


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    files = [Frames(tmp_path_factory.mktemp("examples") / "frames.npy") for _ in range(2)]
    for file, part in zip(files, (SPEECH[:60], SPEECH[60:]), strict=True):
        write_frames(file.path, *map(np.concatenate, zip(*part, strict=True)))
    return Examples(files[:1], files[1:])


@pytest.fixture(scope="module")
def start(examples, tmp_path_factory):
    network = new_network(shape_of(Layer(24, "relu"), Layer(24, "residual", 3, 3)), examples, 0)
    options = HybridOptions(train=TrainOptions(epochs=1, learning_rate=0.01))
    return train_hybrid(
        fitted_gmm(SPEECH), examples, options, TrainingEnvironment(tmp_path_factory.mktemp("ce")), network
    )[0]


@pytest.fixture(scope="module")
def shard(start, tmp_path_factory):
    return decoded(tmp_path_factory.mktemp("decoded"), SPEECH, partial(start.scores_of, hold=True), 10)


@pytest.mark.parametrize("criterion", ["mmi", "smbr"])
def test_each_criterion_improves_on_its_training_data(start, shard, criterion, tmp_path):
    still = replace(ON_LATTICES, learning_rate=1e-9)
    before = train_on_lattices(
        start, [shard], criterion, still, range(1), TrainingEnvironment(tmp_path / "still")
    )[1][-1]
    model, history = train_on_lattices(
        start, [shard], criterion, ON_LATTICES, range(2), TrainingEnvironment(tmp_path)
    )
    assert history[-1]["loss"] < before["loss"] - 0.02 and history[-1]["accuracy"] > before["accuracy"]
    assert (weights(model.network) != weights(start.network)).any()


def test_the_epoch_is_chosen_on_held_out_speech(start, shard, tmp_path):
    reckless = replace(ON_LATTICES, epochs=1, learning_rate=3.0)
    model, history = train_on_lattices(
        start, [shard], "mmi", reckless, range(1), TrainingEnvironment(tmp_path)
    )
    assert history[1]["held_out_accuracy"] < history[0]["held_out_accuracy"]
    np.testing.assert_array_equal(weights(model.network), weights(start.network))


def test_an_interrupted_run_ends_as_an_unbroken_one(start, shard, tmp_path):
    run = partial(train_on_lattices, start, [shard], "smbr", replace(ON_LATTICES, dropout=0.1))
    whole = run(range(2), TrainingEnvironment(tmp_path / "whole"))
    run(range(1), TrainingEnvironment(tmp_path / "broken"))
    resumed = run(range(2), TrainingEnvironment(tmp_path / "broken"))
    assert resumed[1] == whole[1]
    np.testing.assert_array_equal(weights(resumed[0].network), weights(whole[0].network))


@pytest.mark.parametrize("phase", range(3))
def test_each_frame_of_a_batch_gets_the_output_nearest_to_it(start, phase):
    utterances = [SPEECH[n][0][:size] for n, size in enumerate((31, 1, 20))]
    frames, nearest = _laid_out(start.network, utterances, phase)
    outputs = start.network(frames)[0].detach().numpy()
    for features, rows in zip(utterances, nearest, strict=True):
        exact = np.flatnonzero((np.arange(len(features)) + phase) % 3 == 0)
        np.testing.assert_allclose(outputs[rows[exact]], start.network.apply_to(features)[exact], atol=0.1)
        assert (rows[exact[exact > 0] - 1] == rows[exact[exact > 0]]).all()


def test_lattice_free_training_improves_and_gives_a_model_that_holds_its_scores(start, examples, tmp_path):
    graph = Denominator.of([pdfs for _, pdfs in SPEECH], start.gmm.tree)
    options = LatticeFreeOptions(epochs=3, learning_rate=0.01, **QUIET)
    model, history = train_lattice_free(start, graph, examples, options, TrainingEnvironment(tmp_path))
    assert 0 < history[-1]["loss"] < 0.8 * history[0]["loss"]
    model.save(tmp_path)
    loaded, features = Hybrid.load(tmp_path, start.gmm), SPEECH[0][0][:30]
    assert (loaded.step, start.step) == (3, 1)
    held = loaded.scores_of(features, hold=True)
    np.testing.assert_allclose(held, model.scores_of(features, hold=False)[1::3].repeat(3, axis=0), atol=0.1)


def test_lattice_free_training_keeps_its_best_epoch(start, examples, tmp_path):
    """Held-out labels are of other speech here, so that learning makes them less likely."""
    features, pdfs = map(np.concatenate, zip(*SPEECH[60:], strict=True))
    write_frames(tmp_path / "wrong.npy", features, np.roll(pdfs, 100))
    examples = Examples(examples.train, [Frames(tmp_path / "wrong.npy")])
    graph = Denominator.of([pdfs for _, pdfs in SPEECH], start.gmm.tree)
    options = LatticeFreeOptions(epochs=1, learning_rate=0.01, schedule="halving", **QUIET)
    first, _ = train_lattice_free(start, graph, examples, options, TrainingEnvironment(tmp_path / "one"))
    kept, history = train_lattice_free(
        start, graph, examples, replace(options, epochs=2), TrainingEnvironment(tmp_path / "two")
    )
    assert history[1]["held_out_loss"] > history[0]["held_out_loss"]
    np.testing.assert_array_equal(weights(kept.network), weights(first.network))


@pytest.mark.parametrize(
    "hidden", [[Layer(24, "sigmoid")] * 2, [Layer(24, "relu"), Layer(24, "residual", 3, 3)]]
)
def test_each_machine_learns_to_reconstruct_its_input(examples, hidden, tmp_path):
    examples = Examples([replace(examples.train[0], repeats=60)], [])
    network = new_network(shape_of(*hidden), examples, 0)
    output = weights(network.layers[-1])
    errors = pretrain(network, examples, 0, TrainingEnvironment(tmp_path))
    assert [np.mean(own[-10:]) < 0.7 * own[0] for own in errors] == [True, True]
    np.testing.assert_array_equal(weights(network.layers[-1]), output)


def test_a_machines_units_find_planted_causes_with_no_labels(tmp_path):
    rng = np.random.default_rng(0)
    causes, patterns = rng.choice([-1, 1], (20_000, 3)), rng.normal(size=(3, 24))
    features = causes @ patterns + rng.normal(size=(len(causes), 24))
    write_frames(tmp_path / "frames.npy", features, np.zeros(len(causes)))
    examples = Examples([Frames(tmp_path / "frames.npy", repeats=12)], [])
    network = new_network(Shape(24, 1, 0, 1, (Layer(8, "sigmoid"), Layer(2, "linear"))), examples, 0)
    pretrain(network, examples, 0, TrainingEnvironment(tmp_path))
    units = network.regrown(1).apply_to(features)
    assert (abs(np.corrcoef(causes.T, units.T)[:3, 3:]).max(1) > 0.9).all()


def test_a_batch_is_laid_out_on_the_networks_device():
    network = Network(shape_of(Layer(8, "relu"))).to("meta")
    frames, _ = _laid_out(network, [SPEECH[0][0]], 0)
    assert network(frames).device == network.inputs_of(1, frames).device == torch.device("meta")


def test_repeats_weight_a_file(start, examples):
    once, more = (chunks_of(start.network, [replace(examples.train[0], repeats=n)]) for n in (1, 4 / 3))
    assert len(more) == pytest.approx(4 / 3 * len(once), abs=1.5)
