"""A transcript of any length as one chain of states, and forward-backward along it in bounded memory.

A phone is one state, and a *gap* may lie between any two words. Time goes in *steps* of several frames.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from kws.base.compiled import compiled

# The first columns of likelihoods. The phones follow.
GAP = 0  # silence, or speech that the transcript lacks
ANY = 1  # a sound of which nothing is known
SILENCE = 2
FIRST_PHONE = 3

_WIDTH = 4096  # states that are followed at once: some five minutes of speech
_BLOCK = 1024  # steps between checkpoints
_BEAM = 1e-250  # of the likeliest state; nearly as wide as float64 allows
_NEGLIGIBLE = 1e-7
_GAP_STAYS, _GAP_BEGINS = 0.97, 0.2
_UNSPOKEN = 0.01  # the probability of passing over a word
_LEAP, _LEAPS = 12, 1e-4  # and over so many at once
_UNREACHED = 0.5  # the cost, in log-probability, of each state that is left when the audio ends


class Rows(Protocol):
    """An array, or anything that reads a slice of one when asked."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


class Chain(NamedTuple):
    """A transcript's HMM. Each array has a value for each state."""

    phone: np.ndarray
    stay: np.ndarray  # the probability of coming from the state itself
    advance: np.ndarray  # from the one before
    jump: np.ndarray  # from `source`: past a gap, or past words that are not spoken
    source: np.ndarray

    @classmethod
    def of(cls, words: Sequence[Sequence[int]], pace: float, strict: bool = False) -> "Chain":
        """Chain the words, at `pace` phones to a step of speech.

        If `strict`, all words are spoken and all gaps are silent.
        """
        phone = np.array([GAP, *(each for word in words for each in (*word, GAP))], np.int32)
        gaps = np.flatnonzero(phone == GAP)
        stay, advance, jump = np.full(len(phone), 1 - pace), np.full(len(phone), pace), np.zeros(len(phone))
        source = np.zeros(len(phone), np.int32)
        stay[gaps], advance[gaps], advance[0] = _GAP_STAYS, pace * _GAP_BEGINS, 0.0
        advance[gaps[:-1] + 1] = 1 - _GAP_STAYS
        jump[gaps[1:-1] + 1], source[gaps[1:-1] + 1] = pace * (1 - _GAP_BEGINS), gaps[1:-1] - 1
        if strict:
            phone[gaps] = SILENCE
        else:
            jump[gaps[1:]], source[gaps[1:]] = _UNSPOKEN, gaps[:-1]
            # A state has one jump, so a leap lands on a word's last phone, unless that is also its first.
            leaping = np.flatnonzero(np.diff(gaps)[_LEAP - 1 :] > 2)
            jump[gaps[leaping + _LEAP] - 1], source[gaps[leaping + _LEAP] - 1] = _LEAPS, gaps[leaping]
        return cls(phone, stay, advance, jump, source)

    @property
    def gaps(self) -> np.ndarray:
        """The (words + 1,) states that are gaps."""
        return np.flatnonzero((self.phone == GAP) | (self.phone == SILENCE))


class ChainPosteriors(NamedTuple):
    state: np.ndarray  # (steps,) the median, which never goes back
    log_likelihood: float


def forward_backward(
    chain: Chain,
    likelihoods: Rows,
    corridor: np.ndarray | None = None,
    unreached: float = _UNREACHED,
    phones: np.ndarray | None = None,
) -> ChainPosteriors:
    """Find the median state at each step, and the log-likelihood of the whole.

    `likelihoods` are (steps, columns), above 0. `corridor` is (steps, 2): the lowest and highest state.
    `phones`, if given, is zeros of that first shape, and gets the posterior of each column.
    A block keeps only its first row of forward probabilities; the rest are made again on the way back.
    """
    steps, states = len(likelihoods), len(chain.phone)
    limits = np.broadcast_to([0, states - 1], (steps, 2)) if corridor is None else corridor
    longest = int((np.arange(states) - chain.source)[chain.jump > 0].max(initial=1))
    rows = np.empty((min(steps, _BLOCK) + 1, min(states, _WIDTH)))
    spans, scratch = np.zeros((len(rows), 2), np.int64), np.zeros((2, states))
    blocks = [slice(first, min(first + _BLOCK, steps)) for first in range(0, steps, _BLOCK)]
    checkpoints = [(np.ones(1), 0)]

    def forward(number: int) -> float:
        (row, low), block = checkpoints[number], blocks[number]
        rows[0, : len(row)], spans[0] = row, (low, low + len(row))
        scores = np.ascontiguousarray(likelihoods[block], np.float32)
        return _forward(
            *chain, scores, np.array(limits[block], np.int64, order="C"), longest, rows, spans, scratch
        )

    total = 0.0
    for number, block in enumerate(blocks):
        total, last = total + forward(number), block.stop - block.start
        checkpoints.append((rows[last, : spans[last, 1] - spans[last, 0]].copy(), spans[last, 0]))

    row, low = checkpoints[-1]
    with np.errstate(divide="ignore"):
        ending = np.log(row) - unreached * np.maximum(states - 2 - np.arange(low, low + len(row)), 0)
    posterior, support = np.zeros(states), np.array([low, low + len(row)])
    posterior[low : low + len(row)] = softmax(ending)
    state, unwanted = np.zeros(steps, np.int32), np.zeros((len(rows), chain.phone.max() + 1), np.float32)
    for number, block in reversed(list(enumerate(blocks))):
        if number + 1 < len(blocks):  # the rows of the last one are still there
            forward(number)
        _backward(
            *chain,
            rows,
            spans,
            posterior,
            support,
            unwanted if phones is None else phones[block],
            state[block],
        )
    return ChainPosteriors(np.maximum.accumulate(state), float(total + logsumexp(ending)))


