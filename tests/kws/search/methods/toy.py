"""A search method as someone might add it: one file, and `ENTRY` in the registry."""

import numpy as np

from kws.postings.shard import RECORDING_FRAMES
from kws.search.methods.interface import Proposal
from kws.search.methods.registry import SearchMethod
from kws.search.spans import WeightedSpans

ENTRY = SearchMethod(f"{__name__}:search", 0.01, ("opens the recording",))
calls = []


def search(batch, shard):
    """Propose that each recording opens with the term, at ten frames a letter."""
    calls.append(([" ".join(query.words) for query in batch.queries], [r.name for r in shard.recordings]))
    origin = RECORDING_FRAMES * np.arange(len(shard.recordings))
    for query in batch.queries:
        spans = WeightedSpans(origin, origin + 10 * len("".join(query.words)), np.ones(len(origin)))
        yield Proposal([spans], lambda start, end: {"opens the recording": start % RECORDING_FRAMES == 0})
