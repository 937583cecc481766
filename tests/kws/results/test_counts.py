from itertools import product

import numpy as np
import pytest
from scipy.stats import chi2

import kws
from kws.results.intervals import count_distribution, count_intervals
from tests.kws.search.patterns.spoken import index_of


def counted(index, by, term="mar"):
    return {row.group: (round(row.hours * 3600, 2), row.expected) for row in kws.count(index, term, by=by)}


def test_each_group_has_its_own_speech_even_with_no_hit(index):
    assert counted(index, ()) == {(): (16, 2.5)}
    assert counted(index, "year") == {("2019",): (8, 1.6), ("2020",): (8, 0.9)}
    assert counted(index, "genre") == {("",): (2, 0), ("song",): (14, 2.5), ("tale",): (8, 1.6)}
    assert counted(index.where(year=2019), ["speaker", "transcribed"]) == {
        ("Luis", "yes"): (4, 1),
        ("story#2", "no"): (4, 0.6),
    }
    [row] = kws.count(index, "mar")
    assert row.per_hour_low < row.per_hour == 2.5 * 3600 / 16 < row.per_hour_high
    assert (row.low, row.high, row.certain, row.accepted) == (1, 3, 1, 3)


def test_a_pattern_is_counted_by_its_forms(tmp_path):
    index = index_of(tmp_path, story="wawa kari wawapak wawapak")
    rows = kws.count(index, "wawa*", by="match")
    assert [(*row.group, row.accepted) for row in rows] == [("wawapak", 2), ("wawa", 1)]


def test_the_distribution_of_a_count_is_that_of_all_outcomes():
    chances, expected = np.array([0.5, 1, 0.731, 0.119, 0, 0.953, 0.5]), np.zeros(8)
    for outcome in product((0, 1), repeat=len(chances)):
        expected[sum(outcome)] += np.where(outcome, chances, 1 - chances).prod()
    assert count_distribution(chances, 0) == pytest.approx(expected[:7], abs=1e-3)
    many = np.full(400, 0.5)
    assert count_intervals(many, 0)[:2] == (180, 220) and count_intervals(many).high > 300


@pytest.mark.parametrize("certain", [0, 1, 30])
def test_certain_hits_get_the_exact_poisson_interval(certain):
    low, high = chi2.ppf(0.025, 2 * certain) / 2 if certain else 0, chi2.ppf(0.975, 2 * certain + 2) / 2
    assert count_intervals(np.ones(certain)) == pytest.approx((certain, certain, low, high), abs=1e-3)
