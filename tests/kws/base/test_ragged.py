import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kws.base.ragged import join, offsets_of, slices_of, spread

numbers = st.lists(st.integers(0, 5), max_size=8)


@given(st.lists(numbers, max_size=5))
def test_offsets_give_the_rows_back(rows):
    flat = [value for row in rows for value in row]
    assert [flat[part] for part in slices_of(offsets_of([len(row) for row in rows]))] == rows


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3)), max_size=6))
def test_spread_lists_the_ranges(ranges):
    begins, lengths = np.array(ranges, int).reshape(-1, 2).T
    expected = [(row, begin + n) for row, (begin, length) in enumerate(ranges) for n in range(length)]
    assert list(zip(*spread(begins, begins + lengths), strict=True)) == expected


@given(numbers, numbers)
def test_join_against_nested_loops(left, right):
    expected = [(i, j) for i, a in enumerate(left) for j, b in enumerate(right) if a == b]
    assert list(zip(*join(np.array(left, int), np.array(right, int)), strict=True)) == expected
