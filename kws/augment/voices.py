"""How much higher and faster one population of voices is than another.

Speakers differ among themselves by more than populations do, and the training speakers bring that spread
with them. So only the means are compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise
from kws.features.warping import warped
from kws.gmm.model import Gmm
from kws.gmm.projection import project
from kws.gmm.vtln import LEAST_FRAMES, Warper, sample_of, train_warper
from kws.hmm.loop import best_track

VOICE_KINDS = ("warp", "tempo")
SPEEDS = (0.88, 0.94, 1.0, 1.06, 1.13)  # at which the training speech is measured
LOUDNESS_FRAMES = 15

_SWITCH = 16.0  # the log-likelihood that a new phone costs; with less, noise would pass for short phones
_LEAST_SLOPE = 0.1  # of a measure against the speed, both as logs; with less, noise has drowned it


@dataclass(frozen=True)
class VoiceMeter:
    monophones: Gmm
    warper: Warper

    @classmethod
    def trained(cls, monophones: Gmm, raws: Sequence[np.ndarray], options: FeatureOptions) -> "VoiceMeter":
        return cls(monophones, train_warper([sample_of(raw, _loud(raw)) for raw in raws], options))

    def in_usual_voice(self, raw: np.ndarray) -> np.ndarray:
        return self.warper.warp(raw, _loud(raw))

    def sums(self, raw: np.ndarray) -> np.ndarray:
        """Measure one speaker: for each of `VOICE_KINDS`, a sum of logs that rise with it, and their count.

        They are the VTLN factor of each loud frame, and the rate of each phone that is heard after warping.
        """
        loud, options, gmm = _loud(raw), self.warper.options, self.monophones
        factor = self.warper.factor(sample_of(raw, loud))
        inputs = project(normalise(warped(raw, factor, options), loud, options), gmm.projection)
        firsts = np.flatnonzero(np.diff(gmm.tree.phones_of_pdfs(), prepend=-1))
        track = best_track(np.maximum.reduceat(gmm.mixtures.log_likelihoods(inputs), firsts, 1), _SWITCH)
        ends = np.flatnonzero(np.diff(track, append=-1))
        lengths = np.diff(ends, prepend=-1)
        lengths = lengths[(track[ends] > 0) & _loud(raw, 0.4)[ends - lengths // 2]]
        frames = loud.sum() * (loud.sum() >= LEAST_FRAMES)  # with fewer, the factor is 1 and no measurement
        return np.array([[np.log(factor) * frames, frames], [-np.log(lengths).sum(), len(lengths)]])


def stretches(target: np.ndarray, known: Sequence[np.ndarray]) -> dict[str, float]:
    """Give the warp and tempo of a target's `sums`, given the training speech's at each of `SPEEDS`."""
    own, *curve = (each[:, 0] / np.maximum(each[:, 1], 1) for each in (target, *known))
    slope, level = np.polyfit(np.log(SPEEDS), curve, 1)
    told = (slope >= _LEAST_SLOPE) & (target[:, 1] > 0)
    found = np.exp(told * (own - level) / np.maximum(slope, _LEAST_SLOPE))
    return dict(zip(VOICE_KINDS, found.tolist(), strict=True))


def _loud(raw: np.ndarray, height: float = 0.5) -> np.ndarray:
    """Mark the frames above this part of the way from the pauses' level to the peaks'."""
    level = uniform_filter1d(raw[:, 0], LOUDNESS_FRAMES)
    low, high = np.quantile(level, [0.05, 0.95])
    return level > low + height * (high - low)
