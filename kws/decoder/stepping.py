"""A graph made ready to decode many utterances, one frame or several at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kws.base.frames import held, sampled
from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import Graph, with_short_phones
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
        lattice = decode(graph, _in_steps(scores, step), options, incoming)
        return replace(lattice, frame=np.minimum(step * lattice.frame, len(scores)))

    def labels(self, scores: np.ndarray, options: DecodeOptions) -> np.ndarray:
        """Find the (frames,) pdfs of the best path, by a quick search."""
        step = options.first_step
        pdfs = first_pass(self.graph if step == 1 else self._short_graph, _in_steps(scores, step), options)
        return held(pdfs, step, len(scores))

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
