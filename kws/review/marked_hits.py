"""Hits as a listener has left them: a verdict outranks the system's decision."""

from collections.abc import Sequence
from dataclasses import replace

from kws.formats.hit import Hit, ReviewedHit, TermHits
from kws.review.review import Review


def likeliest_first(result: TermHits) -> TermHits:
    """Order hits by the number that people are shown. NIST's score may order them otherwise."""
    return replace(result, hits=tuple(sorted(result.hits, key=lambda hit: -hit.probability)))


def verdict_on(hit: Hit, review: Review) -> str | None:
    verdict = review.on(hit)
    return None if verdict is None else "right" if verdict.right else "wrong"


def with_verdicts(results: Sequence[TermHits], review: Review) -> list[TermHits]:
    """Give every hit its verdict, unless none has one. Scores and probabilities stay the system's."""
    verdicts = [[verdict_on(hit, review) for hit in result.hits] for result in results]
    if not any(map(any, verdicts)):
        return list(results)
    return [
        replace(result, hits=tuple(map(_reviewed, result.hits, own)))
        for result, own in zip(results, verdicts, strict=True)
    ]


def _reviewed(hit: Hit, verdict: str | None) -> ReviewedHit:
    reviewed = ReviewedHit(**vars(hit), verdict=verdict)
    return replace(reviewed, decision=verdict == "right") if verdict else reviewed
