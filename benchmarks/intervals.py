"""How much of a gain in WER could be the luck of the draw among speakers."""

from collections import defaultdict

import numpy as np

from kws.recogniser.ensemble import FusionWeights
from kws.scoring.error_rates import count_errors
from kws.tuning.weights import DevLattices

_DRAWS = 10_000


def errors_by_speaker(dev: DevLattices, fusion: FusionWeights) -> np.ndarray:
    """Give each speaker's word errors and words, as (speakers, 2)."""
    pairs, speakers = defaultdict(list), (u.speaker for shard in dev.shards for u in shard)
    for speaker, *pair in zip(speakers, *dev.transcripts(fusion), strict=True):
        pairs[speaker].append(pair)
    counts = (count_errors(*zip(*pairs[speaker], strict=True)) for speaker in sorted(pairs))
    return np.array([(each.wer * each.words / 100, each.words) for each in counts])


def gain(before: np.ndarray, after: np.ndarray) -> str:
    """Give the points of WER gained, with a 95% interval from drawing the speakers anew, alike for both."""
    saved, words = 100 * (before[:, 0] - after[:, 0]), before[:, 1]
    drawn = np.random.default_rng(0).integers(len(words), size=(_DRAWS, len(words)))
    low, high = np.quantile(saved[drawn].sum(1) / words[drawn].sum(1), [0.025, 0.975])
    return f"{saved.sum() / words.sum():.1f} ({low:.1f} to {high:.1f})"
