from dataclasses import replace

import numpy as np
import pytest
import torch

from kws.base.errors import InputError
from kws.nnet import schedule
from kws.nnet.device import choose_device
from kws.nnet.examples import IGNORED, Examples, Frames, write_frames
from kws.nnet.network import Network
from kws.nnet.options import TrainOptions
from kws.nnet.train import (
    TrainingEnvironment,
    TrainingTask,
    cross_entropy,
    masked,
    new_network,
    train,
    train_step,
)
from tests.kws.nnet.planted_frames import OPTIONS, SHAPE, planted_examples, trained, weights

NOISY = replace(OPTIONS, epochs=2, dropout=0.1, time_mask=0.1, feature_mask=0.1)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    return planted_examples(tmp_path_factory.mktemp("examples"))


def test_cross_entropy_counts_only_labelled_frames():
    logits = torch.tensor([[[0.8, 0.2], [0.6, 0.4], [0.9, 0.1]]]).log()
    loss, right, frames = cross_entropy(logits, torch.tensor([[0, 1, IGNORED]]), ()).tolist()
    assert (loss, right, frames) == pytest.approx((-np.log(0.8 * 0.4), 1, 2))


def test_block_softmax_is_the_sum_of_each_language_alone():
    torch.manual_seed(0)
    logits, targets = torch.randn(6, 20, 12, requires_grad=True), torch.randint(IGNORED, 12, (6, 20))
    loss, right = 0, 0
    for first, end in (0, 3), (3, 8), (8, 12):
        own = (first <= targets) & (targets < end)
        scores, labels = logits[own][:, first:end], targets[own] - first
        loss = loss + torch.nn.functional.cross_entropy(scores, labels, reduction="sum")
        right += int((scores.argmax(1) == labels).sum())
    totals = cross_entropy(logits, targets, (3, 5, 4))
    assert totals.tolist() == pytest.approx([loss.item(), right, int((targets != IGNORED).sum())])
    torch.testing.assert_close(torch.autograd.grad(totals[0], logits), torch.autograd.grad(loss, logits))


@pytest.mark.parametrize("share", [0.05, 0.15])
@pytest.mark.parametrize(("setting", "across"), [("time_mask", 2), ("feature_mask", 1)])
def test_masks_hide_their_share_evenly(setting, across, share):
    torch.manual_seed(0)
    hidden = masked(torch.ones(4000, 30, 42), TrainOptions(**{setting: share})) == 0
    assert torch.equal(hidden.any(across), hidden.all(across))
    np.testing.assert_allclose(hidden.any(across).float().mean(0), share, rtol=0.25)


def test_no_mask_hides_nothing():
    assert masked(torch.ones(50, 30, 42), OPTIONS).all()


@pytest.mark.parametrize("optimiser", ["muon", "adamw"])
def test_a_planted_task_is_learnt(examples, tmp_path, optimiser):
    steps = []
    options = replace(OPTIONS, optimiser=optimiser)
    network, history = trained(examples, tmp_path, options, progress=lambda *step: steps.append(step))
    assert len(history) == options.epochs and history[-1]["loss"] < history[0]["loss"]
    assert steps == [(n + 1, len(steps)) for n in range(len(steps))]
    held = np.load(examples.held_out[0].path)
    accuracy = np.mean(network.apply_to(held["features"]).argmax(1) == held["target"])
    assert accuracy > 0.9 and history[-1]["held_out_accuracy"] == pytest.approx(accuracy, abs=0.03)


@pytest.mark.parametrize("guide", ["held_out_accuracy", "accuracy"])
def test_halving_follows_held_out_frames_if_there_are_any(examples, tmp_path, guide):
    examples = examples if guide == "held_out_accuracy" else Examples(examples.train, [])
    options = replace(OPTIONS, schedule="halving", optimiser="adamw", epochs=30)
    _, history = trained(examples, tmp_path, options)
    accuracies = [row[guide] for row in history]
    shares = [schedule.halving(accuracies[:n]) for n in range(len(history) + 1)]
    assert [row["learning_rate"] / options.learning_rate for row in history] + [0] == shares
    assert accuracies[-1] > 0.9


