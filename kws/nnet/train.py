"""The training loop over chunks of labelled frames: cross-entropy, unless a task has another criterion."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch.nn.parallel import DistributedDataParallel

from kws.base.errors import InputError
from kws.base.parallel import Progress, no_progress
from kws.nnet import distributed, schedule
from kws.nnet.checkpoint import History, load_checkpoint, save_checkpoint
from kws.nnet.device import choose_device, reduced_precision
from kws.nnet.examples import IGNORED, Chunks, Examples, Frames
from kws.nnet.muon import Muon
from kws.nnet.network import Network, Shape
from kws.nnet.options import TrainOptions

# From logits and the targets of all their frames, totals as `cross_entropy` gives them.
Criterion = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]

_MIN_STEPS = 60  # an epoch; a small corpus gets smaller batches
_MASK_FRAMES = 12  # the mean length of a hidden stretch
_CALIBRATION_CHUNKS = 256


@dataclass(frozen=True)
class TrainingEnvironment:
    """Where training runs, keeps its checkpoints and reports its progress."""

    checkpoints: Path  # a folder; an interrupted run goes on from its last epoch there
    device: str = "auto"
    threads: int = 1
    progress: Progress = no_progress


@dataclass(frozen=True)
class TrainingTask:
    """What a network is to learn. `name` tells it from others with the same checkpoints."""

    name: str
    examples: Examples
    options: TrainOptions
    frozen: int = 0  # layers, from the first, that stay as they are
    blocks: tuple[int, ...] = ()  # sizes of groups of classes, each with its own softmax; () for one softmax
    criterion: Criterion | None = None
    keep_best: bool = False  # end with the epoch of the lowest held-out loss

    def totals(self, logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        return (
            self.criterion(logits, targets) if self.criterion else cross_entropy(logits, targets, self.blocks)
        )


def new_network(shape: Shape, examples: Examples, seed: int) -> Network:
    """Make a network whose inputs are normalised for the examples."""
    torch.manual_seed(seed)
    network = Network(shape)
    chunks = training_chunks(network, examples)
    features, _ = next(chunks.batches(_CALIBRATION_CHUNKS, np.random.default_rng(0)))
    network.calibrate(torch.from_numpy(features))
    return network


def chunks_of(network: Network, files: Sequence[Frames], all_targets: bool = False) -> Chunks:
    """Cut chunks short, for variety in a batch, while context stays a small part of the work."""
    shape = network.shape
    context = 2 * (shape.reach - shape.window // 2) // shape.stride
    return Chunks(files, max(4, min(4 * context, 64)), shape.stride, shape.reach, all_targets)


def train(network: Network, task: TrainingTask, environment: TrainingEnvironment) -> History:
    """Train in place, and leave the network on the CPU. Returns each epoch's loss and frame accuracies."""
    silent = replace(environment, progress=no_progress)
    return distributed.run_on_all_ranks(partial(_train, network, task, silent), environment.progress)


def train_head(
    network: Network, kept: int, examples: Examples, options: TrainOptions, environment: TrainingEnvironment
) -> History:
    """Train new layers alone for an epoch, or their first errors would spoil the `kept` ones below."""
    return train(network, TrainingTask("head", examples, replace(options, epochs=1), kept), environment)


def cross_entropy(logits: torch.Tensor, targets: torch.Tensor, blocks: Sequence[int]) -> torch.Tensor:
    """Total the loss, the frames that were right, and the frames that count, as a (3,) tensor."""
    logits, targets = logits.flatten(0, 1).float(), targets.flatten()
    if len(blocks) > 1:
        block = torch.tensor(np.repeat(np.arange(len(blocks)), blocks), device=logits.device)
        logits = logits.masked_fill(block[targets, None] != block, -torch.inf)
    loss = torch.nn.functional.cross_entropy(logits, targets, ignore_index=IGNORED, reduction="sum")
    # Comparing with the maximum is several times faster than finding where it is.
    chosen = logits.detach().gather(1, targets.clamp(min=0)[:, None])[:, 0]
    counted = targets != IGNORED
    return torch.stack([loss, ((chosen == logits.detach().amax(1)) & counted).sum(), counted.sum()])


def masked(features: torch.Tensor, options: TrainOptions) -> torch.Tensor:
    """Hide stretches of time, and runs of inputs, in (chunks, frames, inputs)."""
    chunks, frames, inputs = features.shape
    for axis, size, share, run in (
        (1, frames, options.time_mask, _MASK_FRAMES),
        (2, inputs, options.feature_mask, inputs / 16),
    ):
        if share:
            # Runs are scattered over a longer line, so that the ends are hidden as often as the middle.
            line = size + 2 * run
            count = int(np.ceil(share * line / run))
            start, length, chance = torch.rand(3, chunks, count, 1, device=features.device)
            at = torch.arange(size, device=features.device) - (start * line - 2 * run)
            hidden = ((at >= 0) & (at < length * 2 * run) & (chance < share * line / run / count)).any(1)
            features = features.masked_fill(hidden.unsqueeze(3 - axis), 0)
    return features


def training_chunks(network: Network, examples: Examples, all_targets: bool = False) -> Chunks:
    if not len(chunks := chunks_of(network, examples.train, all_targets)):
        raise InputError("there is no aligned speech for a network to learn from; check the transcripts")
    return chunks


