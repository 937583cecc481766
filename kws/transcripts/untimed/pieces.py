"""From a rough path through a transcript to short pieces whose words fit their audio."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of
from kws.transcripts.untimed.chain import SILENCE, Chain, Rows, forward_backward

# Durations are in steps.
_LONGEST = 400
_PAUSE = 15  # parts two utterances, however short they are
_SHORTEST = 30  # of the parts of one that is cut for its length alone
_PADDING = 10
_HOLE_STEPS, _HOLE_WORDS = 20, 3  # so much speech with no text, or text with no speech, is left out
_QUIET = 0.3  # the odds of silence, above which a step is silent
_READ = 10_000

# Log odds of the words against the loop of phones.
_PER_STEP = 0.08  # of speech: right words get about 0.4, and wrong ones about 0
_RUN = 10.0  # what a run of pieces needs beyond that, as a few words fit anywhere by chance
_PIECE = -5.0  # and what each piece needs


class Piece(NamedTuple):
    """Some audio and its words. Both spans are half-open."""

    start: int  # steps
    end: int
    first: int  # words
    last: int


class PassageAlignment(NamedTuple):
    pieces: list[Piece]
    phones: np.ndarray  # (steps,) the column of each; below `SILENCE` where it is unknown
    speech: np.ndarray  # (steps + 1,) the steps of speech before each


def align_pieces(
    words: Sequence[Sequence[int]], pace: float, odds: Rows, corridor: np.ndarray | None = None
) -> PassageAlignment:
    """Align the words with the audio, cut at pauses, and keep the pieces that fit."""
    chain = Chain.of(words, pace)
    state, gaps = forward_backward(chain, odds, corridor).state, chain.gaps
    quiet = np.concatenate([odds[at : at + _READ][:, SILENCE] > _QUIET for at in range(0, len(odds), _READ)])
    speech, phones = offsets_of(~quiet), np.zeros(len(odds), np.int16)
    starts, ends = np.searchsorted(state, gaps[:-1] + 1), np.searchsorted(state, gaps[1:])
    spoken = np.flatnonzero(2 * (ends - starts) >= np.diff(gaps))
    starts, ends = starts[spoken], ends[spoken]
    # Each word's audio reaches into the silence around it, up to halfway to the next.
    middles = np.concatenate([[0], (ends[:-1] + starts[1:]) // 2, [len(odds)]])
    before, after = (
        np.searchsorted(speech, speech[starts]),
        np.searchsorted(speech, speech[ends], "right") - 1,
    )
    opens = np.maximum.reduce([starts - _PADDING, middles[: len(starts)], np.minimum(before, starts - 2)])
    closes = np.minimum.reduce([ends + _PADDING, middles[1 : len(ends) + 1], np.maximum(after, ends + 2)])

    holes = (speech[starts[1:]] - speech[ends[:-1]] >= _HOLE_STEPS) | (np.diff(spoken) > _HOLE_WORDS)
    kept = []
    for island in pairwise([0, *np.flatnonzero(holes) + 1, len(spoken)] if len(spoken) else []):
        pieces = []
        for a, b in _parts(*island, starts, ends):
            # A word or two that the path passed over were more likely swallowed than left unsaid.
            last = spoken[b] if b < island[1] else spoken[b - 1] + 1
            pieces.append(Piece(*map(int, (opens[a], closes[b - 1], spoken[a], last))))
        fits = [_fit(words[p.first : p.last], pace, odds[p.start : p.end]) for p in pieces]
        gains = [
            fit - _PER_STEP * (speech[p.end] - speech[p.start]) for p, fit in zip(pieces, fits, strict=True)
        ]
        kept += [pieces[n] for n in _best_runs(gains) if fits[n] >= _PIECE]
    for piece in kept:
        phones[piece.start : piece.end] = chain.phone[state[piece.start : piece.end]]
    phones[quiet & (phones < SILENCE)] = SILENCE
    return PassageAlignment(kept, phones, speech)


def _parts(first: int, last: int, starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield spans of words, cut at each long pause and then at the longest others until they are short."""
    cuts = first + 1 + np.flatnonzero(starts[first + 1 : last] - ends[first : last - 1] >= _PAUSE)
    waiting = list(pairwise([first, *cuts, last]))[::-1]
    while waiting:
        a, b = waiting.pop()
        if b - a == 1 or ends[b - 1] - starts[a] <= _LONGEST:
            yield a, b
            continue
        shorter = np.minimum(ends[a : b - 1] - starts[a], ends[b - 1] - starts[a + 1 : b])
        pauses = (starts[a + 1 : b] - ends[a : b - 1]) * (shorter >= _SHORTEST)
        cut = a + 1 + np.lexsort((shorter, pauses))[-1]
        waiting += [(cut, b), (a, cut)]


def _best_runs(gains: Sequence[float]) -> list[int]:
    """Choose the pieces in the runs that gain most in all, where each run costs `_RUN`."""
    inside, outside = [-math.inf], [0.0]  # the best totals with and without the last piece
    for gain in gains:
        inside.append(max(inside[-1], outside[-1] - _RUN) + gain)
        outside.append(max(inside[-2], outside[-1]))
    chosen, kept = [], False
    for n in range(len(gains), 0, -1):
        if kept := inside[n] >= outside[n] - _RUN * kept:
            chosen.append(n - 1)
    return chosen[::-1]


def _fit(words: Sequence[Sequence[int]], pace: float, odds: np.ndarray) -> float:
    return forward_backward(Chain.of(words, pace, strict=True), odds, unreached=10.0).log_likelihood
