import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from twins import awkward_sample, comparison_weights

from rankreg.core._pairs import Pairs
from rankreg.kernels._smooth import grid_positions, local_sums, pair_sums


def kernel_matrix(positions, taps):
    bins = np.arange(int(positions.max()) + 2)
    hats = np.maximum(1 - np.abs(positions[:, None] - bins), 0)
    offsets = np.arange(len(taps)) - len(taps) // 2
    between = np.interp(bins[:, None] - bins, offsets, taps, left=0, right=0)
    return hats @ between @ hats.T


@given(some.integers(0, 10**6), some.booleans(), some.sampled_from([1, 5, 19]))
def test_pair_sums_equal_their_twin(seed, scored, width):
    sample = awkward_sample(seed, censored=not scored)
    pairs = Pairs.of(sample, np.tanh(sample.y) if scored else None)
    rng = np.random.default_rng(seed)
    taps, values = rng.normal(size=width), rng.normal(size=len(pairs.x))
    positions = grid_positions(pairs.x.sum(axis=1), 0.3)
    pair_weight = comparison_weights(pairs)
    expected = ((pair_weight - pair_weight.T) * kernel_matrix(positions, taps)) @ values
    assert pair_sums(pairs.comparisons, positions, taps, values) == pytest.approx(
        expected, abs=1e-9
    )
    unsigned = ((pair_weight + pair_weight.T) * kernel_matrix(positions, taps)) @ values
    found = pair_sums(pairs.comparisons, positions, taps, values, above=1)
    assert found == pytest.approx(unsigned, abs=1e-9)
    found = pair_sums(pairs.comparisons, positions, taps, values, above=0)
    assert found == pytest.approx(pair_weight * kernel_matrix(positions, taps) @ values, abs=1e-9)
    same = pairs.comparisons.stratum[:, None] == pairs.comparisons.stratum
    expected = same * kernel_matrix(positions, taps) @ (pairs.comparisons.weight * values)
    assert local_sums(pairs.comparisons, positions, taps, values) == pytest.approx(
        expected, abs=1e-9
    )


def test_outliers_do_not_stretch_the_grid_or_become_neighbours():
    index, taps = np.array([0.3, -1e15, 0.0, 1e12, 0.1]), np.ones(5)
    positions = grid_positions(index, 0.1)
    assert positions.max() < 100
    assert positions[[4, 0]] - positions[2] == pytest.approx([1, 3])
    assert np.array_equal(kernel_matrix(positions, taps) > 0, np.abs(index[:, None] - index) < 0.25)
