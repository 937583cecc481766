"""Speaker mixtures (Kosaka and others, 1992): a new voice as a blend of known ones.

Each *component* is the model as fitted to one cluster of training speakers. Only the components' weights are
trained on a new speaker, *tied* over all states or *free* in each, so one utterance is enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from scipy.cluster.vq import vq
from scipy.special import softmax

from kws.adapt.options import MixtureOptions, VfsOptions
from kws.adapt.vfs import moved, residuals, transfer_field
from kws.base.parallel import Workers
from kws.features.shard import LabelledShard
from kws.gmm.mixtures import Mixtures
from kws.hmm.tree import is_speech
from kws.hmm.tying import sum_rows
from kws.io.store import read_record

_ROUNDS = 10
_PRIOR_FRAMES = 10.0  # of the tied weights in a state's free ones, and of no shift in a voice's phone
# A cluster has far more speech than one speaker, so its own frames can count for more.
_COMPONENT_FIELD = VfsOptions(smoothing=0.2, prior=20.0)


@dataclass(frozen=True)
class SpeakerMixture:
    base: Mixtures
    fields: np.ndarray  # (components, gaussians, dims): how far each component's means lie from the base's
    options: MixtureOptions

    @cached_property
    def _components(self) -> list[Mixtures]:
        return [moved(self.base, field) for field in self.fields]

    def weights(self, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
        """Estimate a speaker's (pdfs, components) weights, which are 0 for a pruned component."""
        speech, count = is_speech(pdfs), len(self.fields)
        features, pdfs = features[speech], pdfs[speech]
        likelihoods = softmax(np.column_stack([c.shares(features, pdfs)[1] for c in self._components]), 1)
        tied = np.full(count, 1 / count)
        for _ in range(_ROUNDS):
            tied = (_normalised(likelihoods * tied).sum(0) + 1 / count) / (len(pdfs) + 1)
        tied = _normalised(tied * (tied >= min(self.options.prune, tied.max())))
        weights = np.tile(tied, (self.base.pdf_count, 1))
        for _ in range(_ROUNDS if self.options.weights == "free" else 0):
            counts = sum_rows(_normalised(likelihoods * weights[pdfs]), pdfs, len(weights))
            weights = _normalised(counts + _PRIOR_FRAMES * tied)
        return weights

    def fitted(self, features: np.ndarray, pdfs: np.ndarray) -> Mixtures:
        base, weights = self.base, self.weights(features, pdfs)
        kept = np.flatnonzero(weights[0])
        return Mixtures(
            base.first * len(kept),
            (base.weights[:, None] * weights[base.pdf][:, kept]).ravel().astype(np.float32),
            np.stack([self._components[n].means for n in kept], 1).reshape(-1, base.means.shape[1]),
            base.variances.repeat(len(kept), 0),
        )


def train_components(
    mixtures: Mixtures, phones: np.ndarray, shards: Sequence[Path], components: int, workers: Workers
) -> np.ndarray:
    """Train `SpeakerMixture.fields` on files of `LabelledShard`s. `phones` are those of the pdfs."""
    voices = workers.run(partial(_voices, mixtures, phones), shards)
    clusters = _clusters(np.concatenate(voices), components)
    labels = np.split(clusters, np.cumsum(list(map(len, voices)))[:-1])
    task = partial(_cluster_residuals, mixtures, int(clusters.max()) + 1)
    sums = workers.sum(task, zip(shards, labels, strict=True))
    return np.array([transfer_field(mixtures, each, _COMPONENT_FIELD) for each in sums], np.float32)


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(-1, keepdims=True), 1e-300)


def _speaker_residuals(mixtures: Mixtures, path: Path) -> Iterator[np.ndarray]:
    shard, pdfs = read_record(path, LabelledShard)
    return (residuals(mixtures, shard.features[rows], pdfs[rows]) for rows in shard.speaker_frames())


def _voices(mixtures: Mixtures, phones: np.ndarray, path: Path) -> np.ndarray:
    """Give a row for each speaker of a shard: how far each phone lies from the model's."""
    sums = [
        sum_rows(each, phones[mixtures.pdf], phones.max() + 1) for each in _speaker_residuals(mixtures, path)
    ]
    spread = np.sqrt(mixtures.variances.mean(0))
    return np.array([(s[1:, 1:] / (s[1:, :1] + 10 * _PRIOR_FRAMES) / spread).ravel() for s in sums])


def _clusters(voices: np.ndarray, count: int) -> np.ndarray:
    """Cluster by k-means from equal bands along the main axis: a random start leaves odd voices alone."""
    centred = voices - voices.mean(0)
    rank = np.linalg.svd(centred, full_matrices=False)[0][:, 0].argsort().argsort()
    labels = rank * count // len(voices)
    for _ in range(_ROUNDS):
        labels = np.unique(labels, return_inverse=True)[1]
        labels = vq(centred, sum_rows(centred, labels, labels.max() + 1) / np.bincount(labels)[:, None])[0]
    return np.unique(labels, return_inverse=True)[1]


def _cluster_residuals(mixtures: Mixtures, clusters: int, task: tuple[Path, np.ndarray]) -> np.ndarray:
    sums = np.zeros((clusters, len(mixtures.means), 1 + mixtures.means.shape[1]), np.float32)
    for cluster, own in zip(task[1], _speaker_residuals(mixtures, task[0]), strict=True):
        sums[cluster] += own
    return sums
