"""Sequence training of a hybrid model on lattices, by MMI or sMBR.

The network runs at its stride, and an output stands for the frames around it: a third of the work.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch

from kws.base.errors import InputError
from kws.base.ragged import offsets_of
from kws.nnet.checkpoint import History, load_checkpoint, save_checkpoint
from kws.nnet.device import choose_device, reduced_precision
from kws.nnet.hybrid import SCALE, Hybrid
from kws.nnet.network import Network
from kws.nnet.options import LatticeOptions
from kws.nnet.train import TrainingEnvironment, descend, masked, optimisers_for
from kws.sequence.criteria import Objective, best_states, expected_accuracy, mmi, state_classes
from kws.sequence.utterances import DecodedShard, DecodedUtterance

Batch = Sequence[tuple[DecodedUtterance, float]]  # with their weights

_MIN_STEPS = 30  # an epoch; a small corpus gets smaller batches


def train_on_lattices(
    model: Hybrid,
    shards: Sequence[DecodedShard],
    criterion: str,
    options: LatticeOptions,
    epochs: range,
    environment: TrainingEnvironment,
) -> tuple[Hybrid, History]:
    """Run these `epochs` of all `options.epochs`, and return the model that is best on held-out speech.

    The history's first row is of `model`, which is itself returned if no epoch betters it. Its accuracies are
    the share of frames with the right phone on the best path.
    """
    torch.set_num_threads(environment.threads)
    network, best = deepcopy(model.network), deepcopy(model.network)
    networks = torch.nn.ModuleList([network, best]).to(choose_device(environment.device))
    trainer = _SequenceTrainer(replace(model, network=network), criterion, options)
    optimisers, checkpoint = (
        optimisers_for(network, options),
        environment.checkpoints / "sequence.safetensors",
    )
    history = load_checkpoint(checkpoint, networks, optimisers) or [trainer.held_out(shards)]
    for epoch in epochs[len(history) - 1 :]:
        torch.manual_seed(int(np.random.default_rng([options.seed, epoch]).integers(1 << 62)))
        rng, totals = np.random.default_rng([options.seed, epoch]), np.zeros(3)
        for done, batch in _batches(shards, options.batch * network.shape.stride, rng):
            totals += trainer.backward(batch)
            descend(optimisers, options.learning_rate * (1 - (epoch + done) / options.epochs))
            environment.progress(epoch - epochs.start + done, len(epochs))
        if not np.isfinite(totals).all():
            raise InputError(f"{criterion} training diverged; lower its learning_rate")
        row = _figures(totals, "") | trainer.held_out(shards)
        # With nothing held out all are equal, and the last is kept.
        if row["held_out_accuracy"] >= max(each["held_out_accuracy"] for each in history):
            best.load_state_dict(network.state_dict())
        history.append(row)
        save_checkpoint(checkpoint, networks, optimisers, history)
    return replace(model, network=best.cpu()), history


class _SequenceTrainer:
    def __init__(self, model: Hybrid, criterion: str, options: LatticeOptions) -> None:
        self._network, self._criterion, self._options = model.network, criterion, options
        self._log_prior, self._scale = model.log_prior, np.float32(SCALE / options.lm_weight)
        self._states, self._phones = state_classes(len(model.log_prior)), model.gmm.tree.phones_of_pdfs()

    def backward(self, batch: Batch) -> np.ndarray:
        """Leave the batch's gradient in the network. Returns its summed `_measure`."""
        network, options, stride = self._network, self._options, self._network.shape.stride
        phase = int(torch.randint(stride, ()))
        frames, nearest = _laid_out(network, [each.features for each, _ in batch], phase)
        with reduced_precision(frames.device):
            logits = network(masked(frames, options), options.dropout)[0].float()
        values, posteriors = logits.detach().cpu().numpy(), logits.detach().softmax(1).cpu().numpy()
        ascent, totals = np.zeros_like(values), np.zeros(3)
        for (each, weight), rows in zip(batch, nearest, strict=True):
            objective, figures = self._measure(each, values[rows])
            # Some cross-entropy keeps the states that no lattice holds from drifting.
            known, gradient = np.flatnonzero(each.targets >= 0), self._scale * objective.gradient
            gradient[known] -= options.cross_entropy * self._scale * posteriors[rows[known]]
            gradient[known, each.targets[known]] += options.cross_entropy * self._scale
            first = np.flatnonzero(np.diff(rows, prepend=-1))
            ascent[rows[first]] = weight * np.add.reduceat(gradient, first)
            totals += figures
        logits.backward(torch.from_numpy(ascent / -len(values)).to(logits.device))
        return totals

    def held_out(self, shards: Sequence[DecodedShard]) -> dict[str, float]:
        utterances = (each for shard in shards for each in shard.part(held_out=True))
        totals = sum(
            (self._measure(u, self._network.apply_to(u.features))[1] for u in utterances), np.zeros(3)
        )
        return _figures(totals, "held_out_")

    def _measure(self, utterance: DecodedUtterance, logits: np.ndarray) -> tuple[Objective, np.ndarray]:
        """Compute the objective, and three totals: its value, frames with the right phone, and all frames."""
        (_, targets, arcs), scores = utterance, self._scale * (logits - self._log_prior)
        if self._criterion == "mmi":
            objective = mmi(arcs, scores, targets, self._options.drop_frames)
        else:
            objective = expected_accuracy(arcs, scores, targets, self._states)
        right = (self._phones[best_states(arcs, scores)] == self._phones[targets])[targets >= 0]
        return objective, np.array([objective.value, right.sum(), len(right)])


