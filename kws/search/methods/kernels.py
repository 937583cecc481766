"""The inner loops of a search. NumPy's start at once, and the compiled ones are for much work.

Both give the same hits.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from kws.postings.confusion import Confusion
from kws.postings.overlap import Disjoint, likeliest_disjoint
from kws.postings.postings import Postings
from kws.postings.spellings import Matches, PronunciationTrie
from kws.search.methods.exact import Detections
from kws.search.methods.fuzzy import follow_matches
from kws.search.methods.scan import Scan

# Loading numba takes as long as NumPy does for so many terms in an hour of audio. Each term also has a
# cost of its own, which is that of so many seconds.
_WORTH_COMPILING, _OWN_SECONDS = 20 * 3600.0, 500.0

Follow = Callable[[Matches, int, Collection[int]], Detections]


class Kernels(NamedTuple):
    matches: Callable[[PronunciationTrie, Confusion, float], Matches]
    follower: Callable[[Postings], Follow]  # which serves any number of terms
    scanner: Callable[[np.ndarray], Callable[[Sequence[int]], Scan]]  # and so does this
    disjoint: Disjoint


PLAIN = Kernels(
    PronunciationTrie.matches,
    lambda own: partial(follow_matches, own),
    lambda own: partial(Scan, own),
    likeliest_disjoint,
)


@cache
def compiled_kernels() -> Kernels:
    from kws.search.methods.compiled_lattices import Follower, disjoint, matches
    from kws.search.methods.compiled_scan import Scanner

    return Kernels(matches, Follower, Scanner, disjoint)


def is_worth_compiling(terms: int, seconds: float) -> bool:
    return terms * (seconds + _OWN_SECONDS) > _WORTH_COMPILING
