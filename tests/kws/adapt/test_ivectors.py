from itertools import pairwise

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.adapt.ivectors import Extractor, pieces_of, statistics, train_extractor
from kws.gmm.background import train_background

RNG = np.random.default_rng(0)
CENTRES = 12 * np.eye(4)[:, :3]
LOADINGS = RNG.normal(0, 0.5, (4, 3, 2))
VOICES = RNG.normal(size=(80, 2))
SPEECH = [RNG.normal((CENTRES + LOADINGS @ v)[RNG.integers(4, size=200)]).astype(np.float32) for v in VOICES]


def test_training_raises_the_likelihood_and_recovers_the_planted_voices():
    background = train_background(np.concatenate(SPEECH), 8)
    stats = np.array([statistics(background, each) for each in SPEECH])
    extractor, history = train_extractor(background, stats, 2)
    assert all(a <= b + 1e-6 for a, b in pairwise(history)) and history[-1] > history[0] + 0.01
    found = np.column_stack([extractor.posterior(stats)[0], np.ones(len(stats))])
    left = VOICES - found @ np.linalg.lstsq(found, VOICES)[0]  # as they are known only up to a rotation
    assert (left.var(0) < 0.1).all()
    assert np.isclose((extractor.vector(SPEECH[0]) ** 2).mean(), 1)
    assert not extractor.vector(SPEECH[0][:0]).any()


def test_the_posterior_is_that_of_a_linear_regression():
    counts, sums = np.array([3.0, 0.5, 7.0, 1.0]), RNG.normal(size=(4, 3))
    mean, covariance = Extractor(None, LOADINGS).posterior(np.column_stack([counts, sums])[None])
    rows, weights = LOADINGS.reshape(-1, 2), counts.repeat(3)
    precision = np.eye(2) + rows.T @ (weights[:, None] * rows)
    assert np.allclose(covariance[0], np.linalg.inv(precision))
    assert np.allclose(mean[0], np.linalg.solve(precision, rows.T @ sums.ravel()))


def test_pieces_cover_all_utterances_and_only_their_speech():
    lengths = [700, 0, 900, 800, 800, 40]
    frames = np.arange(sum(lengths))
    pdfs = np.where(frames % 10, 9, 0)
    pieces = list(pieces_of(SpeakerFeatures(np.split(frames[:, None], np.cumsum(lengths)[:-1]), pdfs)))
    assert [count for count, _ in pieces] == [3, 3]
    assert np.concatenate([speech for _, speech in pieces]).ravel().tolist() == frames[pdfs > 0].tolist()
    [(count, speech)] = pieces_of(SpeakerFeatures([frames[:5, None]], np.full(5, -1)))
    assert count == 1 and not len(speech)