def _figures(totals: np.ndarray, prefix: str) -> dict[str, float]:
    value, right = (totals[:2] / max(totals[2], 1)).tolist()
    return {f"{prefix}loss": -value, f"{prefix}accuracy": right}


def _laid_out(
    network: Network, utterances: Sequence[np.ndarray], phase: int
) -> tuple[torch.Tensor, list[np.ndarray]]:
    """Join utterances, each with its own context, into one row, and find each frame's nearest output."""
    stride, reach = network.shape.stride, network.shape.reach
    sizes = [stride * -(-(len(each) + stride + 2 * reach) // stride) for each in utterances]
    sizes[-1] += -sum(sizes) % (64 * stride)  # few distinct lengths, as torch keeps a kernel for each
    pieces = [
        each.take(np.arange(size) - reach - phase, axis=0, mode="clip")[:, : network.shape.inputs]
        for each, size in zip(utterances, sizes, strict=True)
    ]
    nearest = [
        (first + np.arange(len(each)) + phase + stride // 2) // stride
        for each, first in zip(utterances, offsets_of(sizes), strict=False)
    ]
    frames = np.pad(np.concatenate(pieces), ((0, stride), (0, 0)), mode="edge")
    return torch.from_numpy(frames[None]).to(network.shift.device), nearest


def _batches(
    shards: Sequence[DecodedShard], frames: int, rng: np.random.Generator
) -> Iterator[tuple[float, Batch]]:
    """Yield one pass in random order, each batch with the share of the pass before its middle."""
    lengths = [shard.lengths(held_out=False) for shard in shards]
    places = np.array([(n, number) for n, own in enumerate(lengths) for number in np.flatnonzero(own)])
    if not len(places):
        raise InputError("there is no aligned speech for a network to learn from; check the transcripts")
    places = rng.permutation(places)
    ends = np.cumsum([lengths[n][number] for n, number in places])
    step = np.unique((ends - 1) // max(1, min(frames, ends[-1] // _MIN_STEPS)), return_inverse=True)[1]
    for number in range(step[-1] + 1):
        own = places[step == number]
        batch = [
            (each, shards[n].weight)
            for n in np.unique(own[:, 0])
            for each in shards[n].read(own[own[:, 0] == n, 1])
        ]
        yield (number + 0.5) / (step[-1] + 1), batch
