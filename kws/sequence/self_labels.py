"""Labels for untranscribed speech: a recogniser's best path, and how far to trust it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.lattice.mbr import mbr_words
from kws.sequence.criteria import best_states, occupancies
from kws.sequence.lattice import state_lattice


class SelfLabels(NamedTuple):
    """The recogniser's own labels and confidences, for utterances laid end to end."""

    first_frame: np.ndarray  # (utterances + 1,)
    confidence: np.ndarray  # (utterances,) the mean of its MBR words'; 0 if it has none
    pdfs: np.ndarray  # (frames,)
    posterior: np.ndarray  # (frames,) of that pdf, in the lattice

    @classmethod
    def of(
        cls,
        decoded: Iterable[tuple[np.ndarray, Lattice]],
        weights: LatticeWeights,
        graph: Graph,
        options: DecodeOptions,
    ) -> "SelfLabels":
        """Label utterances from their scores and lattices. `weights` are for that, the rest for frames."""
        confidences, paths, posteriors = [], [], []
        for scores, lattice in decoded:
            words = mbr_words(lattice, weights)
            confidences.append(sum(word.confidence for word in words) / max(len(words), 1))
            arcs, scaled = state_lattice(graph, scores, options), scores / np.float32(options.lm_weight)
            paths.append(best_states(arcs, scaled))
            posteriors.append(occupancies(arcs, scaled)[1][np.arange(len(scores)), paths[-1]])
        return cls(
            offsets_of(list(map(len, paths))),
            np.array(confidences),
            *map(np.concatenate, (paths, posteriors)),
        )

    def trusted(self, least_confidence: float, least_posterior: float) -> tuple[np.ndarray, np.ndarray]:
        """Mark the utterances that are sure enough, and give their frames' pdfs with -1 for doubtful ones."""
        kept = self.confidence >= least_confidence
        targets = np.where(self.posterior >= least_posterior, self.pdfs, -1)
        return kept, targets[np.repeat(kept, np.diff(self.first_frame))]


def least_confidence(labels: Iterable[SelfLabels], share: float) -> float:
    """Find the confidence at which the surest utterances make up `share` of all frames."""
    confidence, lengths = np.hstack([(each.confidence, np.diff(each.first_frame)) for each in labels])
    order = np.argsort(-confidence, kind="stable")
    frames = np.cumsum(lengths[order])
    return float(confidence[order[np.searchsorted(frames, share * frames[-1])]])
