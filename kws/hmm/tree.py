"""The decision tree that maps an HMM state in its context to a tied state (a pdf)."""

from typing import NamedTuple

import numpy as np

from kws.hmm.topology import SILENCE_STATES, SPEECH_STATES

# Columns of a context: three phones, and the state's place in the centre phone's HMM.
LEFT, CENTRE, RIGHT, STATE = range(4)


class Tree(NamedTuple):
    """A decision tree in flat arrays. Silence is never split, and has pdfs 0 to `SILENCE_STATES - 1`."""

    root: np.ndarray  # (phones, SILENCE_STATES) the first node for a centre phone and state
    questions: np.ndarray  # (questions, phones) bool
    position: np.ndarray  # (nodes,) the column that is asked about
    question: np.ndarray  # (nodes,)
    children: np.ndarray  # (nodes, 2) for no and for yes
    pdf: np.ndarray  # (nodes,) -1 except at leaves, which may share one

    @property
    def pdf_count(self) -> int:
        return int(self.pdf.max()) + 1

    def roots_of_pdfs(self) -> np.ndarray:
        """Find the monophone pdf that each pdf was split from, or the last if it spans several: (pdfs,)."""
        parent = np.arange(len(self.pdf))
        inner = np.flatnonzero(self.pdf < 0)
        parent[self.children[inner]] = inner[:, None]
        while (parent[parent] != parent).any():
            parent = parent[parent]
        roots = np.zeros(self.pdf_count, parent.dtype)
        np.maximum.at(roots, self.pdf[self.pdf >= 0], parent[self.pdf >= 0])
        return roots

    def phones_of_pdfs(self) -> np.ndarray:
        """Find the base phone of each pdf, with 0 for silence: (pdfs,)."""
        return np.maximum((self.roots_of_pdfs() - SILENCE_STATES) // SPEECH_STATES + 1, 0)

    def optional_pdfs(self) -> np.ndarray:
        """Mark the pdfs that a path at a low frame rate may pass over: all but a phone's last state."""
        place = self.roots_of_pdfs() - SILENCE_STATES
        return (place >= 0) & (place % SPEECH_STATES < SPEECH_STATES - 1)

    def pdfs(self, contexts: np.ndarray) -> np.ndarray:
        """Look up the (n,) pdfs of (n, 4) contexts."""
        node = self.root[contexts[:, CENTRE], contexts[:, STATE]]
        while len(rows := np.flatnonzero(self.pdf[node] < 0)):
            at = node[rows]
            answer = self.questions[self.question[at], contexts[rows, self.position[at]]]
            node[rows] = self.children[at, answer.astype(np.intp)]
        return self.pdf[node]


def monophone_tree(phone_roots: np.ndarray) -> Tree:
    """Make a pdf for each state of each base phone. `phone_roots` has the bases; silence is 0."""
    first = SILENCE_STATES + (phone_roots - 1) * SPEECH_STATES
    root = first[:, None] + np.minimum(np.arange(SILENCE_STATES), SPEECH_STATES - 1)
    root[phone_roots == 0] = np.arange(SILENCE_STATES)
    nodes = int(root.max()) + 1
    return Tree(
        root=root.astype(np.int32),
        questions=np.zeros((0, len(phone_roots)), bool),
        position=np.zeros(nodes, np.int32),
        question=np.zeros(nodes, np.int32),
        children=np.zeros((nodes, 2), np.int32),
        pdf=np.arange(nodes, dtype=np.int32),
    )


def is_speech(pdfs: np.ndarray) -> np.ndarray:
    """Mark the pdfs that are neither silence nor the -1 of a frame that was not aligned."""
    return pdfs >= SILENCE_STATES