def test_frozen_layers_stay(examples, tmp_path):
    network = new_network(SHAPE, examples, 0)
    before = [weights(layer) for layer in network.layers]
    for name, frozen, expected in ("top", 2, [True, True, False]), ("all", 0, [False] * 3):
        train(
            network,
            TrainingTask(name, examples, replace(OPTIONS, epochs=1), frozen),
            TrainingEnvironment(tmp_path, "cpu"),
        )
        after = [weights(layer) for layer in network.layers]
        assert list(map(np.array_equal, before, after)) == expected


def test_the_seed_decides_the_weights(examples, tmp_path):
    first, again, other = (
        weights(trained(examples, tmp_path / str(run), replace(NOISY, epochs=1, seed=seed))[0])
        for run, seed in enumerate((1, 1, 2))
    )
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize("optimiser", ["muon", "adamw"])
def test_an_interrupted_run_resumes_to_the_unbroken_result(examples, tmp_path, optimiser):
    def interrupt(done, total):
        if done > 0.7 * total:
            raise KeyboardInterrupt

    options, steps = replace(NOISY, optimiser=optimiser), []
    unbroken, history = trained(examples, tmp_path / "unbroken", options)
    with pytest.raises(KeyboardInterrupt):
        trained(examples, tmp_path, options, progress=interrupt)
    resumed, resumed_history = trained(examples, tmp_path, options, progress=lambda *step: steps.append(step))
    assert len(steps) == steps[0][1] / 2
    np.testing.assert_array_equal(weights(resumed), weights(unbroken))
    assert [row["loss"] for row in resumed_history] == [row["loss"] for row in history]


def test_a_damaged_checkpoint_starts_training_afresh(examples, tmp_path):
    options = replace(OPTIONS, epochs=1)
    first, _ = trained(examples, tmp_path, options)
    (checkpoint,) = tmp_path.iterdir()
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    np.testing.assert_array_equal(weights(trained(examples, tmp_path, options)[0]), weights(first))


def test_a_step_keeps_every_tensor_on_the_models_device(examples):
    """The meta device stands in for a GPU: it refuses tensors from the CPU, and has no values to read."""
    network = Network(SHAPE).to("meta")
    optimisers = [torch.optim.AdamW(network.parameters())]
    batch = np.zeros((5, SHAPE.span(4), SHAPE.inputs), np.float32), np.zeros((5, 4), np.int64)
    totals = train_step(
        network, optimisers, batch, TrainingTask("meta", examples, NOISY, blocks=(1, 3)), 0.01
    )
    assert totals.is_meta and totals.shape == (3,)
    assert len(optimisers[0].state) == len(list(network.parameters()))


def test_three_frames_are_enough_to_run(tmp_path):
    write_frames(tmp_path / "a.npy", np.eye(3), np.array([0, IGNORED, 2]))
    network, history = trained(Examples([Frames(tmp_path / "a.npy")], []), tmp_path)
    assert len(history) == OPTIONS.epochs and np.isfinite(weights(network)).all()


def test_no_frames_are_refused(tmp_path):
    write_frames(tmp_path / "a.npy", np.empty((0, 3)), np.empty(0))
    for examples in Examples([], []), Examples([Frames(tmp_path / "a.npy")], []):
        with pytest.raises(InputError, match="no aligned speech"):
            new_network(SHAPE, examples, 0)
        with pytest.raises(InputError, match="no aligned speech"):
            train(
                Network(SHAPE), TrainingTask("empty", examples, OPTIONS), TrainingEnvironment(tmp_path, "cpu")
            )


def test_divergence_is_reported(examples, tmp_path):
    with pytest.raises(InputError, match="lower its learning_rate"):
        trained(examples, tmp_path, replace(OPTIONS, learning_rate=1e9))


def test_a_missing_gpu_is_bad_input(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert choose_device("auto").type == "cpu"
    with pytest.raises(InputError, match="--device cpu"):
        choose_device("cuda")
