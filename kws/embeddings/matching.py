"""Finding a word in embedded speech, given examples of it or its spelling.

The examples are warped into one template. Its best matches are then mixed into it, since they are in the
archive's own voices, and the likely places are matched again.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.embeddings.cells import SCALE
from kws.embeddings.head import EmbeddingHead, unit
from kws.embeddings.sounds import sounds_of
from kws.embeddings.speech import SHORTLIST_FROM, STEPS_PER_SECOND, EmbeddedSpeech, Gathered, Ranges, joined
from kws.embeddings.warping import match_along, warped_onto
from kws.formats.terms import Term
from kws.postings.overlap import likeliest_disjoint
from kws.search.decision.decider import logistic
from kws.search.searcher import DECIMALS, LISTED, Candidates

# A head's calibration has a weight for each, so none may be moved or redefined.
# "both" is the length times the likeness with feedback.
FEATURES = ("bias", "likeness", "with feedback", "standing", "behind", "length", "both", "examples")
MOST_HITS, MOST_EXAMPLES = 5000, 20
LEAST_STEPS, MOST_STEPS = 3, 10 * STEPS_PER_SECOND  # of a query

_FEEDBACK_HITS, _FEEDBACK_SHARE = 8, 0.5
_WRONG_SHARE = 0.15  # of the wrong examples' mean, which is taken from the template
_BACKGROUND = 300 * STEPS_PER_SECOND  # steps that show how well a template matches just anything
_WORST = 2.0  # the cost of a place that a template cannot fit


class Exemplars(NamedTuple):
    """The (steps, dims) embeddings of a term where it is spoken, and where it was wrongly found."""

    right: Sequence[np.ndarray] = ()
    wrong: Sequence[np.ndarray] = ()


class TemplateMatches(NamedTuple):
    ranges: Ranges
    features: np.ndarray  # (matches, FEATURES)


def find_spoken(term: Term, examples: Exemplars, speech: EmbeddedSpeech, head: EmbeddingHead) -> Candidates:
    """Find a term by its right examples or, if it has none, by its spelling."""
    began, is_typed = time.perf_counter(), not examples.right
    if is_typed:
        template = head.spelt(words) if (words := sounds_of(term.text)) else np.zeros(0)
        if not LEAST_STEPS <= len(template) <= MOST_STEPS:
            reason = f"it must spell from 2 to {MOST_STEPS // 2} sounds, or have a spoken example"
            return Candidates(term, [], np.empty(0), None, (), reason, 0.0)
        examples = examples._replace(right=[template])
    ranges, features = best_matches(examples, speech)
    probability = probabilities(features, head.calibration[int(is_typed)])
    kept = probability >= LISTED
    places = speech.places(Ranges(ranges.begin[kept], ranges.end[kept]))
    return Candidates(term, places, probability[kept], None, (), None, time.perf_counter() - began)


def probabilities(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return logistic(features @ weights).round(DECIMALS)


def best_matches(examples: Exemplars, speech: EmbeddedSpeech, whole: bool = False) -> TemplateMatches:
    """Find up to `MOST_HITS` places that do not overlap. With `whole`, no shortlist is used."""
    right, wrong = (own[-MOST_EXAMPLES:] for own in examples)
    template = merged_template(right, wrong)
    first, cost = _peaks(template, speech, speech.spans if whole else speech.shortlist(template))
    if not len(cost):
        return TemplateMatches(first, np.zeros((0, len(FEATURES))))
    adapted = _with_feedback(template, speech, first, cost, len(right), wrong)
    ranges, again = _peaks(adapted, speech, joined(speech.around(first, 3)))
    there = speech.gather(speech.around(ranges, 1))
    cost = _least_costs(template, there)
    usual = _costs(template, speech.gather(speech.sample(_BACKGROUND)))[0]
    usual = np.append(usual[usual < _WORST], [0.8, 1.0])  # so that even a moment of speech has a spread
    length = np.log(min(len(template), 2 * STEPS_PER_SECOND) / 12)
    columns = (
        1.0,
        1 - cost,
        1 - again,
        (usual.mean() - cost) / usual.std() / 10,
        # The best match may be the example itself, so the next two set the mark.
        np.maximum(cost - np.sort(cost)[:3][-2:].mean(), 0),
        length,
        length * (1 - again),
        1 - 1 / len(right),
    )
    return TemplateMatches(ranges, np.column_stack(np.broadcast_arrays(*columns)))


def merged_template(right: Sequence[np.ndarray], wrong: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Warp examples onto the one of middling length and average them, less a little of the wrong ones."""
    template = sorted(right, key=len)[len(right) // 2]
    for _ in range(2 * (len(right) > 1)):
        template = unit(_mean_along(template, right))
    return unit(template - _WRONG_SHARE * _mean_along(template, wrong)) if wrong else template


def _mean_along(
    template: np.ndarray, others: Sequence[np.ndarray], weights: np.ndarray | None = None
) -> np.ndarray:
    return np.average([unit(warped_onto(template, each)) for each in others], 0, weights)


def _with_feedback(
    template: np.ndarray,
    speech: EmbeddedSpeech,
    found: Ranges,
    cost: np.ndarray,
    examples: int,
    wrong: Sequence[np.ndarray],
) -> np.ndarray:
    best = cost.argsort(kind="stable")[:_FEEDBACK_HITS]
    there = speech.gather(Ranges(found.begin[best], found.end[best]))
    weights = cost[best[-1]] - np.maximum(cost[best], cost[best[:2][-1]])
    for each in wrong:
        weights[_least_costs(each, there) < cost[best]] = 0
    if not weights.any():
        return template
    matches = np.split(there.vectors / np.float32(SCALE), there.offsets[1:-1])
    return unit(template + _FEEDBACK_SHARE / examples * _mean_along(template, matches, weights))


def _costs(template: np.ndarray, speech: Gathered) -> tuple[np.ndarray, np.ndarray]:
    return match_along(template, speech.vectors, speech.crowding, speech.offsets)


def _least_costs(template: np.ndarray, speech: Gathered) -> np.ndarray:
    return np.minimum(np.minimum.reduceat(_costs(template, speech)[0], speech.offsets[:-1]), _WORST)


def _peaks(template: np.ndarray, speech: EmbeddedSpeech, ranges: Ranges) -> tuple[Ranges, np.ndarray]:
    """Find the best matches within the ranges that do not overlap, in order, with their costs."""
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0, np.float32))]
    cuts = np.flatnonzero(np.diff(np.cumsum(ranges.end - ranges.begin) // SHORTLIST_FROM)) + 1
    for begin, end in zip(*(np.split(each, cuts) for each in ranges), strict=True):
        there = speech.gather(Ranges(begin, end))
        cost, first = _costs(template, there)
        beside = np.pad(cost, 1, constant_values=_WORST)
        last = np.flatnonzero((cost < np.minimum(beside[:-2], _WORST)) & (cost <= beside[2:]))
        parts.append((there.steps[first[last]], there.steps[last] + 1, cost[last]))
    begin, end, cost = map(np.concatenate, zip(*parts, strict=True))
    # No word is said more often than once in four seconds.
    count = min(MOST_HITS, max(200, speech.size // 100))
    kept = np.argpartition(cost, count)[:count] if len(cost) > count else np.arange(len(cost))
    kept = kept[np.lexsort((end[kept], begin[kept]))]
    kept = kept[likeliest_disjoint(begin[kept], end[kept], -cost[kept])]
    return Ranges(begin[kept], end[kept]), cost[kept]
