"""Forced alignment. A *path* gives each frame's state in a `TranscriptGraphs`."""

import numpy as np

from kws.base.compiled import compiled
from kws.hmm.topology import SILENCE_STATES
from kws.hmm.transcripts import PAUSE, TranscriptGraphs

UNALIGNED = -1

# Up to this many frames times states the search is exact. Longer utterances get a beam, in
# log-likelihood, that widens until a path is found.
_EXACT_CELLS = 20_000_000
_BEAMS = (400.0, 1600.0, 6400.0)


def align(graphs: TranscriptGraphs, utterance: int, scores: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Find the best path; it is UNALIGNED throughout if the audio is too short for the transcript.

    `scores` is (frames, columns) of log-likelihoods; `column` gives that of each state of the utterance.
    """
    states = graphs.states(utterance)
    first_move = graphs.first_move[states.start : states.stop + 1]
    sources = graphs.move_source[first_move[0] : first_move[-1]] - np.int32(states.start)
    graph = (graphs.initial[states], graphs.final[states], first_move - first_move[0], sources)
    scores, column = np.ascontiguousarray(scores, np.float32), column.astype(np.int32)
    for beam in (np.inf,) if len(scores) * len(column) <= _EXACT_CELLS else _BEAMS:
        path = _viterbi(scores, column, *graph, beam)
        if len(path):
            return path + np.int32(states.start)
    return np.full(len(scores), UNALIGNED, np.int32)


def align_evenly(graphs: TranscriptGraphs, utterance: int, speech: np.ndarray) -> np.ndarray:
    """The flat start: share the frames marked in `speech` evenly among the words' states.

    The other frames go to the opening pause, wherever they lie: the result is for counting, and no true path.
    """
    states = graphs.states(utterance)
    spoken = states.start + np.flatnonzero(graphs.plain[states])
    pause = states.start + np.flatnonzero(graphs.word[states] == PAUSE)[:SILENCE_STATES]
    if speech.sum() < len(spoken):
        speech = np.ones_like(speech)
    path = np.full(len(speech), UNALIGNED, np.int32)
    for frames, chain in ((speech, spoken), (~speech, pause)):
        count = int(frames.sum())
        if count >= len(chain) > 0:
            path[frames] = chain[np.arange(count) * len(chain) // count]
    return path


def along(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Look up each frame's value from its state's. An UNALIGNED frame stays so."""
    return np.where(path == UNALIGNED, UNALIGNED, values[path])


def word_spans(graphs: TranscriptGraphs, path: np.ndarray) -> np.ndarray:
    """Find the (words, 2) first frame and end frame of each word, in one utterance that was aligned."""
    word = graphs.word[path]
    frames = np.flatnonzero(word != PAUSE)
    _, first, count = np.unique(word[frames], return_index=True, return_counts=True)
    return np.column_stack([frames[first], frames[first] + count])


@compiled
def _viterbi(
    scores: np.ndarray,
    column: np.ndarray,
    initial: np.ndarray,
    final: np.ndarray,
    first_move: np.ndarray,
    sources: np.ndarray,
    beam: float,
) -> np.ndarray:
    """Search a band of states, `low` to `high`, that moves along the graph. Failure gives an empty path."""
    frames, states = len(scores), len(column)
    if frames == 0:
        return np.empty(0, np.int32)
    reach = np.arange(states)  # the highest state one move away from this or any lower state
    for state in range(states):
        for move in range(first_move[state], first_move[state + 1]):
            reach[sources[move]] = max(reach[sources[move]], state)
    for state in range(1, states):
        reach[state] = max(reach[state], reach[state - 1])

    best, previous = np.full(states, -np.inf), np.full(states, -np.inf)
    low, high = 0, 0
    for state in range(states):
        if initial[state]:
            best[state], high = scores[0, column[state]], state
    back = [np.empty(0, np.int32)]
    lows = np.zeros(frames, np.int64)
    for frame in range(1, frames):
        best, previous = previous, best
        old_low, old_high = low, high
        low, high = max(low - SILENCE_STATES, 0), reach[high]  # silence can move back
        came_from = np.empty(high - low + 1, np.int32)
        top = -np.inf
        for state in range(low, high + 1):
            score, origin = previous[state], state
            for move in range(first_move[state], first_move[state + 1]):
                if previous[sources[move]] > score:
                    score, origin = previous[sources[move]], sources[move]
            best[state] = score + scores[frame, column[state]]
            came_from[state - low] = origin
            top = max(top, best[state])
        back.append(came_from)
        lows[frame] = low
        previous[old_low : old_high + 1] = -np.inf
        while best[low] < top - beam:
            best[low] = -np.inf
            low += 1
        while best[high] < top - beam:
            best[high] = -np.inf
            high -= 1

    last, top = -1, -np.inf
    for state in range(low, high + 1):
        if final[state] and best[state] > top:
            last, top = state, best[state]
    if last < 0:
        return np.empty(0, np.int32)
    path = np.empty(frames, np.int32)
    path[-1] = last
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = back[frame][path[frame] - lows[frame]]
    return path
