"""The one lattice type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND

FRAME_SECONDS = 1 / FRAMES_PER_SECOND
SILENCE = 0  # the word id of pauses, and of arcs that take no time
UNKNOWN_WORD = 1  # the id of <unk>, which no term can match


@dataclass(frozen=True)
class Lattice:
    """Word hypotheses for one stretch of audio.

    Node 0 starts every path and the last node ends it. Every arc has `source < target`, arcs are
    sorted by source, and a word lies exactly between the frames of its arc's two nodes.
    Costs are negative natural logs, unscaled.
    """

    frame: np.ndarray  # (nodes,) int32, from the start of the stretch
    source: np.ndarray  # (arcs,) int32
    target: np.ndarray  # (arcs,) int32
    word: np.ndarray  # (arcs,) int32
    acoustic: np.ndarray  # (arcs,) float32
    graph: np.ndarray  # (arcs,) float32: language model, pronunciation and transitions
    new_words: tuple[str, ...] = ()  # outside the vocabulary, and numbered on from its last word

    def spelling(self, word: int, vocabulary: Sequence[str]) -> str:
        return vocabulary[word] if word < len(vocabulary) else self.new_words[word - len(vocabulary)]


@dataclass(frozen=True)
class LatticeWeights:
    """An arc's cost is `scale * (acoustic / lm_weight + graph + word_penalty)`; silence has no penalty."""

    lm_weight: float = 14.0
    word_penalty: float = 0.0
    scale: float = 1.0  # below 1 flattens posteriors
