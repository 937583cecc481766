"""Several recognisers' postings of one audio as one, in which a hit's posterior is the mean of theirs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws.postings.postings import Postings, concatenate_postings

_INSIDE = 10  # frames from a word's start to where it is asked who heard it, as segments' edges differ


class WeightedPostings(NamedTuple):
    """One recogniser's postings of one recording, with its share in the fusion."""

    postings: Postings
    share: float
    spans: np.ndarray  # (n, 2) frames that it decoded, sorted by start; elsewhere it has no say

    def share_at(self, frames: np.ndarray) -> np.ndarray:
        reach = np.concatenate([[-1], np.maximum.accumulate(self.spans[:, 1])])
        return self.share * (frames < reach[self.spans[:, 0].searchsorted(frames, "right")])


def fuse_postings(members: Sequence[WeightedPostings]) -> Postings:
    if len(members) == 1:
        return members[0].postings
    parts = []
    for own in members:
        frames = own.postings.frame + _INSIDE
        others = np.sum([other.share_at(frames) for other in members if other is not own], axis=0)
        parts.append(_scaled(own.postings, own.share / (own.share + others)))
    joined = concatenate_postings(parts)
    order = np.argsort(joined.frame, kind="stable")
    number = np.argsort(order)
    in_time_order = replace(
        joined,
        frame=joined.frame[order],
        node_posterior=joined.node_posterior[order],
        source=number[joined.source],
        target=number[joined.target],
    )
    return concatenate_postings([in_time_order])  # which sorts the arcs again


def _scaled(postings: Postings, factor: np.ndarray) -> Postings:
    """Scale each run of arcs by the factor of its first node; that of each later node cancels."""
    return replace(
        postings,
        node_posterior=postings.node_posterior * factor,
        posterior=postings.posterior * factor[postings.source],
    )
