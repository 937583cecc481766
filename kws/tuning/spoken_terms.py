"""Aligned training speech as examples for the matcher: runs of words, and stretches to find them in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, spread
from kws.hmm.align import UNALIGNED
from kws.hmm.transcripts import TranscriptGraphs
from kws.hmm.tree import CENTRE, STATE
from kws.postings.posteriorgram import UNITS_A_NAT, step_at
from kws.search.methods.matcher import SPEECH_HOPS, TERM_HOPS, reach
from lexicon.phones import SILENCE

STRIDE = 2  # steps between the outputs that are trained
_LONGEST = 3  # words of a term
_MAX_PAUSE = 16  # steps between them
_STRETCHES, _OUTPUTS = 24, 48  # of a batch, and of each stretch
_TERMS = 128  # of a batch
_ROUNDING = 128  # of a batch's letters, as torch keeps a kernel for each size
# Posteriors of speech that the model was trained on are too clean.
_NOISE, _NOISE_STEPS, _SHARPNESS = 1.0, 3, (0.6, 1.4)


class AlignedWord(NamedTuple):
    phones: tuple[int, ...]
    begin: int  # step
    stop: int


class MatcherUtterance(NamedTuple):
    """One training utterance's phone posteriors, and its aligned words."""

    costs: np.ndarray  # (classes, steps) `as_costs`
    words: Sequence[AlignedWord]


class MatcherBatch(NamedTuple):
    speech: np.ndarray  # (stretches, steps, classes) roots of posteriors
    phones: np.ndarray  # (letters,) the terms in a row, with silence around each
    pooling: np.ndarray  # (terms, letters less the context): what each adds to a term's vector
    inside: np.ndarray  # (terms, stretches * outputs) bool


def aligned_words(graphs: TranscriptGraphs, path: np.ndarray) -> list[AlignedWord]:
    """Read the words and their steps from one utterance's state at each frame."""
    if UNALIGNED in path:
        return []
    position, phone = graphs.word[path], graphs.contexts[path, CENTRE]
    enters = (np.diff(path, prepend=-1) != 0) & (graphs.contexts[path, STATE] == 0)
    frames = (np.flatnonzero(position == n) for n in np.unique(position[phone != SILENCE]))
    return [
        AlignedWord(tuple(phone[own[enters[own]]].tolist()), *step_at(own[[0, -1]] + [0, 1]).tolist())
        for own in frames
    ]


class SpokenTerms:
    """Utterances laid end to end, with every run of up to three words in them."""

    def __init__(self, utterances: Sequence[MatcherUtterance]) -> None:
        self._costs = np.vstack([each.costs.T for each in utterances])
        origins = offsets_of([each.costs.shape[1] for each in utterances])[:-1].tolist()
        numbers: dict[tuple[int, ...], int] = {}
        runs = []
        for origin, (_, words) in zip(origins, utterances, strict=True):
            for n, first in enumerate(words):
                phones: tuple[int, ...] = ()
                stop = first.begin
                for word in words[n : n + _LONGEST]:
                    if word.begin - stop > _MAX_PAUSE:
                        break
                    phones, stop = phones + word.phones, word.stop
                    runs.append(
                        (numbers.setdefault(phones, len(numbers)), origin + first.begin, origin + stop)
                    )
        self._phones = list(numbers)
        self._term, self._begin, self._stop = np.array(runs).T
        self._most_steps = (self._stop - self._begin).max()

    def batch(self, rng: np.random.Generator) -> MatcherBatch:
        """Draw a batch. Each term is spoken in one stretch or more, and the others teach where it is not."""
        span = STRIDE * (_OUTPUTS - 1) + 1
        first = rng.choice(self._begin, _STRETCHES) - rng.integers(span, size=_STRETCHES)
        stretch, run = spread(*self._begin.searchsorted([first - self._most_steps, first + span]))
        steps = first[stretch, None] + STRIDE * np.arange(_OUTPUTS)
        covered = (self._begin[run, None] <= steps) & (steps < self._stop[run, None])
        terms = np.sort(rng.permutation(np.unique(self._term[run[covered.any(1)]]))[:_TERMS])
        row, output = np.nonzero(covered & np.isin(self._term[run], terms)[:, None])
        inside = np.zeros((len(terms), _STRETCHES * _OUTPUTS), bool)
        inside[terms.searchsorted(self._term[run[row]]), stretch[row] * _OUTPUTS + output] = True

        context = reach(SPEECH_HOPS)
        costs = self._costs.take(first[:, None] + np.arange(-context, span + context), axis=0, mode="clip")
        return MatcherBatch(_noisy(costs, rng), *in_a_row([self._phones[term] for term in terms]), inside)


def in_a_row(terms: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """Lay out a batch's `phones` and `pooling`. No term lies within the encoder's reach of another."""
    gap, lengths = reach(TERM_HOPS), np.array([len(term) for term in terms])
    first = offsets_of(lengths + gap)
    term, place = spread(first[:-1], first[:-1] + lengths)
    pooling = np.zeros((len(terms), -(-first[-1] // _ROUNDING) * _ROUNDING), np.float32)
    pooling[term, place] = lengths[term] ** -0.5
    phones = np.full(pooling.shape[1] + 2 * gap, SILENCE)
    phones[gap + place] = np.concatenate(terms)
    return phones, pooling


def _noisy(costs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Turn costs into roots of posteriors, with noise that lasts about a phone, as errors do."""
    stretches, steps, classes = costs.shape
    noise = rng.standard_normal((stretches, steps // _NOISE_STEPS + 1, classes), np.float32)
    sharpness = rng.uniform(*_SHARPNESS, (stretches, 1, 1)).astype(np.float32)
    odds = np.exp(
        sharpness * (_NOISE * noise.repeat(_NOISE_STEPS, 1)[:, :steps] - costs / np.float32(UNITS_A_NAT))
    )
    return np.sqrt(odds / odds.sum(2, keepdims=True))
