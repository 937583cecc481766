"""Patterns in transcribed words, where nothing is in doubt."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kws.search.patterns.joining import FRAMES_A_WORD, GAP, OVERLAP
from kws.search.patterns.letters import LeftOut, SpellingPattern

TextRun = tuple[int, int, str]  # its first word, its last word and its form


class TextPattern(NamedTuple):
    sides: Sequence[Sequence[Sequence[SpellingPattern]]]  # the words of each alternative of each side
    between: Sequence[int]
    without: LeftOut
    unspaced: Sequence[str]  # further alternatives, which may begin and end inside words


def text_runs(
    pattern: TextPattern,
    words: Sequence[str],
    times: np.ndarray,
    starts: Callable[[Sequence[SpellingPattern]], np.ndarray],
) -> list[TextRun]:
    """Find disjoint runs of `words` that match. `starts` finds a phrase; `times` are (words, 2) frames."""

    def side_runs(side: Sequence[Sequence[SpellingPattern]]) -> list[TextRun]:
        found = {(first, first + len(each) - 1) for each in side for first in starts(each).tolist()}
        return [(first, last, " ".join(words[first : last + 1])) for first, last in sorted(found)]

    def pairs(lefts: Sequence[TextRun], rights: Sequence[TextRun], between: int) -> Iterator[TextRun]:
        for first, last, form in lefts:
            near = rights[bisect_left(rights, (last + 1,)) : bisect_left(rights, (last + between + 2,))]
            for begin, end, other in near:
                if -OVERLAP <= times[begin, 0] - times[last, 1] <= FRAMES_A_WORD * (between + 1):
                    yield first, end, form + GAP + other

    runs, *others = map(side_runs, pattern.sides)
    for other, between in zip(others, pattern.between, strict=True):
        runs = sorted([*pairs(runs, other, between), *pairs(other, runs, between)])
    kept: list[TextRun] = []
    for run in runs:
        if not (kept and run[0] <= kept[-1][1]) and not pattern.without.has(run[2]):
            kept.append(run)
    return kept
