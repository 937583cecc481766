"""Scores in, a word lattice or the best states out."""

import warnings
from dataclasses import dataclass

import numpy as np

from kws.decoder.beam import beam_search, best_pdfs, final_costs
from kws.decoder.graph import Graph
from kws.decoder.marks import Marks
from kws.decoder.word_pairs import END_NODE, START_NODE, IncomingArcs, incoming_arcs, word_arcs
from kws.hmm.topology import SPEECH_STATES
from kws.lattice.build import build_lattice
from kws.lattice.lattice import SILENCE, Lattice

_MIN_LATTICE_BEAM = 1e-3


@dataclass(frozen=True)
class DecodeOptions:
    """The search's settings. Beams are in graph cost plus acoustic cost over `lm_weight`; wider is slower."""

    lm_weight: float = 14.0
    beam: float = 14.0
    max_active: int = 5000  # states a frame; on hard speech this, more than the beam, sets the time
    lattice_beam: float = 8.0
    step: int = 1  # frames that a `Decoder` takes at a time
    first_beam: float = 9.0  # of the pass that only labels frames for adaptation
    first_max_active: int = 1000
    first_step: int = 1
    pause_probability: float = 0.5  # before each word
    joint_tandem_share: float = 0.3  # of the scores in joint decoding; the hybrid model has the rest

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < np.inf:
                raise ValueError(f"{name} must be above 0, not {value}")
        if max(self.step, self.first_step) > SPEECH_STATES:
            raise ValueError(f"a step must be at most {SPEECH_STATES} frames, as a phone may be no longer")
        if max(self.pause_probability, self.joint_tandem_share) >= 1:
            raise ValueError("pause_probability and joint_tandem_share must be below 1")


def first_pass(
    graph: Graph, scores: np.ndarray, options: DecodeOptions, marks: Marks | None = None
) -> np.ndarray:
    """Find the (frames,) pdfs of the best path for (frames, pdfs) log-likelihoods, with the narrow beam."""
    scores, beam = np.ascontiguousarray(scores), float(options.first_beam)
    trellis = beam_search(
        graph, scores, 1 / options.lm_weight, beam, options.first_max_active, marks or Marks.of(graph)
    )
    return best_pdfs(graph, trellis)


def decode(
    graph: Graph,
    scores: np.ndarray,
    options: DecodeOptions,
    incoming: IncomingArcs | None = None,
    marks: Marks | None = None,
) -> Lattice:
    """Decode (frames, pdfs) log-likelihoods to the word sequences within the lattice beam of the best.

    Whoever decodes often keeps the graph's `incoming_arcs` and `Marks`, as a `Decoder` does.
    """
    incoming, marks = incoming or incoming_arcs(graph), marks or Marks.of(graph)
    scale, beam = 1 / options.lm_weight, float(options.lattice_beam)
    scores = np.ascontiguousarray(scores)  # another layout, or a whole-number beam, would be compiled anew
    trellis = beam_search(graph, scores, scale, float(options.beam), options.max_active, marks)
    final = final_costs(graph, trellis)
    # Noise can make every word about as likely as any other; then the beam narrows until they fit.
    while len(scores):
        nodes, arcs = word_arcs(graph, incoming, trellis, final, scores, scale, beam, marks)
        if len(arcs):
            source, target, word, acoustic, cost = (arcs[name] for name in arcs.dtype.names or ())
            return build_lattice(nodes["frame"], source, target, word, acoustic, cost, START_NODE, END_NODE)
        if beam < _MIN_LATTICE_BEAM:
            warnings.warn(
                "too many words tie exactly in a stretch of audio; it is taken as a pause", stacklevel=2
            )
            break
        beam *= 0.75
    return build_lattice([0, len(scores)], [0], [1], [SILENCE], [0.0], [0.0], 0, 1)
