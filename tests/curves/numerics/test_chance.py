import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from roc_twins import R, awkward, expanded
from scipy import stats
from sklearn.metrics import roc_auc_score

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")


@pytest.mark.parametrize("marker", ["ca199", "ca125"])
def test_a_large_sample_gets_rs_normal_test(pancreas, marker):
    curve = rr.roc(f"status ~ {marker}", pancreas)
    test = rr.roc_test(curve)
    assert_allclose(test.pvalue, R[marker]["mann_whitney"])
    assert_allclose(test.conf_int(), np.array(curve.auc_conf_int()) - 0.5)
    assert rr.roc_test(rr.binormal_roc(f"status ~ {marker}", pancreas)).pvalue == test.pvalue


def test_three_cases_get_the_exact_test_and_so_does_their_summary():
    curve = rr.roc([0] * 50 + [1] * 3, [*range(50), 48.5, 60, 70])
    orders = 53 * 52 * 51 / 6  # two of them are as extreme
    assert_allclose(rr.roc_test(curve).pvalue, 2 * 2 / orders)
    assert_allclose(rr.roc_test(curve, alternative="greater").pvalue, 2 / orders)
    assert_allclose(rr.roc_test(curve, alternative="less").pvalue, 1 - 1 / orders)
    assert curve.nobs == 53
    assert rr.roc([0, 0, 1, 0, 1, 1], range(6)).summary().tables[1].data[1][4] == "0.200"


def test_separated_classes_have_a_test():
    assert_allclose(rr.roc_test(rr.roc([0] * 4 + [1] * 4, range(8))).pvalue, 2 / 70)


@pytest.mark.parametrize("max_fpr", [None, 0.3])
def test_permutations_agree_with_listing_every_one(max_fpr):
    marker, cases = np.array([0, 0, 0, 0, 1, 1, 2, 3, 3, 4]), (5, 7, 9)
    areas = {
        chosen: roc_auc_score(np.isin(range(10), chosen), marker, max_fpr=max_fpr)
        for chosen in itertools.combinations(range(10), 3)
    }
    exact = np.mean([area >= areas[cases] - 1e-12 for area in areas.values()])
    test = rr.roc_test(
        rr.roc(np.isin(range(10), cases), marker), max_fpr=max_fpr, alternative="greater"
    )
    assert "permutations" in test.method
    assert abs(test.pvalue - exact) < 4 * np.sqrt(exact / 9999)


def test_a_rare_binary_marker_gets_fishers_p_value():
    table = {"y": [0, 0, 1, 1], "x": [0, 1, 0, 1], "n": [9970, 30, 29, 1]}
    test = rr.roc_test(rr.roc("y ~ x", table, weights="n"), alternative="greater")
    assert test.statistic > 2.9  # which the normal distribution would put at 0.002
    fisher = stats.fisher_exact([[9970, 30], [29, 1]], alternative="greater").pvalue
    assert_allclose(test.pvalue, fisher, atol=0.012)


def test_merging_the_values_of_a_long_marker_keeps_the_p_value():
    marker = np.arange(3000.0)
    status = np.isin(marker, [1500, 2400, 2900])
    exact = rr.roc_test(rr.roc(status, marker)).pvalue
    tied = rr.roc_test(rr.roc(status, np.maximum(marker, 1)))
    assert "permutations" in tied.method
    assert_allclose(tied.pvalue, exact, atol=0.02)


def test_matched_pairs_get_the_sign_test():
    wins = np.arange(14) < 11
    pairs = {"y": [0] * 14 + [1] * 14, "x": [*[0.5] * 14, *1.0 * wins], "pair": [*range(14)] * 2}
    test = rr.roc_test(rr.roc("y ~ x", pairs, strata="pair"))
    assert_allclose(test.statistic, (11 - 7) / np.sqrt(14 / 4))
    assert_allclose(test.pvalue, stats.binomtest(11, 14).pvalue, atol=0.013)


def test_a_weight_is_a_repeated_row():
    data = awkward(1, 14)
    weighted, rows = (
        rr.roc("status ~ marker", data, weights="w"),
        rr.roc("status ~ marker", expanded(data)),
    )
    assert rr.roc_test(weighted).pvalue == rr.roc_test(rows).pvalue


def test_copies_within_a_cluster_add_no_evidence(pancreas):
    data = pancreas.reset_index()
    once, thrice = (
        rr.roc_test(rr.roc("status ~ ca125", table, cluster="index")).statistic
        for table in (data, pd.concat([data] * 3))
    )
    assert_allclose(thrice, once)
    assert_allclose(once, stats.norm.isf(R["ca125"]["mann_whitney"] / 2), rtol=0.05)


@pytest.mark.parametrize("controls", [3, 5, 9])
def test_at_most_five_percent_of_all_orders_of_three_cases_are_rejected(controls):
    rows = range(controls + 3)
    curves = (rr.roc(np.isin(rows, cases), rows) for cases in itertools.combinations(rows, 3))
    assert np.mean([rr.roc_test(curve).pvalue <= 0.05 for curve in curves]) <= 0.05
