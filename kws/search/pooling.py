"""Several searches for one term as one, by a weighted sum of their log odds at each place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.formats.terms import Term
from kws.postings.overlap import likeliest_disjoint, owners
from kws.postings.shard import RECORDING_FRAMES
from kws.search.decision.decider import logistic, logit
from kws.search.searcher import DECIMALS, LISTED, Candidates

_UNLISTED = LISTED / 2  # the probability that a search is taken to give where it has no hit
# The weights of an example's log odds by embeddings and by a system's posteriors, and a bias.
_EXAMPLE_WEIGHTS, _EXAMPLE_BIAS = (0.6, 0.5), 0.3


def mean_of(term: Term, parts: Sequence[Candidates]) -> Candidates:
    """Pool the searches for each of a term's clips."""
    if not parts:
        return Candidates(term, [], np.empty(0), None, (), "no speech was heard in its clips", 0.0)
    return parts[0] if len(parts) == 1 else pooled_candidates(parts, [1 / len(parts)] * len(parts))


def pooled_example(by_embeddings: Candidates, by_posteriors: Candidates) -> Candidates:
    if by_posteriors.unsearchable:
        return by_embeddings
    return pooled_candidates([by_embeddings, by_posteriors], _EXAMPLE_WEIGHTS, _EXAMPLE_BIAS)


def pooled_candidates(parts: Sequence[Candidates], weights: Sequence[float], bias: float = 0.0) -> Candidates:
    """Pool searches, in each of which no two hits overlap. A hit keeps the times of the surest search."""
    places = [place for part in parts for place in part.places]
    start, end, odds = odds_at_places(parts)
    probability = logistic(odds @ weights + bias).round(DECIMALS)
    own = np.concatenate([part.probability for part in parts])
    kept = np.flatnonzero(probability >= LISTED)
    kept = kept[np.argsort(start[kept], kind="stable")]
    kept = kept[likeliest_disjoint(start[kept], end[kept], (probability + own / 10 ** (DECIMALS + 1))[kept])]
    seconds = sum(part.seconds for part in parts)
    return replace(parts[0], places=[places[n] for n in kept], probability=probability[kept], seconds=seconds)


def odds_at_places(parts: Sequence[Candidates]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give all hits' first and end frames on one axis, and the (hits, searches) log odds there."""
    places = [place for part in parts for place in part.places]
    numbers = {key: number for number, key in enumerate(sorted({place[:2] for place in places}))}
    origin = RECORDING_FRAMES * np.array([numbers[place[:2]] for place in places], np.int64)
    frames = np.rint(np.reshape([place[2:] for place in places], (-1, 2)) * FRAMES_PER_SECOND).astype(
        np.int64
    )
    start, end = origin + frames[:, 0], origin + np.maximum(frames[:, 1], frames[:, 0] + 1)
    source = np.repeat(np.arange(len(parts)), [len(part.places) for part in parts])
    probability = np.full((len(places), len(parts)), _UNLISTED)
    for column, part in enumerate(parts):
        if part.places:
            order = start[source == column].argsort()
            begins, stops = start[source == column][order], end[source == column][order]
            near = owners(begins, stops, start, end)
            common = np.minimum(end, stops[near]) - np.maximum(start, begins[near])
            is_same = 2 * common >= np.minimum(end - start, (stops - begins)[near])
            probability[is_same, column] = part.probability[order][near][is_same]
    return start, end, logit(probability)
