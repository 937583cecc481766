"""The time that a damaged stretch of a bare stream took. Such a stream has no timestamps to tell it."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_NEAR = 500  # packets on either side, whose mean size stands for that of the lost ones


def lost_packets(
    path: Path,
    starts: Sequence[int],
    ends: Sequence[int],
    joins: Collection[int] = (),
    total: int | None = None,
) -> dict[int, int]:
    """Count the packets that were lost before each packet that follows damage, by its byte offset.

    `starts` and `ends` are the offsets of the packets that are there. Tags take no time, and nor does what
    precedes `joins`, the starts of other files. At a steady bit rate the bytes give the count exactly.
    Otherwise it is an estimate, unless a header gives the `total` of packets.
    """
    steps, estimates = np.diff(starts), {}
    whole = np.equal(starts[1:], ends[:-1])
    with path.open("rb") as file:
        for before in np.flatnonzero(~whole).tolist():
            file.seek(ends[before])
            near = slice(max(0, before - _NEAR), before + _NEAR)
            if whole[near].any() and starts[before + 1] not in joins and not file.read(16).startswith(_TAGS):
                estimates[starts[before + 1]] = max(steps[before] / steps[near][whole[near]].mean() - 1, 1e-3)
    reached = np.cumsum(list(estimates.values()))
    if estimates and total is not None and total >= len(starts):
        reached *= (total - len(starts)) / reached[-1]
    counts = np.diff(reached.round(), prepend=0).astype(int).tolist()
    return {start: count for start, count in zip(estimates, counts, strict=True) if count}
