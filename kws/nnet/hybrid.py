"""The hybrid model: a network's posteriors over tied states, divided by their priors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import torch

from kws.acoustic.model import SpeakerFeatures
from kws.gmm.model import Gmm
from kws.io.store import read_arrays, write_arrays
from kws.nnet.checkpoint import History
from kws.nnet.examples import IGNORED, Examples
from kws.nnet.labelled import BAND_INPUTS, encoder_inputs, network_inputs
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import HybridOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, chunks_of, new_network, train

_STRIDE = 3
SCALE = 1.5  # a network's scores spread less than a GMM's
_PRIOR_FRAMES = 100_000


@dataclass(frozen=True)
class Hybrid:
    gmm: Gmm  # for fMLLR
    network: Network
    log_prior: np.ndarray  # (pdfs,)
    step: int = 1  # frames that a score is held for, and that the decoder takes at a time

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        return self.scores_of_each(self.inputs(speaker), speaker.step)

    def inputs(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        """Yield the columns of each utterance's `network_inputs` that the network reads."""
        width = self.network.shape.inputs
        if width <= len(self.gmm.projection) + BAND_INPUTS:
            speaker = speaker._replace(encoded=None)
        return (each[:, :width] for each in network_inputs(self.gmm, speaker))

    def scores_of_each(self, utterances: Iterable[np.ndarray], step: int) -> Iterator[np.ndarray]:
        """Score each utterance's inputs, for a decoder that reads every `step`-th frame."""
        hold = self.network.shape.stride in (step, self.step)
        return (self.scores_of(inputs, hold) for inputs in utterances)

    def scores_of(self, inputs: np.ndarray, hold: bool) -> np.ndarray:
        """Turn one utterance's `network_inputs` into (frames, pdfs) scaled log-likelihoods."""
        logits = self.network.apply_to(inputs[:, : self.network.inputs], hold)
        # The softmax would only take the same amount from all of a frame's scores.
        return np.float32(SCALE) * (logits - self.log_prior)

    def save(self, folder: Path) -> None:
        self.network.save(folder / "dnn")
        step = {"step": np.array([self.step])} if self.step > 1 else {}
        write_arrays(folder / "dnn-prior.safetensors", {"log_prior": self.log_prior, **step})

    @classmethod
    def load(cls, folder: Path, gmm: Gmm) -> "Hybrid":
        arrays = read_arrays(folder / "dnn-prior.safetensors")
        return cls(gmm, Network.load(folder / "dnn"), arrays["log_prior"], int(arrays.get("step", [1])[0]))


def hybrid_shape(options: HybridOptions, inputs: int, pdfs: int, encoded: int = 0) -> Shape:
    """Lay out the network.

    `encoded` more inputs are an encoder's, and need no neighbours in the first layer.
    """
    if options.kind == "sigmoid":
        hidden = [Layer(options.width or 1024, "sigmoid")] * options.layers
        return Shape(inputs + encoded, 3 if encoded else 11, 0, _STRIDE, (*hidden, Layer(pdfs, "linear")))
    # The number of tied states follows the amount of speech, so the width does too.
    width = options.width or 64 * max(2, round((pdfs / 1000) ** 0.5 * 4))
    steps = (_STRIDE if n < options.layers * 2 // 3 else 2 * _STRIDE for n in range(options.layers))
    hidden = [Layer(width, "relu"), *(Layer(width, "residual", 3, step) for step in steps)]
    return Shape(inputs + encoded, 1 if encoded else 5, 0, _STRIDE, (*hidden, Layer(pdfs, "linear")))


def as_hybrid_reads(examples: Examples, inputs: int, pdfs: int) -> Examples:
    """View the examples with the first `inputs` features, and ignore unknown speech, which has no state."""
    return examples.read_as(columns=(0, inputs), classes=(*range(pdfs), IGNORED))


def new_hybrid_network(gmm: Gmm, examples: Examples, options: HybridOptions) -> Network:
    inputs, pdfs = len(gmm.projection) + BAND_INPUTS * options.bands, gmm.tree.pdf_count
    shape = hybrid_shape(options, inputs, pdfs, encoder_inputs(examples, gmm))
    return new_network(shape, as_hybrid_reads(examples, shape.inputs, pdfs), options.train.seed)


def train_hybrid(
    gmm: Gmm,
    examples: Examples,
    options: HybridOptions,
    environment: TrainingEnvironment,
    start: Network | None = None,
) -> tuple[Hybrid, History]:
    """Train a new network, or go on from `start`."""
    network = start or new_hybrid_network(gmm, examples, options)
    examples = as_hybrid_reads(examples, network.shape.inputs, gmm.tree.pdf_count)
    history = train(network, TrainingTask("dnn", examples, options.train), environment)
    return Hybrid(gmm, network, _log_prior(network, examples)), history


@torch.inference_mode()
def _log_prior(network: Network, examples: Examples) -> np.ndarray:
    """Take the log of the mean posterior: unlike a count, it is what this network has learnt to expect."""
    chunks, size = chunks_of(network, examples.train), 32
    batches = islice(chunks.batches(size, np.random.default_rng(0)), _PRIOR_FRAMES // (size * chunks.outputs))
    means = [network(torch.from_numpy(features)).softmax(2).mean((0, 1)) for features, _ in batches]
    return torch.stack(means).mean(0).clamp(min=1e-6).log().numpy()
