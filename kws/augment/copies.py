"""The features of speech under a condition.

Warp and tempo are changes of the features alone: they resample the frequency axis and the time axis.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
import soxr

from kws.augment.conditions import Condition
from kws.augment.effects import perturbed
from kws.augment.field import in_the_field
from kws.augment.sounds import log_uniform
from kws.base.ragged import offsets_of, slices_of
from kws.corpus.shards import Shard
from kws.features.extract import FeatureOptions, raw_features
from kws.features.samples import HOP, SAMPLE_RATE, read_speaker_samples, whole_frames
from kws.features.shard import FeatureShard, shard_of
from kws.features.warping import warped

_SCENE = 1500  # frames, about, with one speed, room, background and channel
_SPEEDS = (0.87, 1.15)


def perturbed_samples(
    shard: Shard, clean: FeatureShard, conditions: Sequence[Condition], noise: np.ndarray, seed: Sequence[int]
) -> Iterator[list[np.ndarray]]:
    """Yield the samples of each speaker's utterances, under that speaker's condition."""
    rng = np.random.default_rng(seed)
    for speaker, features, condition in zip(shard, clean.per_speaker(), conditions, strict=True):
        lengths = list(map(len, features))
        samples = perturbed(np.concatenate(read_speaker_samples(speaker, lengths)), condition, noise, rng)
        yield [samples[span] for span in slices_of(HOP * offsets_of(lengths))]


def field_samples(shard: Shard, clean: FeatureShard, seed: Sequence[int]) -> Iterator[list[np.ndarray]]:
    """Yield the samples of each speaker's utterances, in a scene that changes every few utterances."""
    rng = np.random.default_rng(seed)
    for speaker, features in zip(shard, clean.per_speaker(), strict=True):
        lengths = np.array(list(map(len, features)))
        utterances = read_speaker_samples(speaker, lengths.tolist())
        result: list[np.ndarray] = []
        voices, scene = np.concatenate(utterances), (np.cumsum(lengths) + rng.integers(_SCENE)) // _SCENE
        for _, run in groupby(zip(scene, utterances, strict=True), itemgetter(0)):
            speed = log_uniform(*_SPEEDS, rng)
            own = [at_speed(samples, speed) for _, samples in run]
            heard = in_the_field(np.concatenate(own), voices, rng)
            result += (heard[span] for span in slices_of(offsets_of(list(map(len, own)))))
        yield result


def at_speed(samples: np.ndarray, speed: float) -> np.ndarray:
    if speed == 1:
        return samples
    frames = round(len(samples) / HOP / speed)
    return whole_frames(soxr.resample(samples, speed * SAMPLE_RATE, SAMPLE_RATE, "MQ"), frames)


def perturbed_shard(
    speakers: Iterator[list[np.ndarray]], conditions: Sequence[Condition], options: FeatureOptions
) -> FeatureShard:
    """Extract the raw features of `perturbed_samples`, with each condition's warp and tempo."""
    result = []
    for utterances, condition in zip(speakers, conditions, strict=True):
        raw = features_of(np.concatenate(utterances), options)
        rows = slices_of(offsets_of([len(each) // HOP for each in utterances]))
        result.append([with_voice(raw[own], condition, options) for own in rows])
    return shard_of(result, options)


def features_of(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """Extract raw features from samples at 16 kHz."""
    rate = options.sample_rate
    return raw_features(
        samples if rate == SAMPLE_RATE else soxr.resample(samples, SAMPLE_RATE, rate), options
    )


def with_voice(raw: np.ndarray, condition: Condition, options: FeatureOptions) -> np.ndarray:
    """Apply a condition's warp and tempo to raw features."""
    return at_tempo(warped(raw, 1 / condition.warp, options), condition.tempo)


def at_tempo(raw: np.ndarray, tempo: float) -> np.ndarray:
    """Resample the frames by cubic interpolation: a linear one would smooth away the detail of noise."""
    if tempo == 1 or not len(raw):
        return raw
    count = max(1, round(len(raw) / tempo))
    before, share = np.divmod((np.arange(count) + 0.5) * len(raw) / count - 0.5, 1)
    cubics = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2  # Catmull and Rom's
    weights = (np.vander(share, 4, increasing=True) @ cubics).astype(np.float32)
    near = raw.take(before.astype(int)[:, None] + np.arange(-1, 3), axis=0, mode="clip")
    return np.einsum("tk,tkd->td", weights, near)
