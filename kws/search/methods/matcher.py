"""A network that matches a term's phones against embeddings of the speech, run in NumPy.

After Yusuf, Černocký and Saraçlar, arXiv 2308.08027. A term is one vector and so is each step of speech;
their dot product gives the log odds that the step lies in the term. `kws.tuning.matcher` trains it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kws.postings.posteriorgram import NEVER, as_probability

DIMS = 96  # of an embedding; each takes 0.12 MB an hour
BIAS = -3.0  # the log odds for an embedding of zeros
WINDOW = 5  # steps, or phones, that an encoder's first layer reads
SPEECH_HOPS = (2, 4, 8)  # steps between the three taps of each residual layer
TERM_HOPS = (1,)
_BYTE = 127  # stands for 1


def reach(hops: Sequence[int]) -> int:
    """Count the steps of context that an encoder reads on each side of an output."""
    return WINDOW // 2 + sum(hops)


@dataclass(frozen=True)
class Matcher:
    """Two encoders. `arrays` has the layers of `speech` and `term`, and `letters`: each phone's input."""

    arrays: Mapping[str, np.ndarray]

    def embed(self, costs: np.ndarray) -> np.ndarray:
        """Turn (classes, steps) `as_costs` into (DIMS, steps) posteriorgram rows, with a pause as context.

        The bytes are signed, so the `NEVER` that fills a gap in the posteriorgram reads as -1: all but zero.
        """
        pause = np.full((reach(SPEECH_HOPS), len(costs)), NEVER, np.uint8)
        pause[:, 0] = 0
        inputs = np.sqrt(as_probability(np.vstack([pause, costs.T, pause])))
        embeddings = np.tanh(self._encode("speech", inputs, SPEECH_HOPS))
        return np.rint(_BYTE * embeddings.T).astype(np.int8).view(np.uint8)

    def vector(self, phones: np.ndarray) -> np.ndarray:
        """Embed one pronunciation of a term as a (DIMS,) vector."""
        inputs = np.pad(self.arrays["letters"][phones], ((reach(TERM_HOPS),) * 2, (0, 0)))
        return self._encode("term", inputs, TERM_HOPS).sum(0) / np.float32(np.sqrt(len(phones)))

    def _encode(self, encoder: str, values: np.ndarray, hops: Sequence[int]) -> np.ndarray:
        """Map (n + 2 * reach, inputs) to (n, DIMS), as `kws.nnet.network.Network` does."""

        def part(layer: int, name: str) -> np.ndarray:
            return self.arrays[f"{encoder}.layers.{layer}.{name}"]

        def affine(layer: int, inputs: np.ndarray) -> np.ndarray:
            return inputs @ part(layer, "affine.weight").T + part(layer, "affine.bias")

        for layer, (taps, hop) in enumerate([(WINDOW, 1), *((3, hop) for hop in hops)]):
            length = len(values) - (taps - 1) * hop
            read = [values[tap * hop :][:length] for tap in range(taps)]
            values = np.maximum(affine(layer, np.hstack(read)), 0)
            values = (values - values.mean(1, keepdims=True)) / np.sqrt(values.var(1, keepdims=True) + 1e-5)
            values = (
                values * part(layer, "norm.weight") + part(layer, "norm.bias") + (read[1] if layer else 0)
            )
        return affine(len(hops) + 1, values)


def log_odds(vector: np.ndarray, posteriorgram: np.ndarray) -> np.ndarray:
    """Give the log odds that each step lies in the term. The embeddings are the last rows."""
    # Unlike a matrix product, this makes no copy of the embeddings as floats.
    return np.einsum("d,ds->s", vector / _BYTE, posteriorgram[-DIMS:].view(np.int8)) + BIAS
