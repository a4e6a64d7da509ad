import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy.stats import kendalltau, rankdata
from twins import awkward_sample, weight_matrix

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks
from rankreg.kernels._count import count_sorted, project, weigh_pair


@given(some.integers(0, 10**6), some.booleans())
def test_count_equals_its_twin(seed, scored):
    sample = awkward_sample(seed)
    scores = np.tanh(sample.y) if scored else None
    pairs = Pairs.of(sample, scores)
    pair_weight = weight_matrix(sample, scores)
    index = np.round(sample.x.sum(axis=1))
    concordant, tied = count_sorted(
        pairs.comparisons, index[pairs.rows], np.argsort(index[pairs.rows])
    )
    assert concordant == pytest.approx((pair_weight * (index[:, None] > index)).sum())
    assert tied == pytest.approx((pair_weight * (index[:, None] == index)).sum())
    assert pairs.total == pytest.approx(pair_weight.sum())
    stratum = pairs.comparisons.stratum
    listed = [(i, j) for i in range(len(stratum)) for j in range(i) if stratum[i] == stratum[j]]
    assert sum(weigh_pair(pairs.comparisons, i, j) for i, j in listed) == pytest.approx(
        pair_weight.sum()
    )


@given(some.integers(0, 10**6))
def test_midranks_equal_ranks_of_repeated_rows(seed):
    sample = awkward_sample(seed)
    ranks, sizes = midranks(sample.y, sample.weights, sample.strata)
    strata = np.zeros(len(ranks)) if sample.strata is None else sample.strata
    repeats = sample.weights.astype(int)
    for code in np.unique(strata):
        rows = np.repeat(np.flatnonzero(strata == code), repeats[strata == code])
        np.testing.assert_array_equal(ranks[rows], rankdata(sample.y[rows]))
        np.testing.assert_array_equal(sizes[rows], len(rows))


def test_equal_rows_get_equal_indices():
    rng = np.random.default_rng(0)
    row, beta = rng.normal(size=(2, 11))
    index = project(np.tile(row, (37, 1)), beta)
    assert len(set(index)) == 1
    assert index[0] == pytest.approx(row @ beta)


@pytest.mark.parametrize("n", [16, 17, 256, 257, 5000])
def test_counts_equal_kendalls_tau_at_every_depth_of_the_tree(n):
    index, y = np.random.default_rng(n).normal(size=(2, n))
    counts = Pairs.of(Sample(index[:, None], y, np.ones(n))).counts(np.ones(1))
    assert counts.total == n * (n - 1) / 2
    assert 2 * counts.concordance - 1 == pytest.approx(kendalltau(index, y).statistic, abs=1e-12)
