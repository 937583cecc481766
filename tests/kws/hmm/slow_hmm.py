"""One phone sequence at a time, as a dense HMM: the slow way to align and to decode."""

from itertools import product

import numpy as np

SILENCE = 0


def contexts_of(phones):
    """(left, centre, right, place) for each state. Silence stands beyond both ends."""
    padded = [SILENCE, *phones, SILENCE]
    return [
        (*padded[n : n + 3], place)
        for n, phone in enumerate(phones)
        for place in range(5 if phone == SILENCE else 3)
    ]


def moves_of(contexts):
    """(states, states): 0 where a move leads from the row to the column, else -inf."""
    allowed = np.eye(len(contexts), dtype=bool) | np.eye(len(contexts), k=1, dtype=bool)
    for first, (_, centre, _, place) in enumerate(contexts):
        if centre == SILENCE and place == 0:
            allowed[first, first + 1 : first + 4] = True
            allowed[first + 1 : first + 4, first + 1 : first + 5] = True
    return np.where(allowed, 0.0, -np.inf)


def viterbi(scores, moves):
    """The best score from the first state to the last, and its path. `scores` is (frames, states)."""
    best = np.append(scores[0, 0], np.full(len(moves) - 1, -np.inf))
    back = []
    for row in scores[1:]:
        through = best[:, None] + moves
        back.append(through.argmax(0))
        best = through.max(0) + row
    path = [len(moves) - 1]
    for origins in reversed(back):
        path.append(origins[path[-1]])
    return best[-1], np.array(path[::-1])


def readings(transcript):
    """Every choice of pronunciations and pauses, as (word position or -1, phones) pairs."""
    for spoken in product(*transcript):
        for pauses in product((False, True), repeat=len(transcript) + 1):
            reading = []
            for position, pause in enumerate(pauses):
                reading += [(-1, (SILENCE,))] * pause
                reading += [(position, tuple(phones)) for phones in spoken[position : position + 1]]
            if reading:
                yield reading


def states_of(reading):
    """The contexts of (label, phones) pairs said in a row, and each state's label."""
    contexts = contexts_of([phone for _, phones in reading for phone in phones])
    return contexts, np.array([label for label, phones in reading for _ in contexts_of(phones)])
