"""A small GMM, and speech drawn from it after a known change."""

import numpy as np

from kws.acoustic.model import SpeakerFeatures
from kws.base.ragged import offsets_of
from kws.features.shard import FeatureShard, LabelledShard
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.hmm.topology import SILENCE_STATES
from kws.hmm.tree import monophone_tree
from kws.io.store import write_record

DIMS = 3
TREE = monophone_tree(np.arange(9))
PDFS = TREE.pdf_count
SPEECH = np.arange(SILENCE_STATES, PDFS)
MIXTURES = Mixtures(
    2 * np.arange(PDFS + 1),
    np.full(2 * PDFS, 0.5, np.float32),
    np.random.default_rng(0).normal(0, 4, (2 * PDFS, DIMS)).astype(np.float32),
    np.full((2 * PDFS, DIMS), 0.5, np.float32),
)
GMM = Gmm(TREE, np.eye(DIMS, dtype=np.float32)[:, None], MIXTURES, MIXTURES, fmllr=False)


def drawn(frames, field=0.0, seed=0, among=SPEECH):
    """Features and pdfs, with the means moved by `field`."""
    rng = np.random.default_rng(seed)
    pdfs = rng.choice(among, frames)
    means = (MIXTURES.means + field)[2 * pdfs + rng.integers(2, size=frames)]
    return rng.normal(means, 0.5**0.5).astype(np.float32), pdfs


def speaker_of(*utterances):
    features, pdfs = zip(*utterances, strict=True)
    return SpeakerFeatures(list(features), np.concatenate(pdfs))


def write_shard(path, turns):
    """Each turn is one utterance."""
    (features, pdfs), frames = map(np.concatenate, zip(*turns, strict=True)), [len(t[1]) for t in turns]
    shard = FeatureShard(features, np.ones(len(pdfs), bool), offsets_of(frames), np.arange(len(turns) + 1))
    write_record(path, LabelledShard(shard, pdfs))
    return path
