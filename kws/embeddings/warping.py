"""Dynamic time warping of embeddings: of a template along speech, and of one example onto another."""

import numpy as np

from kws.base.compiled import compiled
from kws.embeddings.cells import SCALE

NO_MATCH = 1e6
CROWDING_WEIGHT = 0.6
_OFF_DIAGONAL = 0.1  # the cost of a step that only one of two examples takes


@compiled(fastmath=True)
def match_along(
    template: np.ndarray, vectors: np.ndarray, crowding: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each step the mean cost of the best match that ends there, and that match's first step.

    `template` is (m, dims) unit vectors, and `vectors` and `crowding` are as stored. No match crosses one
    of the `offsets`. A match is from half to twice as long as the template. The cost of two steps is their
    cosine distance to the power of 1.5, so that one wrong sound outweighs several vague ones.
    """
    m, dims = template.shape
    total, first = np.empty(len(vectors), np.float32), np.empty(len(vectors), np.int32)
    vector, cost, before = np.empty(dims, np.float32), np.zeros(m, np.float32), np.zeros(m, np.float32)
    best, origin = np.empty((3, m), np.float32), np.zeros((3, m), np.int32)  # at the last three steps
    for part in range(len(offsets) - 1):
        best[:] = NO_MATCH
        for step in range(offsets[part], offsets[part + 1]):
            now, last, earlier = step % 3, (step + 2) % 3, (step + 1) % 3
            for d in range(dims):
                vector[d] = vectors[step, d]
            base = np.float32(1 + CROWDING_WEIGHT / SCALE * crowding[step])
            for i in range(m):
                dot = np.float32(0)
                for d in range(dims):
                    dot += template[i, d] * vector[d]
                distance = max(base - dot * np.float32(1 / SCALE), np.float32(0))
                before[i], cost[i] = cost[i], distance * np.sqrt(distance)
            moved, source = cost[0], np.int32(step)  # the best path that has just reached this step
            best[now, 0], origin[now, 0] = moved, source
            for i in range(1, m):
                stayed, own = moved + cost[i], source
                one = best[last, i - 1] + cost[i]
                two = best[earlier, i - 1] + np.float32(0.5) * (before[i] + cost[i])
                moved, source = min(one, two), origin[last, i - 1] if one <= two else origin[earlier, i - 1]
                best[now, i], origin[now, i] = min(moved, stayed), source if moved <= stayed else own
            total[step], first[step] = best[now, m - 1] / m, origin[now, m - 1]
    return total, first


@compiled
def warped_onto(template: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Align all of `other` with all of `template`, and give each step of that the sum of those it meets."""
    m, n = len(template), len(other)
    total, move = np.full((m + 1, n + 1), np.inf), np.zeros((m, n), np.int8)
    total[0, 0] = 0
    for i in range(m):
        for j in range(n):
            cost = 1.0
            for d in range(template.shape[1]):
                cost -= template[i, d] * other[j, d]
            both, along, down = total[i, j] + cost, total[i + 1, j], total[i, j + 1]
            aside = min(along, down) + _OFF_DIAGONAL
            total[i + 1, j + 1] = cost + min(both, aside)
            move[i, j] = 0 if both <= aside else 1 if along <= down else 2
    result, i, j = np.zeros_like(template), m - 1, n - 1
    while i >= 0 and j >= 0:
        for d in range(template.shape[1]):
            result[i, d] += other[j, d]
        i, j = i - (move[i, j] != 1), j - (move[i, j] != 2)
    return result
