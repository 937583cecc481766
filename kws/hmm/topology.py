"""The states of a phone's HMM and the moves between them.

Every state also loops to itself. All moves cost the same: beside the spread of acoustic scores,
trained transition probabilities are too small to matter.
"""

import numpy as np

from lexicon.phones import SILENCE

SPEECH_STATES = 3
SPEECH_MOVES = np.array([(0, 1), (1, 2)])

# The three inner states of silence are fully connected, so that it can cover any run of noises.
SILENCE_STATES = 5
SILENCE_MOVES = np.array([(a, b) for a in range(4) for b in range(1, 5) if a != b and (a, b) != (0, 4)])


def state_counts(phones: np.ndarray) -> np.ndarray:
    return np.where(phones == SILENCE, SILENCE_STATES, SPEECH_STATES)


def inner_moves(offsets: np.ndarray) -> np.ndarray:
    """List the (moves, 2) sources and targets inside HMMs. The nth has states `offsets[n]:offsets[n + 1]`."""
    first_state, silent = offsets[:-1], np.diff(offsets) == SILENCE_STATES
    kinds = ((silent, SILENCE_MOVES), (~silent, SPEECH_MOVES))
    return np.concatenate([(first_state[kind, None, None] + moves).reshape(-1, 2) for kind, moves in kinds])
