"""Which conditions make training speech sound like a target (Doulaty, 2017, section 3.4).

Speech is summed up by a model's averaged phone-state posteriors. Each excerpt of the target takes the
level under which a sample of the training speech has the nearest average, for one kind after another.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_low, mode
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from kws.augment.conditions import KINDS, Condition
from kws.augment.copies import at_speed, at_tempo, features_of
from kws.augment.effects import perturbed
from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise
from kws.gmm.model import Gmm
from kws.gmm.projection import project

_SCALE = 0.3  # of log-likelihoods; sharper posteriors follow the words more than the conditions
_STEP = 4  # frames
# Shares of the frames by loudness: pauses, and weak and strong speech. Noise would mislead a speech detector.
_BANDS = np.array([(0.0, 0.2), (0.5, 0.8), (0.8, 1.0)])
_LOUDNESS_FRAMES = 15
_OF_THE_VOICE = ("tempo", "warp")
_ORDER = ("snr", "channel", "room") * 2 + _OF_THE_VOICE  # at first, an echo still passes for noise
_LEAST_GROUP = 0.2  # of the excerpts

Averages = Callable[[Sequence[Condition]], Sequence[np.ndarray]]  # of the training sample, under each


@dataclass(frozen=True)
class StatePosteriors:
    """Sums speech up by the posteriors of a monophone model's states."""

    monophones: Gmm
    options: FeatureOptions

    def sums(self, raw: np.ndarray) -> np.ndarray:
        """Sum one speaker's posteriors over the frames of each loudness, into (bands, states)."""
        rank = uniform_filter1d(raw[:, 0], _LOUDNESS_FRAMES).argsort().argsort() / len(raw)
        inputs = project(normalise(raw, rank >= _BANDS[1, 0], self.options), self.monophones.projection)
        posteriors = softmax(_SCALE * self.monophones.mixtures.log_likelihoods(inputs[::_STEP]), axis=1)
        return ((_BANDS[:, :1] <= rank[::_STEP]) & (rank[::_STEP] < _BANDS[:, 1:])) @ posteriors

    def averages(
        self, clips: Sequence[np.ndarray], noise: np.ndarray, conditions: Sequence[Condition]
    ) -> list[np.ndarray]:
        """Average the posteriors of all `clips`, under conditions that differ only in tempo.

        A warp is given by playing faster, before noise is added: warping the features would move the noise
        too, which draws the estimate towards 1. The tempo that comes with it hardly shows in posteriors.
        """
        rng = np.random.default_rng(0)  # so that only the level differs between candidates
        voices = (at_speed(clip, conditions[0].warp) for clip in clips)
        raws = [features_of(perturbed(each, conditions[0], noise, rng), self.options) for each in voices]
        return [
            average(np.sum([self.sums(at_tempo(raw, each.tempo)) for raw in raws], axis=0))
            for each in conditions
        ]


def average(sums: np.ndarray) -> np.ndarray:
    """Normalise (bands, states) and take roots, so two rows' cosine is their Bhattacharyya coefficient."""
    sums = sums + 1e-6
    return np.sqrt(sums / sums.sum(1, keepdims=True))


def match(targets: np.ndarray, levels: Mapping[str, Sequence[Any]], averages: Averages) -> list[Condition]:
    """Estimate a condition for each of `targets`, which are results of `average`.

    While one kind is estimated, the others stay at what is typical of the excerpts with the same channel.
    """
    found, known = [Condition()] * len(targets), dict[Condition, np.ndarray]()
    for kind in _ORDER:
        if len(levels[kind]) == 1:
            found = [replace(each, **{kind: levels[kind][0]}) for each in found]
            continue
        groups, channels = defaultdict(list), [each.channel for each in found]
        for number, channel in enumerate(channels):
            is_common = channels.count(channel) >= _LEAST_GROUP * len(channels)
            groups[channel if is_common else mode(channels)].append(number)
        for members in groups.values():
            base = typical([found[number] for number in members])
            candidates = [replace(base, **{kind: level}) for level in levels[kind]]
            new = [each for each in candidates if each not in known]
            known.update(zip(new, averages(new), strict=True))
            own = np.array([known[each] for each in candidates])
            bands = slice(kind in _OF_THE_VOICE, None)  # pauses tell nothing of a voice
            likeness = np.einsum("mbs,rbs->mr", targets[members, bands], own[:, bands])
            for number, nearest in zip(members, likeness.argmax(1), strict=True):
                found[number] = replace(found[number], **{kind: levels[kind][nearest]})
    return found


def typical(conditions: Sequence[Condition]) -> Condition:
    """Combine the commonest channel with the median of each other kind."""
    columns = {kind: [getattr(each, kind) for each in conditions] for kind in KINDS}
    return Condition(
        **{kind: (mode if kind == "channel" else median_low)(own) for kind, own in columns.items()}
    )
