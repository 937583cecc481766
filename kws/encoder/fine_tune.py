"""Training the encoder's top layers to tell the language's tied states apart, through a linear layer."""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from kws.base.errors import InputError
from kws.base.parallel import Progress
from kws.encoder.front_end import LayerBlend
from kws.encoder.options import FineTuneOptions
from kws.encoder.pretrained import PretrainedEncoder
from kws.encoder.probe import LabelledSpeech
from kws.encoder.windows import encode_windows
from kws.nnet import schedule
from kws.nnet.checkpoint import History
from kws.nnet.device import reduced_precision
from kws.nnet.train import cross_entropy

_HEAD_RATE = 10  # times that of the layers, which start out trained


def fine_tune(
    encoder: PretrainedEncoder,
    blend: LayerBlend,
    pieces: Sequence[Callable[[], LabelledSpeech]],
    classes: int,
    options: FineTuneOptions,
    progress: Progress,
) -> tuple[dict[str, np.ndarray], History]:
    """Train an encoder that was loaded as trainable, on its device, and return the weights that changed.

    Each of `pieces` reads about a window of speech, and makes one update.
    """
    if options.layers > len(encoder.layers):
        raise InputError(f"only {len(encoder.layers)} layers are in use; lower encoder.fine_tune.layers")
    torch.manual_seed(0)
    device = encoder.device
    top = encoder.layers[-options.layers :].requires_grad_(True)
    head = torch.nn.Linear(encoder.width, classes, device=device)
    optimiser = torch.optim.AdamW([{"params": top.parameters()}, {"params": head.parameters()}])
    history, steps = [], options.epochs * len(pieces)
    for epoch in range(options.epochs):
        totals = torch.zeros(3, device=device)
        order = np.random.default_rng(epoch).permutation(len(pieces))
        for step, number in enumerate(order, epoch * len(pieces)):
            rate = options.learning_rate * schedule.cosine((step + 0.5) / steps)
            for group, times in zip(optimiser.param_groups, (1, _HEAD_RATE), strict=True):
                group["lr"] = times * rate
            totals += accumulate_gradients(encoder, blend, head, pieces[number]())
            optimiser.step()
            optimiser.zero_grad()
            progress(step + 1, steps)
        loss, right, count = totals.tolist()
        if not np.isfinite(loss):
            raise InputError("fine-tuning diverged; lower encoder.fine_tune.learning_rate")
        history.append({"loss": loss / max(count, 1), "accuracy": right / max(count, 1)})
    changed = ((name, p) for name, p in encoder.layers.named_parameters() if p.requires_grad)
    return {name: p.detach().cpu().numpy() for name, p in changed}, history


def accumulate_gradients(
    encoder: PretrainedEncoder, blend: LayerBlend, head: torch.nn.Linear, speech: LabelledSpeech
) -> torch.Tensor:
    """Add the gradients of some speech, a window at a time, and return its `cross_entropy` totals."""
    device = encoder.device
    totals = torch.zeros(3, device=device)
    windows = encode_windows(encoder, speech.utterances, blend.layers.tolist())
    while True:
        with reduced_precision(device):  # for the encoder too, but not for the backward pass
            if (window := next(windows, None)) is None:
                return totals
            frames, outputs = window
            logits = head(blend.apply(outputs.layers))
        targets = torch.tensor(speech.labels[frames][:: encoder.stride], dtype=torch.int64, device=device)
        own = cross_entropy(logits[None], targets, ())
        (own[0] / len(targets)).backward()
        totals += own.detach()
