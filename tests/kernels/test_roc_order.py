import numpy as np
import pytest
import roc_twins
from numpy.testing import assert_allclose

from rankreg.kernels._roc import order_integral


@pytest.mark.parametrize("seed", range(6))
def test_the_recursion_equals_the_sum_over_every_order(seed):
    rng = np.random.default_rng(seed)
    controls, cases = np.array([(2, 0), (0, 3), (2, 2), (1, 0), (1, 2)])[
        rng.permutation(5)
    ].T.copy()
    arrays = controls, cases, *rng.uniform(0, 0.5, (2, 40))
    assert_allclose(order_integral(*arrays), roc_twins.order_integral(*arrays))


def test_an_impossible_order_has_no_probability():
    low, high = np.repeat([[1.0, 0, 0], [0, 0, 1]], 4, axis=1)
    assert order_integral(np.array([0, 1]), np.array([1, 0]), low, high) == -np.inf
