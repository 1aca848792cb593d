import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dcreduce.core.balance.parts import counts_among_first, part_counts


@settings(max_examples=200)
@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=25),
    st.lists(st.integers(1, 9), min_size=2, max_size=7),
)
def test_every_cell_and_every_part_is_within_one_of_its_share(rows, sizes):
    rows, shares = np.array(rows), np.array(sizes) / sum(sizes)
    counts = part_counts(rows, shares)
    assert np.array_equal(counts.sum(axis=1), rows)
    assert np.abs(counts - rows[:, None] * shares).max() < 1
    assert np.abs(counts.sum(axis=0) - rows.sum() * shares).max() < 1
    steps = np.array([counts_among_first(counts, np.minimum(rows, at)) for at in range(31)])
    assert (np.diff(steps, axis=0) >= 0).all() and np.array_equal(steps[-1], counts)
