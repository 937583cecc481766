"""Lattice-free MMI: a hybrid model goes on learning from its examples, to be decoded at its stride."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from kws.nnet.checkpoint import History
from kws.nnet.examples import Examples
from kws.nnet.hybrid import SCALE, Hybrid, as_hybrid_reads
from kws.nnet.network import Shape
from kws.nnet.options import LatticeFreeOptions
from kws.nnet.train import TrainingEnvironment, TrainingTask, cross_entropy, train
from kws.sequence.denominator import Denominator

_FLOOR = -25.0  # of a scaled score below the step's best, which keeps products within float32


@dataclass(frozen=True)
class LatticeFree:
    """The LF-MMI `Criterion`.

    The numerator is the denominator, held to the states labelled near each step.
    """

    graph: Denominator
    log_prior: np.ndarray
    shape: Shape
    options: LatticeFreeOptions

    def __call__(self, logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        shape, scale = self.shape, SCALE * self.shape.stride / self.options.lm_weight
        scores = scale * (logits.detach().float().cpu().numpy() - self.log_prior)
        likelihoods = np.exp(np.maximum(scores - scores.max(2, keepdims=True), _FLOOR))
        denominator, denominator_posteriors = self.graph.occupancies(likelihoods)
        allowed = self._allowed(targets.cpu().numpy(), scores.shape)
        numerator, numerator_posteriors = self.graph.occupancies(likelihoods * allowed)
        # A term that is linear in the logits hands the derivative to autograd.
        gradient = torch.from_numpy(denominator_posteriors - numerator_posteriors).to(logits.device)
        linear = (logits.float() * gradient).sum()
        loss = linear - linear.detach() + float((denominator - numerator).sum() / scale)
        frames = cross_entropy(logits, targets[:, shape.reach :: shape.stride][:, : logits.shape[1]], ())
        return torch.stack([loss + self.options.cross_entropy * frames[0], frames[1], frames[2]])

    def _allowed(self, targets: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Mark the numerator's (chunks, steps, pdfs). Where a frame has no label, all are allowed."""
        stride, reach = self.shape.stride, self.shape.reach
        tolerance = min(self.options.tolerance, reach)
        near = sliding_window_view(targets[:, reach - tolerance :], 2 * tolerance + 1, axis=1)
        near = near[:, ::stride][:, : shape[1]]
        allowed = np.zeros((*shape[:2], shape[2] + 1), bool)
        np.put_along_axis(allowed, near, True, axis=2)  # -1 is the extra column
        return allowed[..., :-1] | (near[..., tolerance, None] < 0) | ~self._any_in_graph(allowed)

    def _any_in_graph(self, allowed: np.ndarray) -> np.ndarray:
        """Mark the steps that allow a state of the graph, as new labels may name only others."""
        return np.asarray(allowed[..., np.unique(self.graph.pdf)].any(2, keepdims=True))


def train_lattice_free(
    start: Hybrid,
    graph: Denominator,
    examples: Examples,
    options: LatticeFreeOptions,
    environment: TrainingEnvironment,
) -> tuple[Hybrid, History]:
    network = deepcopy(start.network)
    criterion = LatticeFree(graph, start.log_prior, network.shape, options)
    examples = as_hybrid_reads(examples, network.inputs, len(start.log_prior))
    history = train(
        network, TrainingTask("lfmmi", examples, options, criterion=criterion, keep_best=True), environment
    )
    return replace(start, network=network, step=network.shape.stride), history
