"""The best path through a loop in which any state may follow any other."""

import numpy as np

from kws.base.compiled import compiled


@compiled
def best_track(scores: np.ndarray, switch: float) -> np.ndarray:
    """Find the Viterbi path through (frames, states) scores, where every change costs `switch`."""
    frames, count = scores.shape
    total, back, track = np.zeros(count), np.empty((frames, count), np.int32), np.empty(frames, np.int64)
    for frame in range(frames):
        best = total.argmax()
        entry = total[best] - switch
        for own in range(count):
            back[frame, own] = own if total[own] >= entry else best
            total[own] = max(total[own], entry) + scores[frame, own]
    state = total.argmax()
    for frame in range(frames - 1, -1, -1):
        track[frame] = state
        state = back[frame, state]
    return track
