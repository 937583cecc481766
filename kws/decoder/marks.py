"""The arrays in which a search marks a graph's states. They are as large as the graph, so they are reused."""

from typing import NamedTuple

import numpy as np

from kws.decoder.graph import Graph
from kws.lattice.lattice import SILENCE


class Marks(NamedTuple):
    """One search at a time may use them, and it leaves the slots as it found them."""

    slots: np.ndarray  # (2, states) int32: a state's place in each of two rows, or -1
    due: np.ndarray  # (2, states) uint8 stamps, of which a stale one only costs time
    words: int  # one more than the graph's highest

    @classmethod
    def of(cls, graph: Graph) -> "Marks":
        shape, words = (2, len(graph.pdf)), int(graph.skip_word.max(initial=SILENCE)) + 1
        return cls(np.full(shape, -1, np.int32), np.zeros(shape, np.uint8), words)
