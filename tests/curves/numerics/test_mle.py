import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from roc_twins import DISTRIBUTIONS, awkward, log_likelihood, table_of
from scipy import integrate, optimize

import rankreg as rr
from rankreg.curves.numerics._area import area
from rankreg.curves.numerics._mle import newton, recursive, require_overlap
from rankreg.curves.numerics._table import RocTable

links = pytest.mark.parametrize("link", DISTRIBUTIONS)


def counts(controls, cases):
    return RocTable(
        np.arange(len(cases), dtype=float), np.array(controls, float), np.array(cases, float)
    )


def test_the_papers_example_has_four_runs():
    marker = np.array([5.38, 2.1, 4.5, 12.5, 10.4, 16.8, 5.1, 13.5])
    runs = RocTable.of(marker, np.repeat([0.0, 1.0], [3, 5]), np.ones(8)).runs()
    assert (list(runs.controls), list(runs.cases)) == ([2, 0, 1, 0], [0, 1, 0, 4])


def test_each_value_of_both_classes_is_a_category():
    runs = counts([1, 2, 1, 1, 0, 0], [0, 0, 1, 1, 2, 3]).runs()
    assert (list(runs.controls), list(runs.cases)) == ([3, 1, 1, 0], [0, 1, 1, 5])


@links
@pytest.mark.parametrize("seed", [1, 2])
def test_newton_equals_a_general_optimizer(seed, link):
    table = table_of(awkward(seed, 20)).runs()

    def loss(x):
        return -log_likelihood(table, x[:2], x[2] + np.cumsum(np.r_[0, np.exp(x[3:])]), link)

    pooled = np.cumsum(table.controls + table.cases)
    cuts = DISTRIBUTIONS[link].ppf(pooled[:-1] / pooled[-1])
    found = optimize.minimize(loss, np.r_[0, 1, cuts[0], np.log(np.diff(cuts))])
    fit = newton(table, link)
    assert_allclose(fit.alpha, found.x[:2], atol=1e-4)
    assert_allclose(fit.llf, -found.fun)


@links
@pytest.mark.parametrize("seed", range(6))
def test_recursion_newton_and_the_unreduced_table_agree(seed, link):
    table = table_of(awkward(seed, 80))
    fit = newton(table.runs(), link)
    for other in (recursive(table.runs(), link), newton(table, link)):
        assert other.converged
        assert_allclose(other.alpha, fit.alpha, atol=1e-7)
        assert_allclose(other.covariance(), fit.covariance(), rtol=1e-5)


def test_every_small_table_converges_or_is_refused():
    fitted = 0
    for size in (3, 4, 5):
        for cells in itertools.product([(2, 0), (0, 2), (1, 3)], repeat=size):
            table = counts(*zip(*cells, strict=True)).runs()
            try:
                fit = newton(table, "probit")
            except rr.FitError:
                continue
            fitted += 1
            assert fit.converged
            assert np.linalg.eigvalsh(fit.covariance()).min() > 0
    assert fitted > 100


@pytest.mark.parametrize(
    ("controls", "cases", "message"),
    [
        ([3, 0], [0, 3], "separates"),
        ([0, 3], [3, 0], 'direction="lower"'),
        ([3, 1], [1, 3], "single point"),
        ([3, 1, 0], [0, 1, 3], "quasi-separation"),
        ([0, 5, 0], [2, 0, 3], "No case lies"),
        ([2, 0, 3], [0, 5, 0], "No control lies"),
        ([2, 0, 3], [0, 1, 0], "only one case"),
        ([2, 3], [0, 0], "no case"),
    ],
)
def test_degenerate_tables_are_named(controls, cases, message):
    with pytest.raises(rr.FitError, match=message):
        require_overlap(counts(controls, cases))


@links
@pytest.mark.parametrize("alpha", [(3.0, 0.2), (-1.0, 4.0), (6.0, 1.5)])
def test_a_huge_table_of_expected_counts_returns_its_parameters(alpha, link):
    edges = np.r_[-np.inf, np.linspace(-1.5, 4, 9), np.inf]
    shares = [np.diff(DISTRIBUTIONS[link].cdf(z)) for z in (edges, alpha[1] * edges - alpha[0])]
    fit = newton(counts(*(1e9 * np.array(shares))), link)
    assert fit.converged
    assert_allclose(fit.alpha, alpha, rtol=1e-6)


def test_the_recursion_refuses_a_large_table():
    with pytest.raises(rr.TooLargeError, match='method="mle"'):
        recursive(counts([1, 0] * 3000, [0, 1] * 3000), "probit")


@links
@pytest.mark.parametrize("max_fpr", [1e-4, 0.2, 1.0])
def test_areas_equal_the_integral_over_rates(link, max_fpr):
    distribution, stack = DISTRIBUTIONS[link], np.array([[1.2, 0.4], [-0.5, 6.0]])
    slow = [
        integrate.quad(
            lambda u, a=a: distribution.cdf(a[0] + a[1] * distribution.ppf(u)),
            0,
            max_fpr,
            epsabs=1e-11,
        )[0]
        for a in stack
    ]
    assert_allclose(area(stack, link, max_fpr), slow, atol=1e-9)
