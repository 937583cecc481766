"""Training the recurrent model, until held-out text stops gaining."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import torch

from lm.ngram import SPECIAL, Sentences
from lm.recurrent import RecurrentModel
from lm.recurrent_options import RecurrentOptions

_BATCH = 32  # sentences
_MAX_NORM = 1.0  # of a gradient
_SETBACKS = 3  # epochs without a gain; each halves the learning rate, and the last ends training


def train_recurrent(
    sentences: Sentences,
    held_out: Sentences,
    options: RecurrentOptions,
    device: torch.device,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> RecurrentModel:
    """Train a model and keep its best epoch. Words seen once are left to `<unk>`, to train it too."""
    counts = Counter(word for sentence in sentences for word in sentence if word not in SPECIAL)
    words = [*SPECIAL, *(word for word, count in counts.most_common(options.max_words) if count > 1)]
    rng = np.random.default_rng(options.seed)
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.manual_seed(options.seed)
        model = RecurrentModel(words, options.width, options.dropout)
        # Starting as a unigram model saves the first epochs.
        frequency = torch.bincount(model.batch(sentences)[1], minlength=len(words)) + 1
        model.bias.data = torch.log(frequency / frequency.sum())
        optimiser = torch.optim.Adam(model.to(device).parameters(), options.learning_rate)
        best, best_score, setbacks = model.arrays(), -np.inf, 0
        for epoch in range(options.epochs):
            train_epoch(model, optimiser, sentences, rng)
            score = model.eval().log_probs(held_out).mean()
            progress(epoch + 1, options.epochs)
            if score > best_score:
                best, best_score = model.arrays(), score
            elif (setbacks := setbacks + 1) == _SETBACKS:
                break
            else:
                optimiser.param_groups[0]["lr"] /= 2
        return RecurrentModel.from_arrays(words, best).to(device)


def train_epoch(
    model: RecurrentModel, optimiser: torch.optim.Optimizer, sentences: Sentences, rng: np.random.Generator
) -> None:
    model.train()
    order = rng.permutation(len(sentences))
    for start in range(0, len(order), _BATCH):
        optimiser.zero_grad()
        (-model([sentences[n] for n in order[start : start + _BATCH]]).mean()).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), _MAX_NORM)
        optimiser.step()
