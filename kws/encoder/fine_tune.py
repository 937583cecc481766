"""Training the encoder's top layers to tell the language's tied states apart, through a linear layer."""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from kws.acoustic.encoded import STEP
from kws.base.errors import InputError
from kws.base.parallel import Progress
from kws.encoder.front_end import LayerBlend
from kws.encoder.options import FineTuneOptions
from kws.encoder.pretrained import Pretrained
from kws.encoder.probe import Sample
from kws.encoder.windows import windows_of
from kws.nnet import schedule
from kws.nnet.checkpoint import History
from kws.nnet.device import reduced_precision
from kws.nnet.train import cross_entropy

_HEAD_RATE = 10  # times that of the layers, which start out trained


def fine_tune(
    pretrained: Pretrained,
    blend: LayerBlend,
    pieces: Sequence[Callable[[], Sample]],
    classes: int,
    options: FineTuneOptions,
    device: torch.device,
    progress: Progress,
) -> tuple[dict[str, np.ndarray], History]:
    """Returns the weights that changed. Each of `pieces` reads about a window of speech, and makes a step."""
    if options.layers > len(pretrained.layers):
        raise InputError(f"only {len(pretrained.layers)} layers are in use; lower encoder.fine_tune.layers")
    torch.manual_seed(0)
    pretrained.model.to(device)
    top = pretrained.layers[-options.layers :].requires_grad_(True)
    head = torch.nn.Linear(blend.mean.shape[1], classes, device=device)
    optimiser = torch.optim.AdamW([{"params": top.parameters()}, {"params": head.parameters()}])
    history, steps = [], options.epochs * len(pieces)
    for epoch in range(options.epochs):
        totals = torch.zeros(3, device=device)
        order = np.random.default_rng(epoch).permutation(len(pieces))
        for step, number in enumerate(order, epoch * len(pieces)):
            rate = options.learning_rate * schedule.cosine((step + 0.5) / steps)
            for group, times in zip(optimiser.param_groups, (1, _HEAD_RATE), strict=True):
                group["lr"] = times * rate
            totals += learn(pretrained, blend, head, pieces[number]())
            optimiser.step()
            optimiser.zero_grad()
            progress(step + 1, steps)
        loss, right, count = totals.tolist()
        if not np.isfinite(loss):
            raise InputError("fine-tuning diverged; lower encoder.fine_tune.learning_rate")
        history.append({"loss": loss / max(count, 1), "accuracy": right / max(count, 1)})
    changed = ((name, p) for name, p in pretrained.layers.named_parameters() if p.requires_grad)
    return {name: p.detach().cpu().numpy() for name, p in changed}, history


def learn(pretrained: Pretrained, blend: LayerBlend, head: torch.nn.Linear, sample: Sample) -> torch.Tensor:
    """Add a sample's gradients, on the head's device. Returns its `cross_entropy`."""
    device = head.weight.device
    totals = torch.zeros(3, device=device)
    for frames, samples in windows_of(sample.utterances):
        targets = torch.tensor(sample.labels[frames][::STEP], dtype=torch.int64, device=device)
        with reduced_precision(device):
            logits = head(blend.of(pretrained.outputs(samples, blend.layers.tolist())[0])[: len(targets)])
        own = cross_entropy(logits[None], targets, ())
        (own[0] / len(targets)).backward()
        totals += own.detach()
    return totals
