import math
from dataclasses import replace

import numpy as np

from kws.augment.conditions import KINDS, LEVELS, Condition
from kws.augment.matching import match, typical


def sound(condition):
    """Two bands, in which an echo also looks a little like noise, and a channel shifts the noise."""
    place = {kind: LEVELS[kind].index(getattr(condition, kind)) for kind in KINDS}
    place["snr"] += 3 * place["channel"] - 0.6 * place["room"]
    angles = np.array([10, 1, 3, 1, 1]) * list(place.values()) / 25
    return np.tile(np.append(np.cos(angles), np.sin(angles)) / len(KINDS) ** 0.5, (2, 1))


def test_each_excerpts_condition_is_recovered_in_a_mixed_target():
    far, phone = Condition(snr=10, room=0.6, warp=1.04), Condition("telephone", 20, tempo=0.94)
    planted, asked = [far, far, replace(far, snr=14), phone, phone], []

    def averages(conditions):
        asked.extend(conditions)
        return list(map(sound, conditions))

    assert match(np.array(list(map(sound, planted))), LEVELS, averages) == planted
    assert len(asked) == len(set(asked)) and typical(planted).room == 0.6


def test_a_kind_with_one_level_is_not_tried():
    levels = {kind: (getattr(Condition(), kind),) for kind in KINDS} | {"room": (0.4,), "snr": (math.inf,)}
    assert match(np.ones((2, 3, 4)), levels, lambda new: [1 / 0 for _ in new]) == [Condition(room=0.4)] * 2
