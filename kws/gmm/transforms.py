"""MLLT and fMLLR: linear maps of the features that make the mixtures fit better (Gales, 1998).

Both maximise `frames * log|det A| + sum over rows w of (w . k - w G w / 2)`, a row at a time.
"""

import numpy as np
import scipy.sparse

from kws.base.compiled import compiled
from kws.gmm.mixtures import Mixtures

_PRIOR_FRAMES = 200
_SWEEPS = 20
_BLOCK = 2048  # frames


def identity_transform(dims: int) -> np.ndarray:
    """An fMLLR transform is (dims, dims + 1): a matrix, then an offset."""
    return np.eye(dims, dims + 1, dtype=np.float32)


def apply_transform(features: np.ndarray, transform: np.ndarray) -> np.ndarray:
    return features @ transform[:, :-1].T + transform[:, -1]


def estimate_fmllr(
    mixtures: Mixtures, features: np.ndarray, posteriors: scipy.sparse.csr_array, transform: np.ndarray
) -> np.ndarray:
    """Improve one speaker's `transform`, given untransformed features and their Gaussians' posteriors.

    Some imagined frames that already fit the model hold a speaker who says little near the identity.
    """
    used = np.flatnonzero(np.diff(posteriors.indptr))
    if not len(used):
        return transform
    features, posteriors = features[used], posteriors[used]
    precision = 1 / mixtures.variances
    extended = np.column_stack([features, np.ones(len(features), np.float32)])
    quadratic = weighted_scatter(posteriors @ precision, extended)
    linear = ((posteriors @ (mixtures.means * precision)).T @ extended).astype(np.float64)

    # The imagined frames are drawn from the Gaussians that the real ones used.
    counts = posteriors.sum(0) * (_PRIOR_FRAMES / len(used))
    seen = np.flatnonzero(counts)
    weights = counts[seen, None] * precision[seen]
    means = np.column_stack([mixtures.means[seen], np.ones(len(seen), np.float32)])
    dims = np.arange(features.shape[1])
    quadratic += weighted_scatter(weights, means)
    quadratic[:, dims, dims] += weights.T @ mixtures.variances[seen]
    linear += (weights * means[:, :-1]).T @ means
    return maximise(quadratic, linear, len(used) + _PRIOR_FRAMES, transform).astype(np.float32)


def mllt_scatter(mixtures: Mixtures, features: np.ndarray, posteriors: scipy.sparse.csr_array) -> np.ndarray:
    """Sum the scatter of frames about their Gaussians' means, under each precision: (dims, dims, dims)."""
    pairs = posteriors.tocoo()
    residuals = features[pairs.row] - mixtures.means[pairs.col]
    return weighted_scatter(pairs.data[:, None] / mixtures.variances[pairs.col], residuals)


def estimate_mllt(scatter: np.ndarray, frames: float) -> np.ndarray:
    """Find the (dims, dims) rotation under which diagonal covariances lose least."""
    dims = len(scatter)
    if not scatter.any():  # so little speech that each frame is its Gaussian's mean
        return np.eye(dims, dtype=np.float32)
    return maximise(scatter, np.zeros((dims, dims)), frames, np.eye(dims)).astype(np.float32)


def weighted_scatter(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Sum `weights[t, d] * outer(rows[t], rows[t])` over t, for each d, in one matrix product."""
    size = rows.shape[1]
    i, j = np.triu_indices(size)
    upper = np.zeros((len(i), weights.shape[1]))
    for begin in range(0, len(rows), _BLOCK):
        block = np.ascontiguousarray(rows[begin : begin + _BLOCK].T)
        upper += (block[i] * block[j]) @ weights[begin : begin + _BLOCK]
    result = np.empty((weights.shape[1], size, size))
    result[:, i, j] = result[:, j, i] = upper.T
    return result


def maximise(quadratic: np.ndarray, linear: np.ndarray, frames: float, start: np.ndarray) -> np.ndarray:
    """Improve the transform `start`, given each row's G and k. An offset's column is optional."""
    rows, size = start.shape
    ridge = 1e-8 * np.trace(quadratic, axis1=1, axis2=2)[:, None, None] * np.eye(size)  # constant features
    transform = start.astype(np.float64)
    inverse = np.ascontiguousarray(np.linalg.inv(transform[:, :rows]))
    _sweep_rows(transform, inverse, np.linalg.inv(quadratic + ridge), linear, float(frames))
    return transform


@compiled(fastmath=True)
def _sweep_rows(
    transform: np.ndarray, inverse: np.ndarray, covariances: np.ndarray, linear: np.ndarray, frames: float
) -> None:
    """Set each row of `transform` to its best value given the others, keeping `inverse` up to date."""
    dims, size = transform.shape
    cofactor, toward, centre, change = np.zeros(size), np.empty(size), np.empty(size), np.empty(dims)
    for sweep in range(_SWEEPS * dims):
        row = sweep % dims
        for i in range(dims):
            cofactor[i] = inverse[i, row]
        a = b = 0.0
        for i in range(size):
            toward[i] = centre[i] = 0.0
            for j in range(size):
                toward[i] += covariances[row, i, j] * cofactor[j]
                centre[i] += covariances[row, i, j] * linear[row, j]
            a += cofactor[i] * toward[i]
            b += cofactor[i] * centre[i]
        # The best row is `step * toward + centre`, where a step^2 + b step = frames. The positive
        # root keeps the determinant's sign.
        step = (np.sqrt(b * b + 4 * a * frames) - b) / (2 * a)
        change[:] = 0.0
        for i in range(size):
            new = step * toward[i] + centre[i]
            if i < dims:
                for j in range(dims):
                    change[j] += (new - transform[row, i]) * inverse[i, j]
            transform[row, i] = new
        for i in range(dims):  # Sherman and Morrison's update
            factor = cofactor[i] / (1 + change[row])
            for j in range(dims):
                inverse[i, j] -= factor * change[j]
