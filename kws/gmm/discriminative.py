"""Minimum phone error training (Povey, 2003) of mixtures, and of region-dependent transforms.

Errors are counted by frames: a path scores 1 for each frame on which it has the reference's phone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kws.base.parallel import Additive, Progress, Workers, no_progress
from kws.gmm.estimate import estimate
from kws.gmm.mixtures import Mixtures
from kws.gmm.refined import Refinement
from kws.hmm.tying import mean_and_variance, with_squares
from kws.sequence.criteria import cells, expected_accuracy
from kws.sequence.utterances import DecodedShard, DecodedUtterance

_ITERATIONS = 4
_DAMPING = 2.0  # Povey's E
_PRIOR_FRAMES = 50.0  # his I-smoothing: the pull towards the model of the highest likelihood
_FIRST_GAIN = 0.15  # of the errors: what the transforms' first step would remove, were the criterion linear
_REGION_FRAMES = 500.0  # added to each region's own, so that a rare one moves little


@dataclass(frozen=True)
class ErrorStats(Additive):
    right: float  # frames, expected
    frames: int
    helps: np.ndarray  # (gaussians, 1 + 2 * dims) moments, weighted where a higher score would raise `right`
    hurts: np.ndarray  # and where it would lower it
    by_maps: np.ndarray  # the derivative of `right` by the transforms' maps, with the mixtures fixed; or 0


@dataclass(frozen=True)
class Discriminator:
    """Trains on decoded shards. It also gives the expected share of right frames before and after each step.

    A step that does not raise it is tried again, shorter.
    """

    shards: Sequence[DecodedShard]
    phones: np.ndarray  # of each pdf
    scale: float  # of log-likelihoods against graph costs
    workers: Workers
    progress: Progress = no_progress

    def mpe(self, start: Refinement) -> tuple[Refinement, list[float]]:
        model, stats, damping = start, [self.errors(start)], _DAMPING
        for step in range(_ITERATIONS):
            moved = replace(
                model, mixtures=extended_baum_welch(model.mixtures, stats[-1], start.mixtures, damping)
            )
            if (errors := self.errors(moved)).right > stats[-1].right:
                model, stats = moved, [*stats, errors]
            else:
                damping *= 3
            self.progress(step + 1, _ITERATIONS)
        return model, [each.right / max(each.frames, 1) for each in stats]

    def rdt(self, start: Refinement, smoothing: float) -> tuple[Refinement, list[float]]:
        """Train the transforms, refitting the mixtures by maximum likelihood, with this `smoothing`."""
        model, moments = self.refitted(start, smoothing)
        stats, rate = [self.errors(model, maps=True)], None
        for step in range(_ITERATIONS):
            gradient, frames = self.gradient(model, stats[-1], moments, smoothing)
            direction = gradient * model.mixtures.variances.mean(0) / (frames + _REGION_FRAMES)
            if rate is None:
                rate = (
                    _FIRST_GAIN * (stats[0].frames - stats[0].right) / max((gradient * direction).sum(), 1e-9)
                )
            maps = (model.transforms.maps + rate * direction).astype(np.float32)
            moved = replace(model, transforms=replace(model.transforms, maps=maps))
            moved, new_moments = self.refitted(moved, smoothing)
            if (errors := self.errors(moved, maps=True)).right > stats[-1].right:
                model, moments, stats = moved, new_moments, [*stats, errors]
            else:
                rate /= 3
            self.progress(step + 1, _ITERATIONS)
        return model, [each.right / max(each.frames, 1) for each in stats]

    def errors(self, model: Refinement, maps: bool = False) -> ErrorStats:
        return self._sum(_error_stats, model, self.phones, self.scale, maps)

    def refitted(self, model: Refinement, smoothing: float) -> tuple[Refinement, np.ndarray]:
        """Fit the mixtures to the transformed features, and return the new model with their moments."""
        moments = self._sum(_moments, model)
        return replace(model, mixtures=estimate(model.mixtures.pdf, moments, smoothing, prune=False)), moments

    def gradient(
        self, model: Refinement, stats: ErrorStats, moments: np.ndarray, smoothing: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find the gradient by the maps, allowing for the refit, and the frames of each row's region."""
        means, variances, counts = model.mixtures.means, model.mixtures.variances, moments[:, :1]
        count, first, second = _about(self.scale * (stats.helps - stats.hurts), means)
        # A frame moves its Gaussian's mean by a constant, and its variance by its distance from the mean.
        by_distance = (second / variances - count) / variances / np.maximum(counts + smoothing, 1)
        constant = first / variances / np.maximum(counts, 1) - by_distance * means
        indirect = self._sum(
            _through_mixtures, model, constant.astype(np.float32), by_distance.astype(np.float32)
        )
        regions = model.transforms.regions.pdf_count
        frames = np.repeat(indirect[:, -1].reshape(regions, -1)[:, -1], len(indirect) // regions)
        return stats.by_maps + indirect[:, :-1], frames[:, None]

    def _sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.workers.sum(partial(function, *arguments), self.shards)


def extended_baum_welch(mixtures: Mixtures, stats: ErrorStats, prior: Mixtures, damping: float) -> Mixtures:
    """Update the means and variances, and leave the weights as they are."""
    moments, old = stats.helps - stats.hurts + _PRIOR_FRAMES * prior.moments(), mixtures.variances
    count, first, second = _about(moments, mixtures.means)
    # The fewest frames of the old Gaussian that keep a variance above 0 are the larger root of a quadratic.
    least = (np.sqrt((second - count * old) ** 2 + 4 * old * first**2) - second - count * old) / (2 * old)
    kept = np.maximum(damping * stats.hurts[:, :1], 2 * least.max(1, keepdims=True))
    shift, variances = mean_and_variance(np.hstack([count + kept, first, second + kept * old]))
    return replace(
        mixtures, means=(mixtures.means + shift).astype(np.float32), variances=variances.astype(np.float32)
    )


def _about(moments: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, first, second = np.split(moments, [1, 1 + means.shape[1]], axis=1)
    return count, first - count * means, second - 2 * first * means + count * means**2


def _transformed(model: Refinement, shard: DecodedShard) -> Iterator[tuple[DecodedUtterance, np.ndarray]]:
    return ((each, model.transforms.apply(each.features)) for each in shard.part(held_out=False))


def _no_moments(mixtures: Mixtures) -> np.ndarray:
    return np.zeros((len(mixtures.means), 1 + 2 * mixtures.means.shape[1]))


def _error_stats(
    model: Refinement, phones: np.ndarray, scale: float, maps: bool, shard: DecodedShard
) -> ErrorStats:
    mixtures, right, known = model.mixtures, 0.0, 0
    sides, by_maps = [_no_moments(mixtures), _no_moments(mixtures)], np.zeros_like(model.transforms.maps)
    precision = np.hstack([mixtures.means / mixtures.variances, 1 / mixtures.variances])
    for utterance, features in _transformed(model, shard):
        scores = np.zeros((len(features), mixtures.pdf_count), np.float32)
        frames, pdfs = cells(utterance.arcs, scores.shape)
        shares, log_likelihoods = mixtures.shares(features[frames], pdfs)
        scores[frames, pdfs] = scale * log_likelihoods
        value, gradient = expected_accuracy(utterance.arcs, scores, utterance.targets, phones)
        right, known = right + value, known + int((utterance.targets >= 0).sum())

        pairs = shares.tocoo()
        weight, frame = pairs.data * gradient[frames, pdfs][pairs.row], frames[pairs.row]
        used, gaussian = np.unique(pairs.col, return_inverse=True)
        signed = type(shares)((weight, (frame, gaussian)), (len(features), len(used)))
        for side, sign in zip(sides, (1, -1), strict=True):
            side[used] += (sign * signed).maximum(0).T @ with_squares(features)
        if maps:
            pull, spring = np.hsplit(signed @ precision[used], 2)
            by_maps += model.transforms.inputs(utterance.features).T @ (scale * (pull - spring * features))
    return ErrorStats(right, known, sides[0], sides[1], by_maps if maps else np.zeros(()))


def _moments(model: Refinement, shard: DecodedShard) -> np.ndarray:
    pairs = [(features, each.targets) for each, features in _transformed(model, shard)]
    if not pairs:
        return _no_moments(model.mixtures)
    features, targets = map(np.concatenate, zip(*pairs, strict=True))
    return (model.mixtures.posteriors(features, targets)[0].T @ with_squares(features)).astype(np.float64)


def _through_mixtures(
    model: Refinement, constant: np.ndarray, by_distance: np.ndarray, shard: DecodedShard
) -> np.ndarray:
    """Find the derivative by the maps through the mixtures. One more column sums the maps' inputs."""
    total = np.zeros((len(model.transforms.maps), constant.shape[1] + 1))
    for utterance, features in _transformed(model, shard):
        shares = model.mixtures.posteriors(features, utterance.targets)[0]
        by_features = shares @ constant + (shares @ by_distance) * features
        columns = np.column_stack([by_features, np.ones(len(features), np.float32)])
        total += model.transforms.inputs(utterance.features).T @ columns
    return total
