"""Multigrams: the phone sequences under which a list of words is likeliest."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

Piece = tuple[int, ...]

_LONGEST = 5
_KEPT_SHARE = 0.7  # of the candidates, at each round of pruning
_TINY = 1e-3  # of a count: keeps every single phone possible


def multigram_cuts(words: Sequence[Piece], size: int) -> list[list[Piece]]:
    """Cut each word in its likeliest way, into single phones and at most `size` longer pieces in all."""
    seen = Counter(
        w[at : at + n] for w in words for n in range(1, _LONGEST + 1) for at in range(len(w) - n + 1)
    )
    pieces = [piece for piece, count in seen.items() if count > 1 or len(piece) == 1]
    number = {piece: n for n, piece in enumerate(pieces)}
    # For the words of each length: (words, starts, lengths) of pieces, with -1 where there is none.
    by_length: dict[int, list[list[list[int]]]] = {}
    for word in words:
        lengths = (range(1, min(_LONGEST, len(word) - at) + 1) for at in range(len(word)))
        rows = [[number.get(word[at : at + n], -1) for n in ns] for at, ns in enumerate(lengths)]
        by_length.setdefault(len(word), []).append([row + [-1] * (_LONGEST - len(row)) for row in rows])
    tables = {length: np.array(rows) for length, rows in by_length.items()}

    single, counts = np.array([len(p) == 1 for p in pieces]), np.array([seen[p] for p in pieces], float)
    while True:
        for _ in range(2):
            log_prob = _log_prob(counts)
            counts = _TINY * single + sum(expected_counts(table, log_prob) for table in tables.values())
        longer = np.flatnonzero(~single & (counts > 0))
        if len(longer) <= size:
            break
        kept = max(size, int(_KEPT_SHARE * len(longer)))
        counts[longer[np.argsort(-counts[longer], kind="stable")[kept:]]] = 0

    lasts = {
        length: iter(_last_lengths(table, _log_prob(counts)).tolist()) for length, table in tables.items()
    }
    return [_cut(word, next(lasts[len(word)])) for word in words]


def expected_counts(table: np.ndarray, log_prob: np.ndarray) -> np.ndarray:
    """Count how often each piece is used, over all cuts. `log_prob` ends with -inf, for the table's -1."""
    scores, length = log_prob[table], table.shape[1]
    forward, backward = np.full((2, len(table), length + _LONGEST), -np.inf)
    forward[:, 0] = backward[:, length] = 0
    for at in range(length):
        ahead = forward[:, at + 1 : at + 1 + _LONGEST]
        np.logaddexp(ahead, forward[:, at, None] + scores[:, at], out=ahead)
    for at in reversed(range(length)):
        scores[:, at] += backward[:, at + 1 : at + 1 + _LONGEST]
        backward[:, at] = np.logaddexp.reduce(scores[:, at], axis=1)
    posterior = np.exp(forward[:, :length, None] + scores - backward[:, :1, None])
    return np.bincount(table[table >= 0], posterior[table >= 0], len(log_prob) - 1)


def _log_prob(counts: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(np.append(counts, 0) / counts.sum())


def _last_lengths(table: np.ndarray, log_prob: np.ndarray) -> np.ndarray:
    """Find, for each prefix of each word, the length of the last piece of its best cut."""
    best = np.full((len(table), table.shape[1] + _LONGEST), -np.inf)
    best[:, 0], last = 0, np.zeros(best.shape, int)
    for at in range(table.shape[1]):
        ahead, offer = slice(at + 1, at + 1 + _LONGEST), best[:, at, None] + log_prob[table[:, at]]
        last[:, ahead] = np.where(offer > best[:, ahead], np.arange(1, _LONGEST + 1), last[:, ahead])
        best[:, ahead] = np.maximum(best[:, ahead], offer)
    return last


def _cut(word: Piece, last: Sequence[int]) -> list[Piece]:
    pieces, end = [], len(word)
    while end:
        pieces.append(word[end - last[end] : end])
        end -= last[end]
    return pieces[::-1]
