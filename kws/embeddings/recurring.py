"""The word-sized stretches that recur most in embedded speech, in groups."""

from typing import NamedTuple

import numpy as np

from kws.base.parallel import Progress, no_progress
from kws.embeddings.head import EmbeddingHead, unit
from kws.embeddings.matching import Exemplars, best_matches, probabilities
from kws.embeddings.speech import STEPS_PER_SECOND, EmbeddedSpeech, Gathered, Ranges
from kws.search.searcher import Place

_SAMPLE = 3600 * STEPS_PER_SECOND  # steps, among which seeds are sought
_SEEDS, _NEIGHBOURS = 3000, 5
_WINDOW, _MOST_GROWTH = 12, 10  # steps of a seed, and those that it may gain at either end
_KEPT_LIKENESS = 0.7  # of a seed's likeness to its neighbours, that a step beside it must have to join it
_MEMBER, _LEAST_MEMBERS = 0.5, 3  # the probability of a member, and the members of a group
_TRIES = 4  # seeds for each group that is wanted


class RecurringGroup(NamedTuple):
    """Stretches that sound alike. The most typical is the first."""

    places: list[Place]
    probabilities: list[float]


def recurring_groups(
    speech: EmbeddedSpeech, head: EmbeddingHead, count: int, progress: Progress = no_progress
) -> list[RecurringGroup]:
    """Find up to `count` groups, the largest first. Each is the hits of a seed that has close neighbours."""
    sample, taken = speech.gather(speech.sample(_SAMPLE)), np.zeros(speech.size, bool)
    groups: list[RecurringGroup] = []
    tries = 0
    for starts in _seeds(sample):
        if tries == _TRIES * count:
            break
        if taken[sample.steps[starts + _WINDOW // 2]].mean() > 0.3:
            continue
        progress(tries := tries + 1, _TRIES * count)
        ranges, features = best_matches(Exemplars(_grown(sample, starts)), speech)
        probability = probabilities(features, head.calibration[0])
        members = np.flatnonzero((probability >= _MEMBER) & ~taken[(ranges.begin + ranges.end) // 2])
        members = members[np.argsort(-probability[members], kind="stable")]
        if len(members) >= max(_LEAST_MEMBERS, (probability >= _MEMBER).sum() / 2):
            own = Ranges(ranges.begin[members], ranges.end[members])
            taken[speech.gather(own).steps] = True
            groups.append(RecurringGroup(speech.places(own), probability[members].tolist()))
    return sorted(groups, key=lambda group: -len(group.places))[:count]


def _seeds(sample: Gathered) -> np.ndarray:
    """List windows and their neighbours as (seeds, 1 + neighbours) first steps, the closest first."""
    import faiss

    starts = np.arange(0, len(sample.steps) - _WINDOW + 1, 2)
    span = sample.offsets.searchsorted(starts, "right")
    starts = starts[starts + _WINDOW <= sample.offsets[span]]
    if len(starts) < (wanted := 8 * _NEIGHBOURS):
        return np.zeros((0, _NEIGHBOURS), int)
    pairs = unit(sample.vectors[::2].astype(np.float32) + sample.vectors[1::2])
    windows = pairs[starts[:, None] // 2 + np.arange(_WINDOW // 2)]
    # What stays the same through a window is taken away, or silence and hum would recur most of all.
    windows = (windows - windows.mean(1, keepdims=True)).reshape(len(starts), -1)
    seeds = np.arange(0, len(starts), -(-len(starts) // _SEEDS))
    likeness, found = faiss.knn(windows[seeds], windows, wanted, faiss.METRIC_INNER_PRODUCT)
    found = np.column_stack([starts[seeds], starts[found]])
    # A window that overlaps an earlier one of its row is the same place again.
    is_new = ~np.tril(abs(found[:, :, None] - found[:, None]) < _WINDOW, -1).any(2)
    chosen = np.argsort(~is_new, axis=1, kind="stable")[:, : 1 + _NEIGHBOURS]
    closeness = np.take_along_axis(likeness * is_new[:, 1:], chosen[:, 1:] - 1, 1).sum(1)
    return np.take_along_axis(found, chosen, 1)[np.argsort(-closeness, kind="stable")]


def _grown(sample: Gathered, starts: np.ndarray) -> list[np.ndarray]:
    """Lengthen a seed and its two nearest neighbours at both ends, for as long as all stay alike."""
    steps = starts[:, None] + np.arange(-_MOST_GROWTH, _WINDOW + _MOST_GROWTH)
    vectors = unit(sample.vectors.take(steps, axis=0, mode="clip").astype(np.float32))
    likeness = (vectors[0] * vectors[1:]).sum(2).mean(0)
    gain = likeness - _KEPT_LIKENESS * likeness[_MOST_GROWTH:-_MOST_GROWTH].mean()
    before, after = (
        int(np.append(0, own.cumsum()).argmax()) for own in (gain[:_MOST_GROWTH][::-1], gain[-_MOST_GROWTH:])
    )
    return list(vectors[:3, _MOST_GROWTH - before : _MOST_GROWTH + _WINDOW + after])
