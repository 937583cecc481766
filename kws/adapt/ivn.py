"""Irrelevant variability normalisation (Shi, Shi and Huo): x = A[e] y + b[l].

Sniffing picks the matrix e and the bias l of each frame. Transforms and mixtures are trained in turn, and the
transforms are then fitted to each new speaker.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.folds import Scorer, cross_fitted
from kws.adapt.options import IvnOptions
from kws.adapt.sniffing import Sniffer, train_sniffer, windows
from kws.base.parallel import Additive, Progress, Workers, no_progress
from kws.features.shard import LabelledShard
from kws.gmm.background import sample_of
from kws.gmm.estimate import estimate
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import MixtureModel
from kws.gmm.transforms import maximise, weighted_scatter
from kws.hmm.tying import with_squares
from kws.io.store import read_record

_SNIFFED_FRAMES = 30_000
_ALTERNATIONS = 3  # between matrices and biases, on one set of statistics
_ONLINE_ROUNDS = 2


@dataclass(frozen=True)
class TransformStats(Additive):
    """The statistics of fMLLR, for a frame followed by a 1 in the place of its bias."""

    frames: np.ndarray  # (matrices,)
    quadratic: np.ndarray  # (matrices, dims, dims + biases, dims + biases)
    linear: np.ndarray  # (matrices, dims, dims + biases)

    def scaled(self, frames: float) -> "TransformStats":
        """Scale the statistics to so many frames a matrix, on average."""
        share = frames * len(self.frames) / max(self.frames.sum(), 1)
        return TransformStats(*(share * each for each in vars(self).values()))


@dataclass(frozen=True)
class Transforms:
    matrices: np.ndarray  # (matrices, dims, dims)
    biases: np.ndarray  # (biases, dims)

    def apply(self, features: np.ndarray, classes: np.ndarray) -> np.ndarray:
        result = self.biases[classes[:, 1]]
        for number, matrix in enumerate(self.matrices):
            rows = classes[:, 0] == number
            result[rows] += features[rows] @ matrix.T
        return result

    def log_jacobian(self, classes: np.ndarray) -> float:
        return float(np.linalg.slogdet(self.matrices)[1][classes[:, 0]].sum())

    def stats(
        self, mixtures: Mixtures, features: np.ndarray, pdfs: np.ndarray, classes: np.ndarray
    ) -> TransformStats:
        shares = mixtures.shares(self.apply(features, classes), pdfs)[0]
        precision, target = shares @ (1 / mixtures.variances), shares @ (mixtures.means / mixtures.variances)
        extended = np.hstack([features, np.eye(len(self.biases), dtype=np.float32)[classes[:, 1]]])
        parts = [np.flatnonzero((classes[:, 0] == n) & (pdfs >= 0)) for n in range(len(self.matrices))]
        return TransformStats(
            np.array([float(len(rows)) for rows in parts]),
            np.array([weighted_scatter(precision[rows], extended[rows]) for rows in parts]),
            np.array([target[rows].T @ extended[rows] for rows in parts], np.float64),
        )

    def improved(self, stats: TransformStats) -> "Transforms":
        """Re-estimate the transforms. A matrix with fewer frames than three rows have numbers is kept."""
        dims, matrices, biases = self.biases.shape[1], self.matrices.astype(np.float64), self.biases.T
        own, cross = stats.quadratic[..., :dims, :dims], stats.quadratic[..., :dims, dims:]
        weight = np.diagonal(stats.quadratic, axis1=2, axis2=3)[..., dims:].sum(0)
        for _ in range(_ALTERNATIONS):
            linear = stats.linear[..., :dims] - np.einsum("edjl,dl->edj", cross, biases)
            for n in np.flatnonzero(stats.frames >= 3 * dims):
                matrices[n] = maximise(own[n], linear[n], stats.frames[n], matrices[n])
            wanted = stats.linear[..., dims:].sum(0) - np.einsum("edjl,edj->dl", cross, matrices)
            biases = np.where(weight > 0, wanted / np.maximum(weight, 1e-10), biases)
        return Transforms(matrices.astype(np.float32), np.ascontiguousarray(biases.T, np.float32))


@dataclass(frozen=True)
class Normalisation:
    """A trained IVN model, as it is stored."""

    sniffer: Sniffer
    transforms: Transforms
    stats: TransformStats  # that gave the transforms; a little of them is each speaker's prior
    mixtures: Mixtures  # of the transformed features


@dataclass(frozen=True)
class Normalised:
    base: MixtureModel
    trained: Normalisation
    options: IvnOptions
    folds: int = 1

    def fitted(self, features: np.ndarray, pdfs: np.ndarray, classes: np.ndarray) -> Transforms:
        transforms, prior = self.trained.transforms, self.trained.stats.scaled(self.options.prior)
        for _ in range(_ONLINE_ROUNDS if self.options.online else 0):
            transforms = transforms.improved(
                prior + transforms.stats(self.trained.mixtures, features, pdfs, classes)
            )
        return transforms

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        """Score each utterance, without the Jacobian, which is the same for all states of a frame."""
        utterances = self.base.adapted(speaker)
        classes = list(map(self.trained.sniffer.classes, utterances))

        def fit(pdfs: np.ndarray) -> Scorer:
            transforms = self.fitted(np.concatenate(utterances), pdfs, np.concatenate(classes))
            return lambda n: self.trained.mixtures.log_likelihoods(
                transforms.apply(utterances[n], classes[n])
            )

        return cross_fitted(speaker, self.folds, fit)


def train_normalisation(
    mixtures: Mixtures,
    shards: Sequence[Path],
    options: IvnOptions,
    smoothing: float,
    workers: Workers,
    progress: Progress = no_progress,
) -> tuple[Normalisation, list[float]]:
    """Train IVN on files of `LabelledShard`s. Also return a frame's log-likelihood in each cycle."""
    sample = np.concatenate(workers.run(partial(_sample, _SNIFFED_FRAMES // len(shards)), shards))
    sniffer = train_sniffer(sample, options.gaussians, options.matrices, options.biases)
    tasks = list(zip(shards, workers.run(partial(_classes, sniffer), shards), strict=True))
    dims, history = mixtures.means.shape[1], []
    transforms = Transforms(
        np.tile(np.eye(dims, dtype=np.float32), (sniffer.matrices.pdf_count, 1, 1)),
        np.zeros((sniffer.biases.pdf_count, dims), np.float32),
    )
    for cycle in range(options.cycles + 1):
        if cycle:
            fit = workers.sum(partial(_fit, mixtures, transforms), tasks)
            mixtures = estimate(mixtures.pdf, fit.moments, smoothing, prune=False)
            history.append(float(fit.log_likelihood / fit.moments[:, 0].sum()))
        stats = workers.sum(partial(_stats, mixtures, transforms), tasks)
        transforms = transforms.improved(stats)
        progress(cycle + 1, options.cycles + 1)
    return Normalisation(sniffer, transforms, stats, mixtures), history


def _sample(most: int, path: Path) -> np.ndarray:
    shard = read_record(path, LabelledShard).shard
    share = min(1, max(most, 1) / max(len(shard.features), 1))
    utterances = (shard.features[rows] for rows in shard.utterance_frames())
    return np.concatenate([sample_of(windows(each), round(share * len(each))) for each in utterances])


def _classes(sniffer: Sniffer, path: Path) -> np.ndarray:
    shard = read_record(path, LabelledShard).shard
    classes = [sniffer.classes(shard.features[rows]) for rows in shard.utterance_frames()]
    return np.concatenate(classes).astype(np.int16)


def _stats(mixtures: Mixtures, transforms: Transforms, task: tuple[Path, np.ndarray]) -> TransformStats:
    shard, pdfs = read_record(task[0], LabelledShard)
    return transforms.stats(mixtures, shard.features, pdfs, task[1])


@dataclass(frozen=True)
class _Fit(Additive):
    moments: np.ndarray  # (gaussians, 1 + 2 * dims)
    log_likelihood: float


def _fit(mixtures: Mixtures, transforms: Transforms, task: tuple[Path, np.ndarray]) -> _Fit:
    (shard, pdfs), classes = read_record(task[0], LabelledShard), task[1]
    features = transforms.apply(shard.features, classes)
    shares, log_likelihood = mixtures.posteriors(features, pdfs)
    moments = (shares.T @ with_squares(features)).astype(np.float64)
    return _Fit(moments, log_likelihood + transforms.log_jacobian(classes[pdfs >= 0]))
