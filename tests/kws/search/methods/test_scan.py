from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.postings.posteriorgram import PAUSE, UNITS_A_NAT
from kws.search.methods.scan import PAUSE_REWARD, REWARD, Scan

A, B, C = PAUSE + 1, PAUSE + 2, PAUSE + 3


@given(st.integers(0, 999), st.sampled_from([[A], [A, B], [A, A, C], [B, PAUSE, A]]))
def test_each_end_has_the_best_of_all_alignments(seed, rows):
    tracks = np.random.default_rng(seed).integers(0, 40, (C + 1, 9), np.uint8)
    reward = {row: (PAUSE_REWARD if row == PAUSE else REWARD) - tracks[row].astype(int) for row in rows}
    best = {}
    for cuts in combinations_with_replacement(range(10), len(rows) + 1):
        spans = list(zip(rows, pairwise(cuts), strict=True))
        if all(begin < end or row == PAUSE for row, (begin, end) in spans):
            score = sum(reward[row][begin:end].sum() for row, (begin, end) in spans)
            best[cuts[0], cuts[-1]] = max(score, best.get((cuts[0], cuts[-1]), score))
    scan, ends = Scan(tracks, rows), np.array(sorted({end for _, end in best}))
    assert scan.score[ends].tolist() == [max(s for (_, e), s in best.items() if e == end) for end in ends]
    assert [best[span] for span in zip(scan.fit(ends).begin, ends, strict=True)] == scan.score[ends].tolist()


def test_a_planted_word_is_found_with_each_phone_s_length_and_cost():
    said = np.repeat([PAUSE, A, B, PAUSE, C, PAUSE], [5, 3, 2, 4, 4, 5])
    tracks = np.where(np.arange(C + 1)[:, None] == said, 2, 200).astype(np.uint8)
    scan = Scan(tracks, [A, B, PAUSE, C])
    fit = scan.fit(scan.score.argmax(keepdims=True))
    assert (fit.begin.tolist(), fit.steps.T.tolist()) == ([5], [[3, 2, 4]])
    assert fit.costs == pytest.approx(2 * fit.steps / UNITS_A_NAT)
