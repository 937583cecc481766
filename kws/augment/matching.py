"""Which conditions make training speech sound like a target (Doulaty, 2017, section 3.4).

Speech is summed up by a profile. Each excerpt of the target takes the level under which a sample of the
training speech has the nearest profile, for one kind after another. The thesis's profile is the average of
a model's phone-state posteriors. That says little of time or voice, so the room has a measure of its own, and
warp and tempo are left to `voices`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_low, mode
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import logsumexp, softmax

from kws.augment.conditions import KINDS, Condition
from kws.augment.copies import at_speed, features_of
from kws.augment.effects import perturbed
from kws.augment.voices import LOUDNESS_FRAMES, SPEEDS, VOICE_KINDS, stretches
from kws.features.extract import FIRST_BAND, FeatureOptions
from kws.features.normalise import normalise
from kws.gmm.model import Gmm
from kws.gmm.projection import project

_SCALE = 0.3  # of log-likelihoods; sharper posteriors follow the words more than the conditions
_STEP = 4  # frames
# Shares of the frames by loudness: pauses, and weak and strong speech. Noise would mislead a speech detector.
_BANDS = np.array([(0.0, 0.2), (0.5, 0.8), (0.8, 1.0)])
_FALL_FRAMES, _STEEPEST = 4, (0.02, 0.05, 0.1)
_WIDE_BANDS = 6, 5  # how many, and how many of the features' bands in each: up to the telephone's limit
_ORDER = ("snr", "channel", "room") * 2  # at first, an echo still passes for noise
_LEAST_GROUP = 0.2  # of the excerpts

Profile = Mapping[str, np.ndarray]  # for each kind of perturbation, a vector that it moves
Profiles = Callable[[Sequence[Condition]], Sequence[Profile]]  # of the training sample, under each
Voices = Callable[[Sequence[Condition]], Sequence[np.ndarray]]  # its `VoiceMeter.sums`, likewise


@dataclass(frozen=True)
class Profiler:
    monophones: Gmm
    options: FeatureOptions

    def profile(self, raws: Sequence[np.ndarray]) -> Profile:
        """Sum up raw features, each of one speaker."""
        sums = sum(map(self._posterior_sums, raws)) + 1e-6
        roots = np.sqrt(sums / np.sum(sums, 1, keepdims=True)).ravel()  # their distance is Hellinger's
        return {"channel": roots, "snr": roots, "room": falls(raws)}

    def _posterior_sums(self, raw: np.ndarray) -> np.ndarray:
        """Sum one speaker's posteriors over the frames of each loudness, into (bands, states)."""
        rank = _loudness_ranks(raw)
        inputs = project(normalise(raw, rank >= _BANDS[1, 0], self.options), self.monophones.projection)
        posteriors = softmax(_SCALE * self.monophones.mixtures.log_likelihoods(inputs[::_STEP]), axis=1)
        return ((_BANDS[:, :1] <= rank[::_STEP]) & (rank[::_STEP] < _BANDS[:, 1:])) @ posteriors


def falls(raws: Sequence[np.ndarray]) -> np.ndarray:
    """Measure the steepest falls of energy in wide bands, as logs. No sound ends faster than its echo."""
    drops = []
    for raw in raws:
        bands = raw[:, FIRST_BAND : FIRST_BAND + np.prod(_WIDE_BANDS)].reshape(-1, *_WIDE_BANDS)
        energy = logsumexp(bands, axis=2)
        drops.append(energy[:-_FALL_FRAMES] - energy[_FALL_FRAMES:])
    return np.log(np.quantile(np.concatenate(drops), np.subtract(1, _STEEPEST)).clip(1e-3))


def heard_under(
    condition: Condition, clips: Sequence[np.ndarray], noise: np.ndarray, options: FeatureOptions
) -> list[np.ndarray]:
    """Extract each clip's raw features under a condition.

    Its tempo is given by playing faster, which warps the voice alike, before the room and the noise.
    """
    rng = np.random.default_rng(0)  # so that only the level differs between candidates
    voices = (at_speed(clip, condition.tempo) for clip in clips)
    return [features_of(perturbed(voice, condition, noise, rng), options) for voice in voices]


def match(
    targets: Sequence[Profile], levels: Mapping[str, Sequence[Any]], profiles: Profiles
) -> list[Condition]:
    """Estimate the noise, channel and room of each of `targets`.

    While one kind is estimated, the others stay at what is typical of the excerpts with the same channel.
    """
    found, known = [Condition()] * len(targets), dict[Condition, Profile]()
    for kind in _ORDER:
        if len(levels[kind]) == 1:
            found = [replace(each, **{kind: levels[kind][0]}) for each in found]
            continue
        for base, members in _groups(found):
            candidates = [replace(base, **{kind: level}) for level in levels[kind]]
            new = [each for each in candidates if each not in known]
            known.update(zip(new, profiles(new), strict=True))
            own = np.array([known[each][kind] for each in candidates])
            for number in members:
                nearest = np.square(own - targets[number][kind]).sum(1).argmin()
                found[number] = replace(found[number], **{kind: levels[kind][nearest]})
    return found


def with_voices(
    found: Sequence[Condition], voices: np.ndarray, levels: Mapping[str, Sequence[Any]], measure: Voices
) -> list[Condition]:
    """Give all excerpts of one channel one warp and one tempo. `voices` has each one's `VoiceMeter.sums`."""
    result, is_open = list(found), any(len(levels[kind]) > 1 for kind in VOICE_KINDS)
    for base, members in _groups(found):
        own = dict.fromkeys(VOICE_KINDS, 1.0)
        if is_open:
            own = stretches(voices[members].sum(0), measure([replace(base, tempo=each) for each in SPEEDS]))
        nearest = {kind: min((abs(x - own[kind]), x) for x in levels[kind])[1] for kind in own}
        for number in members:
            result[number] = replace(found[number], **nearest)
    return result


def typical(conditions: Sequence[Condition]) -> Condition:
    """Combine the commonest channel with the median of each other kind."""
    columns = {kind: [getattr(each, kind) for each in conditions] for kind in KINDS}
    return Condition(
        **{kind: (mode if kind == "channel" else median_low)(own) for kind, own in columns.items()}
    )


def _groups(found: Sequence[Condition]) -> list[tuple[Condition, list[int]]]:
    """Group excerpts by channel, each group with its typical condition. Rare channels join the commonest."""
    groups, channels = defaultdict(list), [each.channel for each in found]
    for number, channel in enumerate(channels):
        is_common = channels.count(channel) >= _LEAST_GROUP * len(channels)
        groups[channel if is_common else mode(channels)].append(number)
    return [(typical([found[number] for number in members]), members) for members in groups.values()]


def _loudness_ranks(raw: np.ndarray) -> np.ndarray:
    """Give the share of the frames that are quieter than each."""
    return uniform_filter1d(raw[:, 0], LOUDNESS_FRAMES).argsort().argsort() / len(raw)
