"""Who speaks: segments of speech grouped by voice, so that each voice is normalised and adapted to alone.

A segment is its mean cepstra and log F0. Ward's method joins the segments into a tree, which is cut where
two branches lie far apart. Unlike BIC, that distance does not grow with the amount of speech, so one voice
stays whole however long it talks.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist

from kws.features.cepstra import CEPSTRA
from kws.features.extract import F0, FeatureOptions

_QUIET_PERCENT = 40  # of a segment's frames: padding, pauses and closures say little of the voice
_MIN_FRAMES = 800  # of the louder ones: less is too little to adapt on
_APART = 3.0  # squared Mahalanobis distance between two voices, by the spread of their own frames
_CHANCE = 1000.0  # over each branch's frames, is added to that: the mean of a few words says less
_RIDGE = 1e-4
_ROUNDS = 3
_SAME = 1.0  # as `_APART`, across blocks; lower, as a name can join two voices but cannot part one


class LabelledSegment(Protocol):
    @property
    def voice(self) -> int: ...

    @property
    def moments(self) -> np.ndarray: ...


def cluster_segments(
    segments: Sequence[np.ndarray], options: FeatureOptions, speech: Sequence[np.ndarray] | None = None
) -> np.ndarray:
    """Label each segment of `raw_features` by voice, counting from 0 in order of first appearance.

    `speech` marks the frames of each that a detector is sure of. One with none joins the one before.
    """
    masks = speech or [np.ones(len(raw), bool) for raw in segments]
    moments = np.array([voice_moments(raw, mask, options) for raw, mask in zip(segments, masks, strict=True)])
    with_speech = np.flatnonzero([each[0, 0] for each in moments])
    if len(with_speech) < 2:
        return np.zeros(len(segments), np.int64)
    moments = moments[with_speech]
    frames, whitener = moments[:, 0, 0], np.linalg.cholesky(np.linalg.inv(_within_covariance(moments)))
    points = _mean(moments) @ whitener
    labels = _reassign(_cut(linkage(points, "ward")[:, :2].astype(int), moments), points, frames)
    labels = labels[np.maximum(np.searchsorted(with_speech, np.arange(len(segments)), "right") - 1, 0)]
    _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[labels]


def link_voices(blocks: Sequence[Sequence[LabelledSegment]]) -> np.ndarray:
    """Number the voices of a recording whose blocks were clustered apart. Gives a label for each segment.

    Block by block, voices join the nearest of those heard so far, unless all are far. Two voices of one
    block may both join the same: a block sometimes splits one person, and more speech shows it.
    """
    known: list[np.ndarray] = []  # the moments of each voice so far
    labels = []
    for block in blocks:
        own: dict[int, np.ndarray] = {}
        for segment in block:
            own[segment.voice] = own.get(segment.voice, 0) + segment.moments
        numbers, earlier = {}, np.array(known)
        for voice, moments in own.items():
            if (number := _same_voice(moments, earlier)) is None:
                number = len(known)
                known.append(np.zeros_like(moments))
            known[number] += moments
            numbers[voice] = number
        labels += [numbers[segment.voice] for segment in block]
    return np.array(labels, np.int64)


def _same_voice(moments: np.ndarray, others: np.ndarray) -> int | None:
    if not len(others):
        return None
    heard = np.flatnonzero(others[:, 0, 0])
    if not (moments[0, 0] and len(heard)):  # nothing tells them apart
        return len(others) - 1
    excess = _distance(np.stack(np.broadcast_arrays(moments, others[heard]), axis=1))
    return int(heard[excess.argmin()]) if excess.min() <= _SAME else None


def _distance(pairs: np.ndarray) -> np.ndarray:
    """Measure how far apart each of (pairs, 2, ...) moments lie, beyond what chance would give."""
    frames, gap = pairs[:, :, 0, 0], _mean(pairs[:, 0]) - _mean(pairs[:, 1])
    distance = (gap * np.linalg.solve(_within_covariance(pairs), gap[..., None])[..., 0]).sum(1)
    return distance - (_CHANCE / frames).sum(1)


def voice_moments(raw: np.ndarray, speech: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """Sum `outer([1, x], [1, x])` over the louder frames: their count, sum and scatter in one."""
    if len(raw):
        raw = raw[speech & (raw[:, 0] >= np.percentile(raw[:, 0], _QUIET_PERCENT))]
    pitch = [np.log(raw[:, F0])] if options.pitch else []
    extended = np.column_stack([np.ones(len(raw)), raw[:, :CEPSTRA], *pitch])
    return extended.T @ extended


def _mean(moments: np.ndarray) -> np.ndarray:
    return moments[..., 0, 1:] / moments[..., 0, :1]


def _within_covariance(moments: np.ndarray) -> np.ndarray:
    """Pool (..., groups, 1 + dims, 1 + dims) moments into the covariance of frames within their group."""
    scatter = moments[..., 1:, 1:] - moments[..., 1:, :1] * _mean(moments)[..., None, :]
    return scatter.sum(-3) / moments[..., :1, :1].sum(-3) + _RIDGE * np.eye(scatter.shape[-1])


def _cut(merges: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Cut the tree into voices, and label each leaf. Merge `n` makes node `leaves + n` of two others."""
    leaves = len(moments)
    nodes = np.concatenate([moments, moments[1:]])
    for node, pair in enumerate(merges, leaves):
        nodes[node] = nodes[pair].sum(0)
    pairs = nodes[merges]
    apart = (pairs[:, :, 0, 0].min(1) >= _MIN_FRAMES) & (_distance(pairs) > _APART)
    labels = np.zeros(len(nodes), np.int64)
    for number in reversed(range(len(merges))):
        labels[merges[number]] = labels[leaves + number]
        if apart[number]:
            labels[merges[number, 0]] = leaves + number
    return labels[:leaves]


def _reassign(labels: np.ndarray, points: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Move each segment to the nearest voice that has enough speech, as the tree's early joins are noisy."""
    for last in [False] * _ROUNDS + [True]:
        voices = np.flatnonzero(np.bincount(labels, frames) >= _MIN_FRAMES)
        if len(voices) < 2:
            return np.zeros_like(labels)
        weights = (voices[:, None] == labels) * frames
        nearest = voices[cdist(points, weights @ points / weights.sum(1, keepdims=True)).argmin(1)]
        # The last round only empties the small clusters, so that it makes no new one.
        labels = np.where(last & weights.any(0), labels, nearest)
    return labels
