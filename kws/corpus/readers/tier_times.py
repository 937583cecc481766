"""How the annotations of two tiers lie against each other in time."""

from bisect import bisect_right

from kws.formats.tiers import Annotation, Tier


def around(tier: Tier, other: Tier) -> list[tuple[Annotation, Annotation]]:
    """Pair each annotation with the one of `other` in which its middle lies, where there is one."""
    starts, pairs = [annotation.start for annotation in other.annotations], []
    for item in tier.annotations:
        middle = (item.start + item.end) / 2
        if (place := bisect_right(starts, middle)) and middle < (whole := other.annotations[place - 1]).end:
            pairs.append((item, whole))
    return pairs


def overlap(tier: Tier, other: Tier) -> float:
    return len(around(tier, other)) / max(1, len(tier.annotations))


def has_same_times(tier: Tier, other: Tier) -> bool:
    same = sum(abs(a.start - b.start) + abs(a.end - b.end) < 0.1 for a, b in around(tier, other))
    return same > len(tier.annotations) / 2


def fills(tier: Tier, other: Tier) -> bool:
    """Say whether a tier runs along with `other`, as a translation does and a listener's words do not."""
    pairs = around(tier, other)
    own, wholes = (sum(a.end - a.start for a in {pair[side] for pair in pairs}) for side in (0, 1))
    return overlap(tier, other) > 0.7 and own > 0.7 * wholes
