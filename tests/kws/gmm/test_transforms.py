import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from kws.gmm import transforms
from kws.gmm.estimate import estimate
from kws.gmm.mixtures import Mixtures
from kws.gmm.transforms import (
    apply_transform,
    estimate_fmllr,
    estimate_mllt,
    identity_transform,
    mllt_scatter,
)
from kws.hmm.tying import sum_rows, with_squares

DIMS, GAUSSIANS = 4, 12
_rng = np.random.default_rng(0)
MODEL = Mixtures(
    np.arange(GAUSSIANS + 1),
    np.ones(GAUSSIANS, np.float32),
    _rng.normal(0, 3, (GAUSSIANS, DIMS)).astype(np.float32),
    np.exp(_rng.uniform(-1.5, 1.5, (GAUSSIANS, DIMS))).astype(np.float32),
)
IDENTITY = identity_transform(DIMS)
PLANTED = IDENTITY + _rng.normal(0, 0.2, IDENTITY.shape)


def speaker(frames, transform=PLANTED):
    """Frames that fit the model once transformed, and their Gaussians."""
    rng = np.random.default_rng(1)
    labels = rng.integers(0, GAUSSIANS, frames)
    fitting = rng.normal(MODEL.means[labels], np.sqrt(MODEL.variances[labels]))
    return ((fitting - transform[:, -1]) @ np.linalg.inv(transform[:, :-1]).T).astype(np.float32), labels


def fmllr(features, labels, start=IDENTITY):
    return estimate_fmllr(MODEL, features, MODEL.posteriors(features, labels)[0], start)


def test_fmllr_recovers_a_planted_transform():
    np.testing.assert_allclose(fmllr(*speaker(50_000)), PLANTED, atol=0.02)


def test_fmllr_without_its_prior_is_the_maximum_that_a_general_optimiser_finds(monkeypatch):
    monkeypatch.setattr(transforms, "_PRIOR_FRAMES", 1e-6)
    features, labels = speaker(100)

    def loss(values):
        transform = values.reshape(IDENTITY.shape)
        residuals = apply_transform(features, transform) - MODEL.means[labels]
        misfit = 0.5 * (residuals**2 / MODEL.variances[labels]).sum(1).mean()
        return misfit - np.linalg.slogdet(transform[:, :-1])[1]

    expected = scipy.optimize.minimize(loss, PLANTED.ravel()).x.reshape(IDENTITY.shape)
    np.testing.assert_allclose(fmllr(features, labels), expected, atol=1e-3)


def test_the_less_a_speaker_says_the_nearer_the_identity():
    distances = [np.linalg.norm(fmllr(*speaker(frames)) - IDENTITY) for frames in (1, 20, 200, 2000)]
    assert distances == sorted(distances)
    assert distances[0] < 0.1 * np.linalg.norm(PLANTED - IDENTITY)


def test_frames_without_a_pdf_do_not_count():
    features, labels = speaker(300)
    masked = np.where(np.arange(300) < 200, labels, -1)
    np.testing.assert_allclose(fmllr(features, masked), fmllr(features[:200], labels[:200]), atol=1e-6)
    assert np.array_equal(fmllr(features, np.full(300, -1), PLANTED), PLANTED)


def test_fmllr_survives_constant_features():
    transform = fmllr(np.ones((500, DIMS), np.float32), np.zeros(500, int))
    assert np.isfinite(transform).all() and np.linalg.det(transform[:, :-1]) > 0


@pytest.mark.parametrize("frames", [0, 3000])
def test_mllt_scatter_against_its_definition(frames):
    features, _ = speaker(frames)
    shares = np.random.default_rng(0).dirichlet(np.ones(GAUSSIANS), frames)
    residuals = features[:, None].astype(float) - MODEL.means
    expected = np.einsum("tg,gd,tgi,tgj->dij", shares, 1 / MODEL.variances, residuals, residuals)
    np.testing.assert_allclose(mllt_scatter(MODEL, features, scipy.sparse.csr_array(shares)), expected, 1e-4)


def test_mllt_undoes_a_planted_mixing_up_to_scale():
    features, labels = speaker(10_000)
    total = np.eye(DIMS)
    for _ in range(15):
        rotated = (features @ total.T).astype(np.float32)
        mixtures = estimate(np.arange(GAUSSIANS), sum_rows(with_squares(rotated), labels, GAUSSIANS))
        scatter = mllt_scatter(mixtures, rotated, mixtures.posteriors(rotated, labels)[0])
        total = estimate_mllt(scatter, len(features)) @ total
    left = total @ np.linalg.inv(PLANTED[:, :-1])
    np.testing.assert_allclose(left / np.diag(left)[:, None], np.eye(DIMS), atol=0.04)


def test_frames_with_no_scatter_are_not_rotated():
    np.testing.assert_array_equal(estimate_mllt(np.zeros((3, 3, 3)), 6.0), np.eye(3))
