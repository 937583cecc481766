"""What one worker does with one shard in one pass of GMM training."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.parallel import Additive
from kws.features.shard import FeatureShard
from kws.gmm.mixtures import Mixtures
from kws.gmm.projection import LdaStats, project, splice
from kws.gmm.transforms import apply_transform, estimate_fmllr, identity_transform, mllt_scatter
from kws.hmm.align import UNALIGNED, align, align_evenly, along
from kws.hmm.transcripts import TranscriptGraphs
from kws.hmm.tree import Tree, is_speech
from kws.hmm.tying import ContextStats, sum_rows, with_squares
from kws.io.store import read_record, write_record

_MLLT_STEP = 3  # every third frame is plenty for one matrix


class Alignment(NamedTuple):
    """What training has found out about a shard."""

    path: np.ndarray  # (frames,) states of its `TranscriptGraphs`
    pdfs: np.ndarray  # (frames,) under the current tree
    transforms: np.ndarray  # (speakers, dims, dims + 1) fMLLR; empty before speaker-adaptive training

    def at(self, frames: np.ndarray) -> "Alignment":
        """Stretch the alignment to a faster or slower copy, whose `origins` are `frames`."""
        return self._replace(path=self.path[frames], pdfs=self.pdfs[frames])


@dataclass(frozen=True)
class TrainingShard:
    """The files of a `FeatureShard`, its `TranscriptGraphs` and its `Alignment`."""

    features: Path
    graphs: Path
    alignment: Path

    @property
    def next_alignment(self) -> Path:
        """A pass writes its alignment here. The old stays until all are done, so a task can be run twice."""
        return self.alignment.with_name(f"next-{self.alignment.name}")


@dataclass(frozen=True)
class GmmStats(Additive):
    moments: np.ndarray  # (gaussians, 1 + 2 * dims)
    log_likelihood: float
    scatter: np.ndarray  # for MLLT, or 0
    scatter_frames: float


class _LoadedShard:
    """A shard in memory. Parts are read on first use."""

    def __init__(self, files: TrainingShard, projection: np.ndarray) -> None:
        self.files, self.projection = files, projection
        self.shard = read_record(files.features, FeatureShard)
        self.alignment = read_record(files.alignment, Alignment)

    @cached_property
    def graphs(self) -> TranscriptGraphs:
        return read_record(self.files.graphs, TranscriptGraphs)

    @cached_property
    def inputs(self) -> np.ndarray:
        utterances = (self.shard.features[rows] for rows in self.shard.utterance_frames())
        return np.concatenate([project(features, self.projection) for features in utterances])

    def adapted(self) -> np.ndarray:
        if not len(self.alignment.transforms):
            return self.inputs
        speakers = zip(self.shard.speaker_frames(), self.alignment.transforms, strict=True)
        return np.concatenate([apply_transform(self.inputs[rows], transform) for rows, transform in speakers])

    def realign(self, tree: Tree, mixtures: Mixtures) -> None:
        features, state_pdfs = self.adapted(), tree.pdfs(self.graphs.contexts)
        path = np.empty(len(features), np.int32)
        for utterance, rows in enumerate(self.shard.utterance_frames()):
            pdfs, column = np.unique(state_pdfs[self.graphs.states(utterance)], return_inverse=True)
            path[rows] = align(self.graphs, utterance, mixtures.log_likelihoods(features[rows], pdfs), column)
        self.alignment = self.alignment._replace(path=path, pdfs=along(state_pdfs, path))

    def adapt(self, mixtures: Mixtures) -> None:
        features, speakers = self.adapted(), self.shard.speaker_frames()
        pdfs = np.where(is_speech(self.alignment.pdfs), self.alignment.pdfs, UNALIGNED)
        starts = list(self.alignment.transforms) or [identity_transform(features.shape[1])] * len(speakers)
        transforms = [
            estimate_fmllr(
                mixtures, self.inputs[rows], mixtures.posteriors(features[rows], pdfs[rows])[0], start
            )
            for rows, start in zip(speakers, starts, strict=True)
        ]
        self.alignment = self.alignment._replace(transforms=np.array(transforms))


def start_flat(files: TrainingShard) -> None:
    shard, graphs = read_record(files.features, FeatureShard), read_record(files.graphs, TranscriptGraphs)
    paths = [align_evenly(graphs, n, shard.speech[rows]) for n, rows in enumerate(shard.utterance_frames())]
    write_record(files.alignment, Alignment(np.concatenate(paths), np.empty(0), np.empty(0)))


def context_stats(files: TrainingShard, projection: np.ndarray) -> ContextStats:
    loaded = _LoadedShard(files, projection)
    aligned = loaded.alignment.path != UNALIGNED
    states, group = np.unique(loaded.alignment.path[aligned], return_inverse=True)
    moments = sum_rows(with_squares(loaded.adapted()[aligned]), group, len(states))
    return ContextStats.pooled(loaded.graphs.contexts[states], moments)


def retie(files: TrainingShard, tree: Tree) -> None:
    """Relabel the alignment with a new tree."""
    alignment, graphs = read_record(files.alignment, Alignment), read_record(files.graphs, TranscriptGraphs)
    write_record(files.alignment, alignment._replace(pdfs=along(tree.pdfs(graphs.contexts), alignment.path)))


def forget_transforms(files: TrainingShard) -> None:
    write_record(files.alignment, read_record(files.alignment, Alignment)._replace(transforms=np.empty(0)))


def lda_stats(files: TrainingShard, classes: int, window: int) -> LdaStats:
    """Gather LDA statistics of speech alone: silence would claim the strongest direction and most scatter."""
    shard, pdfs = read_record(files.features, FeatureShard), read_record(files.alignment, Alignment).pdfs
    frames = np.concatenate([splice(shard.features[rows], window) for rows in shard.utterance_frames()])
    return LdaStats.of(frames[is_speech(pdfs)], pdfs[is_speech(pdfs)], classes)


def accumulate(
    files: TrainingShard,
    tree: Tree,
    projection: np.ndarray,
    mixtures: Mixtures,
    *,
    realign: bool = False,
    adapt: bool = False,
    rotate: bool = False,
    unadapted: bool = False,
) -> GmmStats:
    """Gather moments, after realigning and re-estimating fMLLR if asked.

    `rotate` adds the statistics for MLLT. `unadapted` takes the moments of features without fMLLR.
    """
    loaded = _LoadedShard(files, projection)
    if realign:
        loaded.realign(tree, mixtures)
    if adapt:
        loaded.adapt(mixtures)
    if realign or adapt:
        write_record(files.next_alignment, loaded.alignment)
    features, pdfs = loaded.adapted(), loaded.alignment.pdfs
    posteriors, log_likelihood = mixtures.posteriors(features, pdfs)
    moments = (posteriors.T @ with_squares(loaded.inputs if unadapted else features)).astype(np.float64)
    if not rotate:
        return GmmStats(moments, log_likelihood, np.zeros(()), 0.0)
    rows = np.flatnonzero(is_speech(pdfs))[::_MLLT_STEP]
    return GmmStats(
        moments, log_likelihood, mllt_scatter(mixtures, features[rows], posteriors[rows]), len(rows)
    )
