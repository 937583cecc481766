import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from kws.base.ragged import offsets_of, slices_of
from kws.gmm import mixtures as scoring
from kws.gmm.estimate import estimate, split
from kws.gmm.mixtures import Mixtures
from kws.hmm.tying import with_squares


def random_mixtures(sizes, dims=5):
    rng = np.random.default_rng(0)
    weights = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    means, variances = rng.normal(size=(len(weights), dims)), rng.uniform(0.3, 2, (len(weights), dims))
    return Mixtures(offsets_of(sizes), *(a.astype(np.float32) for a in (weights, means, variances)))


def weighted_densities(mixtures, features):
    """For each pdf, (frames, its Gaussians) logarithms."""
    densities = norm.logpdf(features[:, None].astype(float), mixtures.means, np.sqrt(mixtures.variances))
    return [(densities.sum(2) + np.log(mixtures.weights))[:, own] for own in slices_of(mixtures.first)]


def moments_of(count, mean, variance):
    return count * np.array([1, mean, mean**2 + variance])


@pytest.mark.parametrize("frames", [0, 1, 300])
@pytest.mark.parametrize("spread", [1, 100])
def test_scores_against_scipy(frames, spread, monkeypatch):
    monkeypatch.setattr(scoring, "_BLOCK_CELLS", 1)  # so that 300 frames take several blocks
    mixtures, features = (
        random_mixtures([1, 4, 2, 9]),
        np.random.default_rng(1).normal(0, spread, (frames, 5)),
    )
    expected = np.column_stack([logsumexp(d, axis=1) for d in weighted_densities(mixtures, features)])
    np.testing.assert_allclose(mixtures.log_likelihoods(features), expected, rtol=1e-5)
    some = np.array([3, 0, 2])
    np.testing.assert_allclose(mixtures.log_likelihoods(features, some), expected[:, some], rtol=1e-5)


def test_posteriors_against_scipy():
    mixtures, rng = random_mixtures([1, 4, 2, 9]), np.random.default_rng(1)
    features, pdfs = rng.normal(size=(200, 5)), rng.integers(-1, 4, 200)
    densities, expected, total = weighted_densities(mixtures, features), np.zeros((200, 16)), 0
    for frame in np.flatnonzero(pdfs >= 0):
        expected[frame, mixtures.pdf == pdfs[frame]] = softmax(densities[pdfs[frame]][frame])
        total += logsumexp(densities[pdfs[frame]][frame])
    posteriors, log_likelihood = mixtures.posteriors(features, pdfs)
    # Shares under a thousandth of the largest are dropped.
    np.testing.assert_allclose(posteriors.toarray(), expected, atol=4e-3)
    np.testing.assert_allclose(posteriors.sum(1), pdfs >= 0, atol=1e-5)
    assert log_likelihood == pytest.approx(total, abs=0.1)


@pytest.mark.parametrize("frames", [0, 3])
def test_posteriors_of_no_aligned_frames(frames):
    posteriors, log_likelihood = random_mixtures([2]).posteriors(np.zeros((frames, 5)), np.full(frames, -1))
    assert (posteriors.shape, posteriors.nnz, log_likelihood) == ((frames, 2), 0, 0)


def test_splitting_and_em_recover_a_planted_mixture():
    rng = np.random.default_rng(0)
    means, deviations = np.array([[-4.0, 0], [3, 1], [0, 9]]), np.array([[1, 0.5], [0.7, 2], [1, 1]])
    gaussian = rng.choice(3, 6000, p=[0.15, 0.35, 0.5])
    features, pdfs = rng.normal(means[gaussian], deviations[gaussian]), gaussian // 2
    mixtures = estimate(np.arange(2), np.array([with_squares(features[pdfs == n]).sum(0) for n in range(2)]))
    mixtures = split(mixtures, np.array([2000.0, 1000.0]), 3, 1.0, rng)
    history = []
    for _ in range(40):
        posteriors, log_likelihood = mixtures.posteriors(features, pdfs)
        mixtures = estimate(mixtures.pdf, posteriors.T @ with_squares(features))
        history.append(log_likelihood / len(features))
    assert np.diff(history).min() > -1e-4
    order = np.lexsort((mixtures.means[:, 0], mixtures.pdf))
    np.testing.assert_allclose(mixtures.weights[order], [0.3, 0.7, 1], atol=0.03)
    np.testing.assert_allclose(mixtures.means[order], means, atol=0.12)
    np.testing.assert_allclose(np.sqrt(mixtures.variances[order]), deviations, rtol=0.08)


def test_smoothing_draws_variances_towards_their_mixtures_mean():
    moments = np.array([moments_of(10, 0, 1), moments_of(30, 5, 5), moments_of(10, 2, 9)])
    mixtures = estimate(np.array([0, 0, 1]), moments, smoothing=10)
    typical = (10 * 1 + 30 * 5) / 40
    assert mixtures.variances[:, 0] == pytest.approx([(1 + typical) / 2, (3 * 5 + typical) / 4, 9])


@pytest.mark.parametrize(("prune", "sizes"), [(True, [1, 1, 1]), (False, [2, 2, 1])])
def test_starved_gaussians_go_but_every_pdf_keeps_a_usable_one(prune, sizes):
    rows = [(100, 1, 2), (1, 7, 0), (0, 0, 0), (0, 0, 0), (50, 3, 0)]
    mixtures = estimate(
        np.array([0, 0, 1, 1, 2]), np.array([moments_of(*r) for r in rows], float), prune=prune
    )
    assert np.diff(mixtures.first).tolist() == sizes
    assert np.bincount(mixtures.pdf, mixtures.weights) == pytest.approx(1)
    assert mixtures.means[mixtures.first[1], 0] == pytest.approx((100 + 7 + 150) / 151)
    assert np.isfinite(mixtures.log_likelihoods(np.array([[0.0], [50.0]]))).all()


def test_splitting_halves_the_heaviest_and_keeps_each_mixtures_mean():
    before = random_mixtures([3, 3, 1, 1])
    after = split(before, np.array([1e4, 1e4, 1e4, 25]), 16, 0.0, np.random.default_rng(0))
    # Each is due four; the third can only double, and the last has too few frames.
    assert np.diff(after.first).tolist() == [4, 4, 2, 1]
    for old, new in zip(slices_of(before.first), slices_of(after.first), strict=True):
        np.testing.assert_allclose(
            after.weights[new] @ after.means[new], before.weights[old] @ before.means[old], atol=1e-5
        )
    *light, heavy = sorted(before.weights[:3])
    assert sorted(after.weights[:4]) == pytest.approx(sorted([*light, heavy / 2, heavy / 2]))
    assert len(np.unique(after.means, axis=0)) == len(after.means)
