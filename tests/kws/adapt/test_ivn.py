from itertools import pairwise

import numpy as np
import pytest

from kws.adapt.ivn import Normalised, Transforms, train_normalisation
from kws.adapt.options import IvnOptions
from kws.adapt.sniffing import train_sniffer, windows
from kws.base.parallel import Workers
from tests.kws.adapt.planted_voices import DIMS, GMM, MIXTURES, drawn, speaker_of, write_shard

RNG = np.random.default_rng(0)
PLANTED = Transforms(
    (np.eye(DIMS) + RNG.normal(0, 0.08, (2, DIMS, DIMS))).astype(np.float32),
    RNG.normal(0, 0.4, (3, DIMS)).astype(np.float32),
)
OPTIONS = IvnOptions(gaussians=4, matrices=2, biases=2, cycles=3, prior=20)


def test_windows_are_the_papers_means():
    y = RNG.normal(size=(30, 2))
    groups = ([-9, -8, -7, -6], [-5, -4, -3], [-2, -1], [0], [1, 2], [3, 4, 5], [6, 7, 8, 9])
    for t in (0, 12, 27):
        assert np.allclose(
            windows(y)[t], np.hstack([y[np.clip(t + np.array(g), 0, 29)].mean(0) for g in groups])
        )
    assert windows(y[:0]).shape == (0, 14)


def test_sniffing_tells_planted_conditions_apart_coarsely_and_finely():
    centres = [-20, -14, 14, 20]
    parts = [RNG.normal(centre, 1, (400, 2)).astype(np.float32) for centre in centres]
    sniffer = train_sniffer(np.concatenate(list(map(windows, parts))), 8, 2, 4)
    classes = np.concatenate([np.unique(sniffer.classes(part), axis=0) for part in parts])
    assert len(classes) == len(set(classes[:, 1])) == 4
    assert classes[0, 0] == classes[1, 0] != classes[2, 0] == classes[3, 0]


def test_planted_matrices_and_biases_are_recovered():
    clean, pdfs = drawn(12000)
    classes = RNG.integers([2, 3], size=(len(pdfs), 2))
    inverse = np.linalg.inv(PLANTED.matrices)[classes[:, 0]]
    heard = np.einsum("tij,tj->ti", inverse, clean - PLANTED.biases[classes[:, 1]])
    assert np.allclose(PLANTED.apply(heard, classes), clean, atol=1e-4)
    found = Transforms(np.tile(np.eye(DIMS, dtype=np.float32), (2, 1, 1)), np.zeros((3, DIMS), np.float32))
    for _ in range(5):
        found = found.improved(found.stats(MIXTURES, heard, pdfs, classes))
    assert np.allclose(found.matrices, PLANTED.matrices, atol=0.02)
    assert np.allclose(found.biases, PLANTED.biases, atol=0.05)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ivn")
    shards = [write_shard(folder / str(n), [drawn(3000, shift, n)]) for n, shift in enumerate([-3.0, 3.0])]
    return train_normalisation(MIXTURES, shards, OPTIONS, 0.0, Workers(1))


def test_each_cycle_of_training_raises_the_likelihood(trained):
    history = trained[1]
    assert len(history) == 3 and all(a < b for a, b in pairwise(history))


def test_online_adaptation_undoes_a_new_speakers_shift(trained):
    features, pdfs = drawn(1500, np.array([3.0, 4.0, 2.0]), seed=9)
    speaker = speaker_of((features, pdfs), (features[:0], pdfs[:0]))

    def right(online):
        model = Normalised(GMM, trained[0], IvnOptions(online=online, prior=20))
        return (np.concatenate(list(model.scores(speaker))).argmax(1) == pdfs).mean()

    assert right(True) > right(False) + 0.1


def test_with_no_labels_the_transforms_stay_near_the_trained_ones(trained):
    features = drawn(50)[0]
    found = Normalised(GMM, trained[0], OPTIONS).fitted(
        features, np.full(50, -1), trained[0].sniffer.classes(features)
    )
    assert np.allclose(found.matrices, trained[0].transforms.matrices, atol=0.05)
