"""Sentences of the tiny language, whose states sound so alike that a model of single frames confuses them."""

from functools import cache

import numpy as np

from kws.decoder.decode import DecodeOptions
from kws.gmm.estimate import estimate
from kws.gmm.model import Gmm
from kws.hmm.tying import sum_rows, with_squares
from kws.sequence.utterances import DecodedShard, write_state_lattices, write_utterances
from tests.kws.decoder.tiny_language import TEXT, Language

DIMS = 4


@cache
def language():
    return Language(order=1, leaves=0)


def planted(count, seed=0):
    """Each utterance's features and pdfs. The noise lasts and is skewed, which no diagonal Gaussian knows."""
    own, rng = language(), np.random.default_rng(seed)
    sounds = np.random.default_rng(0).normal(0, 0.8, (own.tree.pdf_count, DIMS))
    for text in rng.choice([line for line in TEXT if "<unk>" not in line], count):
        states = own.hmms((0, *own.ids(text), 0))[-1][0]
        pdfs = states.repeat(rng.integers(2, 5, len(states)))
        noise = rng.normal(0, 0.7, (len(pdfs), DIMS)) + rng.exponential(1.0) * np.array([1, 1, -1, 0])
        yield (sounds[pdfs] + noise).astype(np.float32), pdfs


def fitted_gmm(utterances):
    features, pdfs = map(np.concatenate, zip(*utterances, strict=True))
    tree = language().tree
    mixtures = estimate(np.arange(tree.pdf_count), sum_rows(with_squares(features), pdfs, tree.pdf_count))
    return Gmm(tree, np.eye(DIMS, dtype=np.float32)[:, None], mixtures, mixtures)


def decoded(folder, utterances, score, held_out=0, lm_weight=4.0):
    """The last `held_out` utterances are held out."""
    shard = DecodedShard(folder / "utterances.safetensors", folder / "lattices.safetensors")
    features, pdfs = zip(*utterances, strict=True)
    write_utterances(shard.utterances, features, np.concatenate(pdfs), np.arange(len(pdfs))[::-1] < held_out)
    write_state_lattices(shard.lattices, shard.utterances, score, language().graph, DecodeOptions(lm_weight))
    return shard
