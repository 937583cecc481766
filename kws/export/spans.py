"""Annotations as editors hold them: in whole milliseconds, and never overlapping in one tier."""

from collections.abc import Iterable, Iterator

from kws.formats.tiers import Tier
from kws.io.fields import legible

Span = tuple[int, int, str]  # start and end in milliseconds, and the text
Lane = tuple[str, Tier, list[Span]]  # a tier as it is written: its name, what it is made from, and its spans


def milliseconds(start: float, end: float) -> tuple[int, int]:
    """Round a span to milliseconds, keeping at least one: no editor holds an annotation of no length."""
    first = max(0, round(1000 * start))
    return first, max(first + 1, round(1000 * end))


def non_overlapping(tiers: Iterable[Tier], used: Iterable[str] = ()) -> Iterator[Lane]:
    """Split and rename tiers as ELAN and Praat need them: each with its own name, and with no overlap.

    An annotation that overlaps others of `x` goes to the first of `x 2`, `x 3`, ... that has room.
    No tier gets a name that is already `used`.
    """
    taken = set(used)
    for tier in tiers:
        filled: list[list[Span]] = [[]]
        spans = [(*milliseconds(each.start, each.end), each.text) for each in tier.annotations]
        for span in sorted(spans, key=lambda span: span[0]):
            lane = next((lane for lane in filled if not lane or lane[-1][1] <= span[0]), None)
            if lane is None:
                filled.append(lane := [])
            lane.append(span)
        name, count = legible(tier.name), 1
        for lane in filled:
            while name in taken:
                count += 1
                name = f"{legible(tier.name)} {count}"
            taken.add(name)
            yield name, tier, lane