@compiled(fastmath=True)
def _forward(
    phone: np.ndarray,
    stay: np.ndarray,
    advance: np.ndarray,
    jump: np.ndarray,
    source: np.ndarray,
    likelihoods: np.ndarray,
    corridor: np.ndarray,
    longest: int,
    rows: np.ndarray,
    spans: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """From row 0, fill a row for each step; `spans` are their first and end states.

    Each row is scaled to a maximum of 1. Returns the log of all that scaling.
    """
    old, new, scaling = scratch[0], scratch[1], 0.0
    low, end = spans[0]
    old[low:end] = rows[0, : end - low]
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    for step in range(len(likelihoods)):
        scores = likelihoods[step]
        first = max(low, min(corridor[step, 0], end - 1))
        last = min(end + longest, len(phone), max(corridor[step, 1], first) + 1)
        top = 0.0
        for s in range(np.uint64(first), np.uint64(last)):
            arriving = stay[s] * old[s] + advance[s] * old[np.maximum(s, one) - one]
            new[s] = (arriving + jump[s] * old[np.uint32(source[s])]) * scores[np.uint32(phone[s])]
            top = max(top, new[s])
        old[low:end] = 0.0
        low, end = first, last
        while new[low] < _BEAM * top:
            low += 1
        while new[end - 1] < _BEAM * top:
            end -= 1
        while end - low > rows.shape[1]:
            if new[low] < new[end - 1]:
                low += 1
            else:
                end -= 1
        row, kept, found = rows[step + 1], old[low:end], new[low:end]
        for at in range(end - low):
            row[at] = kept[at] = found[at] / top if found[at] >= _BEAM * top else 0.0
        spans[step + 1, 0], spans[step + 1, 1] = low, end
        scaling += np.log(top)
    old[low:end] = 0.0
    return scaling


@compiled
def _backward(
    phone: np.ndarray,
    stay: np.ndarray,
    advance: np.ndarray,
    jump: np.ndarray,
    source: np.ndarray,
    rows: np.ndarray,
    spans: np.ndarray,
    posterior: np.ndarray,
    support: np.ndarray,
    phones: np.ndarray,
    median: np.ndarray,
) -> None:
    """Take `posterior`, which is zero outside `support`, from the block's last step to the one before it.

    Each state hands its posterior to its sources, by their shares of its forward probability.
    """
    low, end = support
    for step in range(len(median) - 1, -1, -1):
        row, first, last = rows[step], spans[step, 0], spans[step, 1]
        scale, below, lowest, highest = 1 / posterior[low:end].sum(), 0.0, end, low
        for s in range(low, end):  # upwards, so that what is handed down is not handed on
            share, posterior[s] = posterior[s] * scale, 0.0
            if share < _NEGLIGIBLE:
                continue
            phones[step, phone[s]] += share
            if below < 0.5 <= below + share:
                median[step] = s
            below += share
            stayed = stay[s] * row[s - first] if first <= s < last else 0.0
            advanced = advance[s] * row[s - 1 - first] if first < s <= last else 0.0
            jumped = jump[s] * row[source[s] - first] if first <= source[s] < last else 0.0
            share /= stayed + advanced + jumped
            posterior[s], lowest, highest = share * stayed, min(lowest, max(s - 1, 0)), s
            if advanced:
                posterior[s - 1] += share * advanced
            if jumped:
                posterior[source[s]] += share * jumped
                lowest = min(lowest, source[s])
        low, end = lowest, highest + 1
    support[0], support[1] = low, end
