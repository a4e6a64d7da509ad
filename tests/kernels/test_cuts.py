import numpy as np
import pytest
from twins import awkward_sample, brute_count

from rankreg.core._pairs import Pairs
from rankreg.kernels._line import BIN_SHIFT, tally_cuts


@pytest.mark.parametrize("seed", range(20))
def test_bins_and_cuts_add_up_to_the_brute_force_count(seed):
    sample = awkward_sample(seed, k=2)
    scores = np.tanh(sample.y) if seed % 2 else None
    pairs, wanted = Pairs.of(sample, scores), np.zeros(11, dtype=bool)
    given = pairs.x, pairs.comparisons, pairs.first_of_level
    change, number = tally_cuts(*given, wanted, np.empty((0, 2)))
    cuts = np.empty((number.sum(), 2))
    tally_cuts(*given, ~wanted, cuts)
    for edge in range(1, 11):
        s = (edge - BIN_SHIFT) / 5 - 1
        count = pytest.approx(brute_count(sample, [1 - abs(s), s], scores))
        assert change[:edge, 0].sum() + change[edge:, 1].sum() == count
        assert change[:, 1].sum() + cuts[cuts[:, 0] < s, 1].sum() == count
