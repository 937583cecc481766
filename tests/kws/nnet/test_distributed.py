"""This file is also the program that `torchrun` runs."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from kws.io.store import read_json, write_json
from kws.nnet import distributed
from kws.nnet.network import Network
from kws.nnet.train import new_network
from tests.kws.nnet.planted_frames import OPTIONS, SHAPE, planted_examples, trained, weights
from tests.torchrun import torchrun

# A batch that two processes can halve, and a rate at which rounding errors do not grow.
GENTLE = replace(OPTIONS, epochs=2, batch=32, learning_rate=0.003)


def test_two_processes_learn_what_one_does(tmp_path):
    finished = torchrun("-m", "tests.kws.nnet.test_distributed", tmp_path)
    assert finished.returncode == 0, finished.stderr
    leader, follower = (np.load(tmp_path / f"rank{rank}.npy") for rank in range(2))
    np.testing.assert_array_equal(leader, follower)

    examples = planted_examples(tmp_path)
    alone, history = trained(examples, tmp_path / "alone", GENTLE)
    moved = np.linalg.norm(weights(alone) - weights(new_network(SHAPE, examples, GENTLE.seed)))
    assert np.linalg.norm(leader - weights(alone)) < 0.1 * moved
    for together, own in zip(read_json(tmp_path / "history.json"), history, strict=True):
        for figure in ("loss", "held_out_loss"):
            assert together[figure] == pytest.approx(own[figure], rel=0.03)


def train_distributed(folder):
    # A follower keeps nothing, so its network is caught as it runs.
    running = {}
    torch.nn.modules.module.register_module_forward_hook(lambda m, *_: running.update({type(m): m}))
    with distributed.process_group() as leads:
        rank, _ = distributed.rank_and_world_size()
        if leads:
            write_json(folder / "history.json", trained(planted_examples(folder), folder, GENTLE)[1])
        else:
            distributed.follow()
    np.save(folder / f"rank{rank}.npy", weights(running[Network]))


if __name__ == "__main__":
    train_distributed(Path(sys.argv[1]))
