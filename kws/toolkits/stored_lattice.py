"""A lattice as the readers of other toolkits' files give it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.lattice.lattice import Lattice

MAX_ARCS = 5_000_000  # with the nodes, of one lattice: an hour of pruned speech has about 150,000
MAX_COST = 1e30  # float32 holds it, also once it is summed

# Told of a lattice that cannot be used, after which the reading goes on.
OnFault = Callable[[InputError], None]


class StoredLattice(NamedTuple):
    name: str  # of the utterance, or empty
    line: int | None  # where it begins
    lattice: Lattice
    words: Sequence[str]  # by word id, spelt as in the file; the first is silence
    lm_weight: float  # what the file says, or else the toolkit's custom


def stop(error: InputError) -> None:
    """Raise the error. This is the `OnFault` of callers who want all lattices or none."""
    raise error


def check_size(arcs: int, path: Path, line: int | None) -> None:
    if arcs > MAX_ARCS:
        raise InputError(f"a lattice has over {MAX_ARCS:,} arcs and nodes, the limit; prune it", path, line)
