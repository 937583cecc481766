"""Whether one system errs less than another on some utterances."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from kws.base.parallel import Progress, Workers
from kws.corpus.corpus import Utterance
from kws.corpus.shards import Shard, plan_shards, utterances_of
from kws.lattice.fusion import FUSED
from kws.lattice.mbr import mbr_words
from kws.recogniser.ensemble import Ensemble, FusionWeights
from kws.recogniser.recogniser import Recogniser
from kws.scoring.error_rates import count_errors
from lexicon.scripts import mostly_unspaced

Texts = Mapping[str, Sequence[str]]  # words by utterance id
Words = list[tuple[str, float]]  # with their confidences


_FEWEST = 5  # utterances that can show anything
_KEPT_WORDS = 0.9  # a system that says less has less to doubt


class Trial(NamedTuple):
    """Two systems' errors in percent. Without transcripts it is "doubt": 100 less the mean confidence."""

    measure: str  # or "WER" or "CER"
    before: float
    after: float
    margin: float  # of their difference, at 95%; infinite if the speech can show nothing
    utterances: int
    seconds: float

    @property
    def is_clear(self) -> bool:
        return abs(self.after - self.before) > self.margin


def compare_systems(
    before: Sequence[Path],
    after: Sequence[Path],
    fusion: FusionWeights,
    utterances: Sequence[Utterance],
    texts: Texts | None,
    workers: Workers,
    progress: Progress,
) -> Trial:
    """Compare two systems on the utterances. Each is given as its recognisers' folders."""
    shards, counts = plan_shards(utterances), []
    measure = "doubt" if texts is None else "CER" if mostly_unspaced(texts.values()) else "WER"
    spoken = [texts[u.id] if texts else () for shard in shards for u in utterances_of(shard)]
    for folders in (before, after):
        found = (
            each
            for shard in workers.run(partial(_recognise, folders, fusion), shards, progress)
            for each in shard
        )
        counts.append(np.array([_errors(measure, *pair) for pair in zip(spoken, found, strict=True)]))
    return Trial(measure, *compared(*counts), len(utterances), sum(u.seconds for u in utterances))


def compared(before: np.ndarray, after: np.ndarray) -> tuple[float, float, float]:
    """Give both error rates and their difference's margin, from each utterance's (errors, units)."""
    errors, units = np.array([before, after], float).T
    total = np.maximum(units.sum(0), 1)
    rates = errors.sum(0) / total
    # Each utterance's part in a rate's error, to first order. Pairing takes out what both systems share.
    parts, count = np.diff((errors - rates * units) / total), len(before)
    margin = np.inf
    if count >= _FEWEST and units[:, 0].sum() >= count and total[1] >= _KEPT_WORDS * total[0]:
        margin = stdtrit(count - 1, 0.975) * np.sqrt((parts**2).sum() * count / (count - 1))
    return float(100 * rates[0]), float(100 * rates[1]), float(100 * margin)


def _errors(measure: str, text: Sequence[str], words: Words) -> tuple[float, int]:
    if measure == "doubt":
        return sum(1 - confidence for _, confidence in words), len(words)
    rates = count_errors([text], [[word for word, _ in words]])
    if measure == "CER":
        return rates.character_errors, rates.characters
    return rates.substitutions + rates.deletions + rates.insertions, rates.words


def _recognise(folders: Sequence[Path], fusion: FusionWeights, shard: Shard) -> list[Words]:
    ensemble = Ensemble([Recogniser(folder) for folder in folders])
    lattices = (lattice for speaker in shard for lattice in ensemble.decode_speaker(speaker, fusion))
    return [
        [(each.spelling(w.word, ensemble.words), w.confidence) for w in mbr_words(each, FUSED)]
        for each in lattices
    ]
