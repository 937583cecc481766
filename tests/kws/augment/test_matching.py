import math
from dataclasses import replace

import numpy as np

from kws.augment.conditions import KINDS, LEVELS, Condition
from kws.augment.copies import features_of
from kws.augment.effects import perturbed
from kws.augment.matching import falls, match, typical, with_voices
from kws.features.extract import FeatureOptions


def sound(condition):
    """A profile in which an echo also looks a little like noise, and a channel shifts the noise."""
    place = {kind: LEVELS[kind].index(getattr(condition, kind)) for kind in KINDS}
    place["snr"] += 3 * place["channel"] - 0.6 * place["room"]
    return {kind: np.array([own]) for kind, own in place.items()}


def syllables(seed, seconds=30):
    """Three tones that glide from syllable to syllable, with abrupt pauses."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * 16000) / 16000
    knots = np.cumsum(rng.uniform(0.1, 0.25, 10 * seconds))
    loudness = np.interp(time, knots, rng.uniform(0.3, 1, len(knots))) * (np.sin(5 * time + seed) > -0.7)
    tones = (np.interp(time, knots, rng.uniform(low, 2 * low, len(knots))) for low in (350, 1000, 1800))
    voice = sum(np.sin(2 * np.pi * np.cumsum(each) / 16000) for each in tones)
    return (0.1 * loudness * (voice + 0.3 * rng.normal(size=len(time)))).astype(np.float32)


def test_a_room_is_told_from_other_speech():
    def measured(samples, room):
        rng = np.random.default_rng(0)
        heard = perturbed(samples, Condition(snr=25, room=room), rng.normal(size=9999), rng)
        return falls([features_of(heard, FeatureOptions(pitch=False, sample_rate=16000))])

    levels = (0.0, 0.2, 0.4, 0.6, 1.0)
    known, target = np.array([measured(syllables(0), level) for level in levels]), syllables(1)
    nearest = [np.square(known - measured(target, level)).sum(1).argmin() for level in levels]
    assert nearest == list(range(len(levels)))


def test_each_excerpts_condition_is_recovered_in_a_mixed_target():
    far, phone = Condition(snr=10, room=0.6, warp=1.04), Condition("telephone", 20, tempo=0.94)
    planted, asked = [far, far, replace(far, snr=14), phone, phone], []

    def profiles(conditions):
        asked.extend(conditions)
        return list(map(sound, conditions))

    def voice(warp, tempo):
        return np.array([[np.log(warp), 1], [np.log(tempo) / 2, 1]])

    # Each voice has a size of its own, which is no part of its condition.
    voices = [
        voice(c.warp * size, c.tempo) for c, size in zip(planted, (0.9, 1.05, 1.05, 0.9, 1.1), strict=True)
    ]
    found = match(list(map(sound, planted)), LEVELS, profiles)
    assert (
        with_voices(found, np.array(voices), LEVELS, lambda new: [voice(c.tempo, c.tempo) for c in new])
        == planted
    )
    assert len(asked) == len(set(asked)) and typical(planted).room == 0.6


def test_a_kind_with_one_level_is_not_tried():
    levels = {kind: (getattr(Condition(), kind),) for kind in KINDS} | {"room": (0.4,), "snr": (math.inf,)}
    assert match([{}, {}], levels, lambda new: [1 / 0 for _ in new]) == [Condition(room=0.4)] * 2
    levels["tempo"] = (1.1,)
    assert with_voices([Condition()], np.ones((1, 2, 2)), levels, lambda new: 1 / 0) == [Condition(tempo=1.1)]
