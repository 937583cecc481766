from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kws.ctc.model import likeliest_labels


@given(st.lists(st.integers(0, 3), max_size=12))
def test_repeats_merge_unless_a_blank_parts_them(path):
    assert likeliest_labels(np.eye(4)[path]) == [label for label, _ in groupby(path) if label]
