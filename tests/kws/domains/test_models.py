"""Topics, background tracking, the budget of a selection, and MAP adaptation to domains."""

import numpy as np
import pytest
from sklearn.decomposition import LatentDirichletAllocation

from kws.adapt.domain_map import domain_moments, map_adapted
from kws.domains.backgrounds import train_backgrounds
from kws.domains.identification import text_topics
from kws.domains.latent import Codebook
from kws.domains.selection import threshold
from kws.domains.topics import Topics, train_topics, weighted
from tests.kws.adapt.planted_voices import MIXTURES, SPEECH, drawn

RNG = np.random.default_rng(0)
TRUE = np.arange(60) % 3
COUNTS = np.array([RNG.multinomial(60, own) for own in RNG.dirichlet(np.full(60, 0.1), 3)[TRUE]])


def test_planted_topics_are_found():
    found = train_topics(COUNTS, 3).posteriors(COUNTS).argmax(1)
    assert len(set(zip(TRUE, found, strict=True))) == len(set(found)) == 3


def test_inference_equals_the_librarys_and_an_empty_document_has_no_topic():
    idf = np.linspace(1, 2, 60)
    model = LatentDirichletAllocation(3, random_state=0).fit(weighted(COUNTS, idf))
    mixed = np.vstack([COUNTS[:9] + COUNTS[1:10], np.zeros(60)])
    found = Topics(idf, model.exp_dirichlet_component_).posteriors(mixed)
    assert np.allclose(found, model.transform(weighted(mixed, idf)), atol=0.01)
    assert np.allclose(found[-1], 1 / 3)


def test_a_frames_word_is_its_likeliest_gaussian():
    frames = np.concatenate([RNG.normal(-5, 1, (300, 2)), RNG.normal(5, 1, (100, 2))]).astype(np.float32)
    assert sorted(Codebook.trained(frames, 2).counts(frames)) == [100, 300]


def test_a_change_of_background_is_tracked_within_a_document():
    def heard(background, seed):
        return drawn(400, seed=seed, among=SPEECH[:3])[0] * np.float32([1, 0.4][background]) + 9 * background

    # The last seed is wrong.
    model = train_backgrounds([heard(n % 2, n) for n in range(8)], np.array([0, 5, 0, 5, 0, 5, 0, 0]))
    frames = np.concatenate([heard(0, 10), heard(1, 11), heard(0, 12), heard(0, 13)])
    assert (model.track(frames) == np.repeat([0, 1, 0, 0], 400)).mean() > 0.98
    assert model.features(frames) == pytest.approx([0.75, 0.25, 1 / 1600, 1 / 1600], rel=0.05)


def test_the_automatic_budget_takes_a_clear_match_alone_and_else_the_better_half():
    rest, seconds = np.sort(RNG.normal(-1, 0.3, 900))[::-1], np.ones(1000)
    assert 200 < (rest >= threshold(rest, seconds[:900])).sum() < 700
    scores = np.append(np.linspace(3, 2, 100), rest)
    assert (scores >= threshold(scores, seconds)).sum() == 100


def test_map_moves_each_domain_towards_its_own_frames_and_leaves_an_empty_one():
    parts = drawn(20_000, 0.4), drawn(20_000, -0.4, 1, SPEECH[:5])
    features, pdfs = map(np.concatenate, zip(*parts, strict=True))
    moments = domain_moments(MIXTURES, features, pdfs, np.repeat([0, 1], 20_000), 3)
    up, down, empty = (map_adapted(MIXTURES, own, 20) for own in moments)
    assert (up.means - MIXTURES.means)[np.isin(MIXTURES.pdf, SPEECH)].mean() == pytest.approx(0.38, abs=0.02)
    heard = np.isin(MIXTURES.pdf, SPEECH[:5])
    assert (down.means - MIXTURES.means)[heard].mean() == pytest.approx(-0.4, abs=0.02)
    assert np.allclose(down.means[~heard], MIXTURES.means[~heard], atol=1e-5)
    for name in ("weights", "means", "variances"):
        assert np.allclose(getattr(empty, name), getattr(MIXTURES, name), atol=1e-4)


def test_transcripts_on_one_subject_share_their_topics():
    rng = np.random.default_rng(0)
    subjects = [[f"{name}{n}" for n in range(30)] + ["and", "the"] * 15 for name in ("fish", "rain", "kin")]
    found = np.sqrt(text_topics([rng.choice(subjects[n % 3], 80).tolist() for n in range(30)], 2))
    nearest = (found @ found.T - np.eye(30)).argmax(1)
    assert (nearest % 3 == np.arange(30) % 3).all()
