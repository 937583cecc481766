"""Lattices turned inside out: for each word, the arcs that carry it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kws.base.ragged import offsets_of
from kws.lattice.lattice import SILENCE, UNKNOWN_WORD, Lattice, LatticeWeights
from kws.postings.arrays import sum_equal

MAX_PAUSE = 50  # frames between two words of a phrase: NIST's half second
MIN_POSTERIOR = 1e-4  # of an arc worth keeping
_TINY = 1e-30  # posteriors are float32, and are divided by


@dataclass(frozen=True)
class Postings:
    """Arcs sorted by word and then by source; those of `words[i]` are `first_arc[i]:first_arc[i + 1]`.

    A run of arcs has the product of their posteriors, divided by those of the nodes between them.
    The first node starts the first lattice and the last node ends the last one.
    """

    frame: np.ndarray  # (nodes,) int32, from the start of the recording
    node_posterior: np.ndarray  # (nodes,) float32
    words: np.ndarray  # (distinct words,) int32
    first_arc: np.ndarray  # (distinct words + 1,) int64
    source: np.ndarray  # (arcs,) int32
    target: np.ndarray  # (arcs,) int32
    posterior: np.ndarray  # (arcs,) float32

    def arcs_of(self, word: int) -> slice:
        at = int(self.words.searchsorted(np.int32(word)))
        if at == len(self.words) or self.words[at] != word:
            return slice(0, 0)
        return slice(self.first_arc[at], self.first_arc[at + 1])

    def arc_words(self) -> np.ndarray:
        return np.repeat(self.words, np.diff(self.first_arc))

    def rounded(self) -> "Postings":
        """Round the posteriors to eight significant bits, so that they take half the room."""
        arc, node = (
            ((exact.view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)
            for exact in (self.posterior, self.node_posterior)
        )
        return replace(self, posterior=arc, node_posterior=node)


def make_postings(
    segments: Sequence[tuple[int, Lattice]], weights: LatticeWeights, min_posterior: float = MIN_POSTERIOR
) -> Postings:
    """Make the postings of one channel, from its lattices and the frame at which each starts."""
    if not segments:
        return join_postings([])
    return _invert(
        _chained(sorted(segments, key=lambda each: each[0] + each[1].frame[0])), weights, min_posterior
    )


def join_postings(pieces: Sequence[Postings]) -> Postings:
    """Put pieces of one channel in time order, so that phrases can cross the cuts between them."""
    pieces = sorted((piece for piece in pieces if len(piece.frame)), key=lambda piece: piece.frame[0])
    return concatenate_postings(pieces, chain=True)


def concatenate_postings(pieces: Sequence[Postings], chain: bool = False) -> Postings:
    """Number the pieces' nodes on from each other. `chain` makes each short gap a certain pause."""
    first_node = np.cumsum([0, *(len(piece.frame) for piece in pieces)])
    frame = np.concatenate([np.empty(0, np.int32), *(piece.frame for piece in pieces)])
    cuts = first_node[1:-1] if chain else first_node[:0]
    cuts = cuts[abs(frame[cuts] - frame[cuts - 1]) <= MAX_PAUSE]  # padded segments may overlap a little
    shifted = list(zip(pieces, first_node[:-1].tolist(), strict=True))
    return by_word(
        frame,
        np.concatenate([np.empty(0, np.float32), *(piece.node_posterior for piece in pieces)]),
        word=np.concatenate([np.full(len(cuts), SILENCE), *(piece.arc_words() for piece in pieces)]),
        source=np.concatenate([cuts - 1, *(piece.source + shift for piece, shift in shifted)]),
        target=np.concatenate([cuts, *(piece.target + shift for piece, shift in shifted)]),
        posterior=np.concatenate([np.ones(len(cuts)), *(piece.posterior for piece in pieces)]),
    )


def _select_nodes(postings: Postings, keep: np.ndarray) -> Postings:
    """Keep the nodes marked in `keep` and the arcs between them."""
    arcs = keep[postings.source] & keep[postings.target]
    number = keep.cumsum() - 1
    return by_word(
        postings.frame[keep],
        postings.node_posterior[keep],
        postings.arc_words()[arcs],
        number[postings.source[arcs]],
        number[postings.target[arcs]],
        postings.posterior[arcs],
    )


def _chained(segments: Sequence[tuple[int, Lattice]]) -> Lattice:
    """Join lattices by a free pause from each end to the next start, which changes no posterior."""
    lattices = [lattice for _, lattice in segments]
    first = offsets_of([len(each.frame) for each in lattices]).astype(np.int32)
    arcs = offsets_of([len(each.word) for each in lattices])

    def column(name: str, links: np.ndarray | int, shift: np.ndarray | int = 0) -> np.ndarray:
        return np.insert(
            np.concatenate([getattr(each, name) for each in lattices]) + shift, arcs[1:-1], links
        )

    shift = first[:-1].repeat(np.diff(arcs))
    return Lattice(
        frame=np.concatenate([lattice.frame + start for start, lattice in segments]),
        source=column("source", first[1:-1] - 1, shift),
        target=column("target", first[1:-1], shift),
        word=column("word", SILENCE),
        acoustic=column("acoustic", 0),
        graph=column("graph", 0),
    )


def _invert(lattice: Lattice, weights: LatticeWeights, min_posterior: float) -> Postings:
    from kws.lattice.posteriors import posteriors  # numba takes longer to import than a search may

    arc, node = posteriors(lattice, weights)
    frames = lattice.frame[lattice.target] - lattice.frame[lattice.source]
    useless = (lattice.word == UNKNOWN_WORD) | ((lattice.word == SILENCE) & (abs(frames) > MAX_PAUSE))
    keep = (arc >= max(min_posterior, _TINY)) & ~useless
    word, source, target, posterior = sum_equal(
        (lattice.word[keep], lattice.source[keep], lattice.target[keep]), arc[keep]
    )
    used = np.zeros(len(node), bool)
    used[source] = used[target] = used[[0, -1]] = True
    return _select_nodes(by_word(lattice.frame, node, word, source, target, posterior), used)


def by_word(
    frame: np.ndarray,
    node_posterior: np.ndarray,
    word: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    posterior: np.ndarray,
) -> Postings:
    order = np.argsort(source, kind="stable")
    short = word.astype(np.uint16) if word.max(initial=0) < 1 << 16 else word  # NumPy sorts these by radix
    order = order[np.argsort(short[order], kind="stable")]
    word = word[order]
    first = np.flatnonzero(np.diff(word, prepend=-1))
    return Postings(
        frame=frame.astype(np.int32, copy=False),
        node_posterior=node_posterior.astype(np.float32, copy=False),
        words=word[first].astype(np.int32, copy=False),
        first_arc=np.append(first, len(word)).astype(np.int64, copy=False),
        source=source[order].astype(np.int32, copy=False),
        target=target[order].astype(np.int32, copy=False),
        posterior=posterior[order].astype(np.float32, copy=False),
    )
