"""A graph made ready to decode many utterances, one frame or several at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kws.base.frames import held, sampled
from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import Graph, with_short_phones
from kws.decoder.marks import Marks
from kws.decoder.word_pairs import IncomingArcs, incoming_arcs
from kws.lattice.lattice import Lattice


@dataclass(frozen=True)
class Decoder:
    """Decodes (frames, pdfs) log-likelihoods with one graph. A step's middle frame stands for all of it."""

    graph: Graph
    optional: np.ndarray  # `Tree.optional_pdfs`

    def lattice(self, scores: np.ndarray, options: DecodeOptions) -> Lattice:
        step = options.step
        graph, incoming = (
            (self.graph, self._incoming) if step == 1 else (self._short_graph, self._short_incoming)
        )
        with self._marks(graph) as marks:
            lattice = decode(graph, _in_steps(scores, step), options, incoming, marks)
        return replace(lattice, frame=np.minimum(step * lattice.frame, len(scores)))

    def labels(self, scores: np.ndarray, options: DecodeOptions) -> np.ndarray:
        """Find the (frames,) pdfs of the best path, by a quick search."""
        step = options.first_step
        graph = self.graph if step == 1 else self._short_graph
        with self._marks(graph) as marks:
            return held(first_pass(graph, _in_steps(scores, step), options, marks), step, len(scores))

    @contextmanager
    def _marks(self, graph: Graph) -> Iterator[Marks]:
        """Lend marks that no other thread has. Those of a search that failed are not taken back."""
        spare = self._spare_marks[graph is self.graph]
        try:
            marks = spare.pop()
        except IndexError:
            marks = Marks.of(graph)
        yield marks
        spare.append(marks)

    @cached_property
    def _spare_marks(self) -> tuple[list[Marks], list[Marks]]:
        return [], []

    @cached_property
    def _incoming(self) -> IncomingArcs:
        return incoming_arcs(self.graph)

    @cached_property
    def _short_graph(self) -> Graph:
        return with_short_phones(self.graph, self.optional)

    @cached_property
    def _short_incoming(self) -> IncomingArcs:
        return incoming_arcs(self._short_graph)


def _in_steps(scores: np.ndarray, step: int) -> np.ndarray:
    return scores if step == 1 else np.float32(step) * sampled(scores, step)
