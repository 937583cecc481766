"""Whether hits are right as often as their probabilities say."""

from collections.abc import Sequence

from kws.formats.hit import TermHits
from kws.scoring.judging import judge
from kws.scoring.reference import Reference

_CENTRES, _REACH = (0.1, 0.3, 0.6, 0.9), 0.1


def reliability(reference: Reference, results: Sequence[TermHits]) -> list[dict[str, float]]:
    """Give the share of right hits among those near each of some probabilities, where there are any.

    Terms that are never spoken count too.
    """
    judged = judge(reference, results)
    probability, right = judged.probability, judged.right
    bands = ((centre, abs(probability - centre) <= min(_REACH, centre / 2) + 1e-9) for centre in _CENTRES)
    return [
        {
            "near": centre,
            "hits": int(near.sum()),
            "mean": float(probability[near].mean()),
            "right": float(right[near].mean()),
        }
        for centre, near in bands
        if near.any()
    ]
