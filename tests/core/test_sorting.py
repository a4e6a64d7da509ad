import numpy as np
from hypothesis import given
from hypothesis import strategies as some

from rankreg.core._sorting import sort_within_runs


@given(some.integers(0, 10**6), some.integers(1, 70))
def test_runs_are_sorted_as_lexsort_does(seed, n):
    rng = np.random.default_rng(seed)
    x, run = rng.integers(3, size=(n, 3)).astype(float), rng.integers(4, size=n)
    order = np.argsort(run, kind="stable")
    found, distinct = sort_within_runs(x, order, np.diff(run[order], prepend=-1) > 0)
    assert found.tolist() == np.lexsort((*x.T[::-1], run)).tolist()
    rows = np.column_stack([run, x])[found]
    assert distinct.tolist() == np.diff(rows, axis=0, prepend=-1).any(axis=1).tolist()
