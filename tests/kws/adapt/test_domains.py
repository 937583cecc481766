"""Two channels that nobody names, which move the same sounds in opposite ways."""

import numpy as np
import pytest

from kws.adapt.domain_codes import DomainCodes, documents_of, domains_of
from kws.adapt.domain_map import ByDomain, DomainMixtures, domain_moments
from kws.domains.latent import Codebook, LatentDomains
from kws.domains.topics import train_topics
from kws.features.cepstra import CEPSTRA
from tests.kws.adapt.planted_voices import DIMS, GMM, MIXTURES, drawn, speaker_of


def speaker(channel, seed):
    """The columns that the GMM does not read hold the channel's hum, which comes and goes."""
    (features, pdfs), rng = drawn(1200, 1.5 * channel, seed), np.random.default_rng(seed)
    rest = rng.normal(size=(1200, CEPSTRA - DIMS)) + 4 * channel * (rng.random((1200, 1)) < 0.7)
    return speaker_of((np.hstack([features, rest], dtype=np.float32), pdfs))


TRAINING = [speaker((-1) ** seed, seed) for seed in range(16)]


@pytest.fixture(scope="module")
def domains():
    documents = [frames for each in TRAINING for _, frames in documents_of(each)]
    codebook = Codebook.trained(np.concatenate(documents), 16)
    return LatentDomains(codebook, train_topics(np.array(list(map(codebook.counts, documents))), 2))


def test_a_new_speaker_gets_the_code_of_the_channel(domains):
    codes = [DomainCodes(domains).vectors(GMM, speaker((-1) ** n, 20 + n), False)[0] for n in range(4)]
    assert sorted(map(tuple, codes[:2])) == [(0, 1), (1, 0)] and np.array_equal(codes[:2], codes[2:])


def test_lda_map_undoes_the_channel_of_a_new_speaker(domains):
    features = np.vstack([each.utterances[0][:, :DIMS] for each in TRAINING])
    found = np.hstack([domains_of(domains, each) for each in TRAINING]).repeat(1200)
    moments = domain_moments(MIXTURES, features, np.hstack([each.pdfs for each in TRAINING]), found, 2)
    adapted = ByDomain(GMM, domains, DomainMixtures.trained(MIXTURES, moments, 20))
    for new in speaker(1, 30), speaker(-1, 31):
        before, after = ((next(each.scores(new)).argmax(1) == new.pdfs).mean() for each in (GMM, adapted))
        assert before < 0.5 and after > 0.75
