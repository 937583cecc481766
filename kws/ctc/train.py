"""Training the CTC network."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import torch
from torch.nn.functional import ctc_loss
from torch.nn.utils.rnn import pad_sequence

from kws.base.errors import InputError
from kws.ctc.examples import CtcBatch, CtcExample, epoch_batches
from kws.ctc.network import CtcNetwork, Dropout
from kws.ctc.options import CtcOptions
from kws.nnet import schedule
from kws.nnet.checkpoint import History, load_checkpoint, save_checkpoint
from kws.nnet.device import choose_device, reduced_precision, torch_threads
from kws.nnet.train import TrainingEnvironment, descend

_BATCH, _LEAST_UPDATES = 1000, 8  # steps; and updates in an epoch, so that a small corpus has smaller batches
_WEIGHT_DECAY, _LONGEST_GRADIENT = 0.1, 1.0
_COINS = 1 << 21


def train_ctc(
    network: CtcNetwork,
    examples: Sequence[CtcExample],
    options: CtcOptions,
    epochs: int,
    environment: TrainingEnvironment,
) -> tuple[CtcNetwork, History]:
    """Train the network in place. An interrupted run resumes after its last epoch."""
    network.to(device := choose_device(environment.device))
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.98), weight_decay=_WEIGHT_DECAY, fused=True
    )
    checkpoint = environment.checkpoints / "ctc.safetensors"
    history = load_checkpoint(checkpoint, network, [optimiser])
    updates = max(_LEAST_UPDATES, sum(len(each.versions[0].steps) for each in examples) // _BATCH)
    coins = (torch.rand(_COINS, generator=torch.Generator().manual_seed(0)) >= options.dropout).to(device)
    kept = coins / (1 - options.dropout)
    with torch_threads(environment.threads):
        for epoch in range(len(history), epochs):
            rng, total, labels = np.random.default_rng(epoch), 0.0, 0
            batches = epoch_batches(examples, updates, options.time_mask, rng)
            for update, batch in enumerate(batches, epoch * updates):
                count = sum(map(len, batch.labels))
                loss = batch_loss(network, batch, _dropout(kept, rng))
                (loss / max(count, 1)).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT, foreach=True)
                descend(
                    [optimiser], options.learning_rate * schedule.cosine((update + 0.5) / epochs / updates)
                )
                total, labels = total + loss.item(), labels + count
                environment.progress(update + 1, epochs * updates)
            if not np.isfinite(total):
                raise InputError("training the CTC model diverged; lower ctc.learning_rate")
            history.append({"loss": total / max(labels, 1)})
            save_checkpoint(checkpoint, network, [optimiser], history)
    return network.cpu().eval(), history


def batch_loss(network: CtcNetwork, batch: CtcBatch, dropout: Dropout) -> torch.Tensor:
    """Total the utterances' CTC losses. One that is too short for its labels has none."""
    device = network.bias.device
    with reduced_precision(device):
        scores = network(batch.steps.to(device), dropout)
    own = pad_sequence(list(scores[: sum(batch.lengths)].split(batch.lengths)))
    labels = torch.tensor(list(chain(*batch.labels)), dtype=torch.int64, device=device)
    counts = tuple(map(len, batch.labels))
    return ctc_loss(own, labels, tuple(batch.lengths), counts, reduction="sum", zero_infinity=True)  # type: ignore[arg-type]


def _dropout(kept: torch.Tensor, rng: np.random.Generator) -> Dropout:
    """Read masks from stored coins, since on a CPU tossing new ones costs as much as the network."""

    def drop(values: torch.Tensor) -> torch.Tensor:
        size = values.numel()
        coins = kept if size < len(kept) else kept.repeat(1 + size // len(kept))
        first = rng.integers(len(coins) - size)
        return values * coins[first : first + size].view(values.shape).to(values.dtype)

    return drop
