"""How many right and wrong hits a listener meets, down to each of some probabilities."""

from typing import NamedTuple

from kws.scoring.judging import Judged

# The least probability of the likely hits, of those that the page lists unasked, and of all.
DEPTHS = (0.5, 0.1, 0.0)


class HitTally(NamedTuple):
    least: float  # probability
    right: int  # each is a different occurrence
    wrong: int  # with the hits of terms that are never spoken, which term-weighted value leaves out


def tally_hits(judged: Judged) -> tuple[HitTally, ...]:
    """Count down to each of `DEPTHS`, whatever the decisions. A list with no probabilities has no counts."""
    if not judged.has_probabilities:
        return ()
    reached = ((least, judged.right[judged.probability >= least]) for least in DEPTHS)
    return tuple(HitTally(least, int(right.sum()), int((~right).sum())) for least, right in reached)
