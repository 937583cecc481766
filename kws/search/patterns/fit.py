"""How well a pattern's sounds fit the phone posteriors within each candidate word."""

import numpy as np

from kws.postings.posteriorgram import PAUSE, UNITS_A_NAT
from kws.postings.shard import IndexShard
from kws.search.patterns.automaton import PhoneAutomaton
from kws.search.spans import steps_of

_SLACK = 2  # steps by which the phones may begin or end apart from the word
_LONGEST = 100  # steps of a word that are looked at
_REWARD = 1.0  # nats for each step that a sound takes, so that one which lasts counts for more
_WORST = 30.0  # nats


def phone_fit(
    automaton: PhoneAutomaton, classes: np.ndarray, shard: IndexShard, start: np.ndarray, end: np.ndarray
) -> dict[str, np.ndarray]:
    """Align the automaton with each span. A step costs what its phone does beyond the likeliest there.

    `classes` has each phone's class in the posteriorgram.
    """
    begin = steps_of(shard, start)
    length = np.minimum(steps_of(shard, end) - begin, _LONGEST)
    offset = np.arange(-_SLACK, length.max() + _SLACK + 1)[:, None]
    steps = np.clip(begin + offset[:-1], 0, shard.posteriorgram.shape[1] - 1)  # (steps, spans)
    costs = shard.posteriorgram[PAUSE : PAUSE + classes.max() + 1].take(steps, axis=1)
    best = costs.min(0)
    totals = []
    for each in automaton.transitions:
        total = np.zeros((len(offset), len(start)), np.float32)
        np.cumsum(costs[np.unique(classes[each.phones])].min(0) - best, 0, np.float32, total[1:])
        totals.append(total / UNITS_A_NAT)

    def align(reward: float) -> np.ndarray:
        # Each state has the least cost of reaching it at each boundary between steps, as in `Scan`.
        score = np.full((automaton.final + 1, *totals[0].shape), np.inf, np.float32)
        score[0, : None if automaton.is_star[0] else 2 * _SLACK + 1] = 0
        for each, own in zip(automaton.transitions, totals, strict=True):
            total = own - np.float32(reward * (each.phones.sum() < len(classes) - 1)) * offset.astype(
                np.float32
            )
            new = total[1:] + np.minimum.accumulate(score[each.source] - total)[:-1]
            new = np.minimum.accumulate(new) if automaton.is_star[each.target] else new
            np.minimum(score[each.target, 1:], new, out=score[each.target, 1:])
        return np.where(abs(offset - length) <= _SLACK, score[-1], np.inf).min(0).clip(None, _WORST)

    sounds = max(automaton.sounds, 1)
    return {"phone cost": np.log1p(align(0.0).clip(0)), "phone fit": np.arcsinh(-align(_REWARD) / sounds)}