def _train(
    network: Network, task: TrainingTask, environment: TrainingEnvironment, progress: Progress = no_progress
) -> History:
    options, device, (rank, ranks) = (
        task.options,
        choose_device(environment.device),
        distributed.rank_and_world_size(),
    )
    torch.set_num_threads(max(1, environment.threads // ranks))
    for number, layer in enumerate(network.to(device).layers):
        layer.requires_grad_(number >= task.frozen)
    optimisers = optimisers_for(network, options)
    checkpoint = environment.checkpoints / f"{task.name}.safetensors"
    best = deepcopy(network) if task.keep_best else network
    stored = torch.nn.ModuleList([network, best]) if task.keep_best else network
    history = load_checkpoint(checkpoint, stored, optimisers)
    model = DistributedDataParallel(network) if ranks > 1 else network

    chunks = training_chunks(network, task.examples, bool(task.criterion))
    held_out = chunks_of(network, task.examples.held_out, bool(task.criterion))
    guide = "held_out_accuracy" if len(held_out) else "accuracy"  # a tiny corpus can spare no frames
    size = ranks * max(1, min(options.batch // chunks.outputs, len(chunks) // _MIN_STEPS) // ranks)
    steps = -(-len(chunks) // size)
    for epoch in range(len(history), options.epochs):
        share = schedule.halving([row[guide] for row in history])
        if options.schedule == "halving" and not share:
            break
        totals = torch.zeros(3, dtype=torch.float64, device=device)
        # Seeded by epoch, so that a resumed run is the unbroken one.
        torch.manual_seed(int(np.random.default_rng([options.seed, epoch, rank]).integers(1 << 62)))
        batches = chunks.batches(size, np.random.default_rng([options.seed, epoch]), rank, ranks)
        for step, batch in enumerate(batches, epoch * steps):
            if options.schedule == "cosine":
                share = schedule.cosine((step + 0.5) / (options.epochs * steps))
            totals += train_step(model, optimisers, batch, task, share * options.learning_rate)
            progress(step + 1, options.epochs * steps)
        loss, right, frames = distributed.all_reduce_sum(totals).tolist()
        held_loss, held_right, held_frames = _evaluate(network, held_out, size, task).tolist()
        history.append(
            {
                "learning_rate": share * options.learning_rate,
                "loss": loss / max(frames, 1),
                "accuracy": right / max(frames, 1),
                "held_out_loss": held_loss / max(held_frames, 1),
                "held_out_accuracy": held_right / max(held_frames, 1),
            }
        )
        if not np.isfinite(loss):
            raise InputError(f"training {task.name} diverged; lower its learning_rate")
        if history[-1]["held_out_loss"] <= min(row["held_out_loss"] for row in history):
            best.load_state_dict(network.state_dict())
        if rank == 0:
            save_checkpoint(checkpoint, stored, optimisers, history)
    network.load_state_dict(best.state_dict())
    network.cpu()
    return history


def train_step(
    model: torch.nn.Module,
    optimisers: Iterable[torch.optim.Optimizer],
    batch: tuple[np.ndarray, np.ndarray],
    task: TrainingTask,
    learning_rate: float,
) -> torch.Tensor:
    """Update the model from one batch, on its device, and return the batch's totals."""
    device = next(model.parameters()).device
    features, targets = (torch.from_numpy(array).to(device) for array in batch)
    with reduced_precision(device):
        logits = model(masked(features, task.options), task.options.dropout)
    totals = task.totals(logits, targets)
    (totals[0] / logits[..., 0].numel()).backward()
    descend(optimisers, learning_rate)
    return totals.detach()


def move_halfway(network: torch.nn.Module, towards: torch.nn.Module) -> None:
    """Average a network's weights with those of another of its shape."""
    other = towards.state_dict()
    network.load_state_dict({name: (own + other[name]) / 2 for name, own in network.state_dict().items()})


def descend(optimisers: Iterable[torch.optim.Optimizer], learning_rate: float) -> None:
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = learning_rate
        optimiser.step()
        optimiser.zero_grad()


def optimisers_for(network: Network, options: TrainOptions) -> list[torch.optim.Optimizer]:
    """Give the hidden layers' matrices to Muon, if the options ask for it, and the rest to AdamW."""
    learning = {name: p for name, p in network.named_parameters() if p.requires_grad}
    last = f"layers.{len(network.layers) - 1}."
    hidden = [
        n
        for n, p in learning.items()
        if options.optimiser == "muon" and p.ndim == 2 and not n.startswith(last)
    ]
    matrices, others = [learning.pop(name) for name in hidden], list(learning.values())
    optimisers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=options.weight_decay, fused=True)
    ]
    if matrices:
        optimisers.append(Muon(matrices, weight_decay=options.weight_decay))
    return optimisers


@torch.inference_mode()
def _evaluate(network: Network, chunks: Chunks, size: int, task: TrainingTask) -> torch.Tensor:
    device = network.shift.device
    totals = torch.zeros(3, dtype=torch.float64, device=device)
    for batch in chunks.batches(size, np.random.default_rng(0), *distributed.rank_and_world_size()):
        features, targets = (torch.from_numpy(array).to(device) for array in batch)
        with reduced_precision(device):
            totals += task.totals(network(features), targets)
    return distributed.all_reduce_sum(totals)
