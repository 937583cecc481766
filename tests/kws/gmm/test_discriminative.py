from dataclasses import replace

import numpy as np
import pytest

from kws.acoustic.model import SpeakerFeatures
from kws.base.parallel import Workers
from kws.gmm.discriminative import Discriminator, ErrorStats, extended_baum_welch
from kws.gmm.refined import Refinement, refined
from kws.gmm.regions import RegionTransforms
from kws.io.store import write_record
from tests.kws.sequence.planted_speech import decoded, fitted_gmm, planted

SPEECH = list(planted(60))
GMM = fitted_gmm(SPEECH)
START = Refinement(RegionTransforms.none(GMM.mixtures.merged(GMM.tree.phones_of_pdfs())), GMM.mixtures)


@pytest.fixture(scope="module")
def trainer(tmp_path_factory):
    shard = decoded(tmp_path_factory.mktemp("decoded"), SPEECH, GMM.mixtures.log_likelihoods)
    return Discriminator([shard], GMM.tree.phones_of_pdfs(), 1 / 4, Workers(1))


def test_the_statistics_give_the_derivative_by_the_means(trainer):
    mixtures, stats = GMM.mixtures, trainer.errors(START)
    count, sums, _ = np.split(stats.helps - stats.hurts, [1, 1 + mixtures.means.shape[1]], axis=1)
    direction = np.random.default_rng(0).normal(size=mixtures.means.shape).astype(np.float32)
    moved = (replace(mixtures, means=mixtures.means + step * direction) for step in (0.002, -0.002))
    ahead, behind = (trainer.errors(replace(START, mixtures=each)).right for each in moved)
    slope = trainer.scale * ((sums - count * mixtures.means) / mixtures.variances * direction).sum()
    assert (ahead - behind) / 0.004 == pytest.approx(slope, rel=0.01)


def test_the_derivative_by_the_maps_allows_for_refitting_the_mixtures(trainer):
    model, moments = trainer.refitted(START, 0.0)
    stats = trainer.errors(model, maps=True)
    gradient, _ = trainer.gradient(model, stats, moments, 0.0)
    direction = (gradient / np.abs(gradient).max()).astype(np.float32)
    moved = [
        replace(model, transforms=replace(model.transforms, maps=s * direction)) for s in (0.002, -0.002)
    ]
    for models, own in ((moved, stats.by_maps), ([trainer.refitted(m, 0.0)[0] for m in moved], gradient)):
        ahead, behind = (trainer.errors(each).right for each in models)
        assert (ahead - behind) / 0.004 == pytest.approx((own * direction).sum(), rel=0.02)
    assert (gradient * direction).sum() != pytest.approx((stats.by_maps * direction).sum(), rel=0.05)


def test_transforms_and_then_mpe_each_improve_on_their_training_data(trainer, tmp_path):
    transformed, first = trainer.rdt(START, 20.0)
    model, second = trainer.mpe(transformed)
    assert (np.diff(first) > 0).all() and (np.diff(second) > 0).all()
    assert first[0] + 0.01 < first[-1] == pytest.approx(second[0]) and second[0] + 0.005 < second[-1]

    features, pdfs = zip(*SPEECH, strict=True)
    write_record(tmp_path / "refinement", model)
    speaker, brief = SpeakerFeatures(features, np.concatenate(pdfs)), SpeakerFeatures(features[:1], pdfs[0])
    stored = refined(GMM, tmp_path / "refinement")
    expected = model.mixtures.log_likelihoods(model.transforms.apply(GMM.adapted(speaker)[0]))
    np.testing.assert_allclose(next(stored.scores(speaker)), expected)
    np.testing.assert_array_equal(next(stored.scores(brief)), next(GMM.scores(brief)))


def test_mpe_and_transforms_discount_a_planted_drift_on_speech_that_they_have_not_seen(tmp_path_factory):
    """Likelihood widens the Gaussians a little for the drift. Telling phones apart needs it taken out."""
    shards = [
        decoded(tmp_path_factory.mktemp("part"), own, GMM.mixtures.log_likelihoods)
        for own in (list(planted(150, 1)), list(planted(60, 2)))
    ]
    trainer, judge = (Discriminator([each], GMM.tree.phones_of_pdfs(), 1 / 4, Workers(1)) for each in shards)
    transformed, start = trainer.rdt(START, 20.0)[0], trainer.refitted(START, 20.0)[0]
    before, *after = (judge.errors(each) for each in (start, trainer.mpe(start)[0], transformed))
    left = [(each.frames - each.right) / (before.frames - before.right) for each in after]
    assert left[0] < 0.95 and left[1] < 0.85
    features, drift = SPEECH[0][0], np.float32([1, 1, -1, 0])
    moved = transformed.transforms.apply(features + drift) - transformed.transforms.apply(features)
    assert (moved @ drift).mean() < 0.95 * drift @ drift


def test_variances_stay_positive_whatever_the_statistics():
    rng, mixtures = np.random.default_rng(0), GMM.mixtures
    far = rng.normal(0, 30, mixtures.means.shape)
    hurts = 200 * np.column_stack([np.ones(len(far)), far, far**2])
    new = extended_baum_welch(mixtures, ErrorStats(0.0, 0, 0 * hurts, hurts, np.zeros(())), mixtures, 2.0)
    assert (new.variances > 0).all() and np.isfinite(new.means).all()
