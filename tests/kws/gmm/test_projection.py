import numpy as np
import pytest
from scipy.linalg import subspace_angles

from kws.gmm.projection import LdaStats, delta_projection, lda_projection, project, splice


@pytest.mark.parametrize("frames", [0, 1, 3, 12])
@pytest.mark.parametrize("reach", [1, 4])
def test_splicing_repeats_the_edges(frames, reach):
    features = np.random.default_rng(0).normal(size=(frames, 2))
    window = range(-reach, reach + 1)
    expected = [[features[min(max(t + k, 0), frames - 1)] for k in window] for t in range(frames)]
    assert np.array_equal(splice(features, len(window)), np.reshape(expected, (frames, 2 * len(window))))


def test_deltas_of_parabolas_are_their_derivatives():
    t, a, b = np.arange(20.0)[:, None], np.array([0.5, -2]), np.array([3, 1])
    values = a * t**2 + b * t
    expected = np.hstack([values, 2 * a * t + b, 2 * a + 0 * t])
    unused = np.ones((20, 1))
    np.testing.assert_allclose(
        project(np.hstack([values, unused]), delta_projection(2))[4:-4], expected[4:-4], atol=1e-4
    )


@pytest.mark.parametrize("constant_inputs", [0, 1])
def test_lda_finds_planted_directions_and_whitens_the_classes(constant_inputs):
    rng = np.random.default_rng(0)
    centres = np.pad([[-6, 0], [6, 0], [0, -2], [0, 2]], ((0, 0), (0, 4)))
    labels = rng.integers(0, 4, 8000)
    mixing = np.linalg.qr(rng.normal(size=(6, 6)))[0] * [1, 0.5, 2, 3, 1, 2]
    frames = (centres[labels] + rng.normal(size=(8000, 6))) @ mixing.T + 3
    frames = np.pad(frames, ((0, 0), (0, constant_inputs)))
    # Class 4 has no frames.
    stats = LdaStats.of(frames[:100], labels[:100], 5) + LdaStats.of(frames[100:], labels[100:], 5)
    projection = lda_projection(stats + LdaStats.of(frames[:0], labels[:0], 5), 2, window=1)[:, 0]
    for found, planted in zip(projection[:, :6], np.linalg.inv(mixing), strict=False):
        assert subspace_angles(found[:, None], planted[:, None])[0] < 0.05
    outputs = frames @ projection.T
    residuals = outputs - np.array([outputs[labels == n].mean(0) for n in range(4)])[labels]
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(2), atol=0.01)
    assert len(lda_projection(stats, 40, window=1)) == frames.shape[1]
