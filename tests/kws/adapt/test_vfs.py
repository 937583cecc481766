import numpy as np

from kws.adapt.options import VfsOptions
from kws.adapt.vfs import residuals, smoothed, transfer_field
from tests.kws.adapt.planted_voices import MIXTURES, SPEECH, drawn

FIELD = 0.6 * np.tanh(MIXTURES.means[:, ::-1] / 4) + 0.3  # smooth, but no plain shift
OPTIONS = VfsOptions(smoothing=2.0, prior=2.0)


def test_a_smooth_field_is_recovered_also_for_gaussians_that_were_not_heard():
    field = transfer_field(MIXTURES, residuals(MIXTURES, *drawn(8000, FIELD, among=SPEECH[::2])), OPTIONS)
    for pdfs in (SPEECH[::2], SPEECH[1::2]):
        own = np.isin(MIXTURES.pdf, pdfs)
        assert abs(field - FIELD)[own].mean() < 0.65 * abs(FIELD - FIELD.mean(0))[own].mean()


def test_the_field_is_the_weighted_mean_of_the_transfer_vectors():
    sums = residuals(MIXTURES, *drawn(300, FIELD))
    sums[sums[:, 0] < 0.05] = 0
    overall = sums[:, 1:].sum(0) / (sums[:, 0].sum() + OPTIONS.prior)
    for mean, found in zip(MIXTURES.means, transfer_field(MIXTURES, sums, OPTIONS), strict=True):
        distances = ((MIXTURES.means - mean) ** 2 / MIXTURES.variances).mean(1)
        near = np.exp(-distances / OPTIONS.smoothing**2 / 2) @ sums
        assert np.allclose(found, (near[1:] + OPTIONS.prior * overall) / (near[0] + OPTIONS.prior), atol=1e-3)


def test_the_moved_model_fits_the_speakers_other_speech_better():
    features, pdfs = drawn(500, FIELD, seed=1)
    adapted = smoothed(MIXTURES, OPTIONS, *drawn(1000, FIELD))
    assert adapted.posteriors(features, pdfs)[1] > MIXTURES.posteriors(features, pdfs)[1] + 0.3 * len(pdfs)


def test_no_labels_move_nothing():
    assert not transfer_field(MIXTURES, residuals(MIXTURES, drawn(9)[0], np.full(9, -1)), OPTIONS).any()
