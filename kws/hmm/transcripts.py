"""Transcripts as graphs of HMM states, with every pronunciation and optional pauses.

States carry their full context rather than a pdf, so one graph, and any path through it,
serves every tree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import join, offsets_of, spread
from kws.hmm.topology import inner_moves, state_counts
from lexicon.phones import SILENCE

# A word's pronunciations as phone ids, and an utterance's words.
Pronunciations = Sequence[Sequence[int]]
Transcript = Sequence[Pronunciations]

PAUSE = -1  # the word position of an optional pause
_EDGE = -2  # that of the two nodes, without sound, that open and close an utterance


class TranscriptGraphs(NamedTuple):
    """The graphs of many utterances, one after another. Moves lead to higher states, except in silence."""

    first_state: np.ndarray  # (utterances + 1,)
    contexts: np.ndarray  # (states, 4) as `Tree.pdfs` takes them
    word: np.ndarray  # (states,) position in the transcript, or PAUSE
    initial: np.ndarray  # (states,) bool
    final: np.ndarray  # (states,) bool
    plain: np.ndarray  # (states,) bool: on the path of first pronunciations without pauses
    first_move: np.ndarray  # (states + 1,) each state's moves in
    move_source: np.ndarray  # (moves,)

    def states(self, utterance: int) -> slice:
        return slice(int(self.first_state[utterance]), int(self.first_state[utterance + 1]))


def compile_transcripts(transcripts: Sequence[Transcript]) -> TranscriptGraphs:
    nodes, edges = _phone_graphs(transcripts)
    phone, word, utterance, plain = nodes.T
    source, target = edges.T

    # A triphone is an edge into a phone with an edge out of it.
    edge_in, edge_out = join(target, source)
    left, centre, right = source[edge_in], target[edge_in], target[edge_out]
    counts = state_counts(phone[centre])
    first = offsets_of(counts)
    triphone, place = spread(np.zeros_like(counts), counts)

    before, after = join(edge_out, edge_in)
    across = np.column_stack([first[before + 1] - 1, first[after]])
    moves = np.vstack([inner_moves(first), across])
    moves = moves[np.argsort(moves[:, 1], kind="stable")]

    contexts = np.column_stack([phone[left], phone[centre], phone[right]])[triphone]
    return TranscriptGraphs(
        first_state=np.searchsorted(utterance[centre][triphone], np.arange(len(transcripts) + 1)),
        contexts=np.column_stack([contexts, place]).astype(np.int16),
        word=word[centre][triphone].astype(np.int32),
        initial=(word[left] == _EDGE)[triphone] & (place == 0),
        final=(word[right] == _EDGE)[triphone] & (place == counts[triphone] - 1),
        plain=(plain[left] & plain[centre] & plain[right]).astype(bool)[triphone],
        first_move=np.searchsorted(moves[:, 1], np.arange(len(place) + 1)).astype(np.int32),
        move_source=moves[:, 0].astype(np.int32),
    )


def _phone_graphs(transcripts: Sequence[Transcript]) -> tuple[np.ndarray, np.ndarray]:
    """List nodes (phone, word position, utterance, plain) and edges (source, target), sorted by target."""
    nodes: list[tuple[int, int, int, bool]] = []
    edges: list[tuple[int, int]] = []

    def add(phones: Sequence[int], sources: list[int], word: int, utterance: int, plain: bool) -> int:
        for phone in phones:
            edges.extend((source, len(nodes)) for source in sources)
            sources = [len(nodes)]
            nodes.append((phone, word, utterance, plain))
        return len(nodes) - 1

    silence = [SILENCE]
    for utterance, transcript in enumerate(transcripts):
        ends = [add(silence, [], _EDGE, utterance, True)]
        for position, pronunciations in enumerate(transcript):
            ends.append(add(silence, ends, PAUSE, utterance, False))
            ends = [add(phones, ends, position, utterance, n == 0) for n, phones in enumerate(pronunciations)]
        pause = add(silence, ends, PAUSE, utterance, False)
        add(silence, [*ends, pause] if transcript else [pause], _EDGE, utterance, True)
    return np.array(nodes, np.int64).reshape(-1, 4), np.array(edges, np.int64).reshape(-1, 2)
