import numpy as np
import pytest
from numpy.testing import assert_allclose
from roc_twins import DISTRIBUTIONS, awkward, derivatives, log_likelihood, table_of
from scipy import stats

from rankreg.cumulative._links import LINKS
from rankreg.curves.numerics._mle import _system, fit_thresholds
from rankreg.kernels._roc import interval_likelihood, shoot

ALPHA = np.array([0.7, 0.8])
links = pytest.mark.parametrize("link", DISTRIBUTIONS)


@links
@pytest.mark.parametrize("seed", range(3))
def test_elimination_equals_the_dense_newton_system(seed, link):
    table = table_of(awkward(seed, 14)).runs()
    cuts = np.linspace(-1, 2, len(table) - 1)
    point = np.r_[ALPHA, cuts]
    gradient, hessian = derivatives(lambda x: log_likelihood(table, x[:2], x[2:], link), point)
    system = _system(table, link, ALPHA, np.r_[-np.inf, cuts, np.inf])
    llf, decrement, score, information = system[:4]
    step = np.linalg.solve(information, score)
    assert_allclose(llf, log_likelihood(table, ALPHA, cuts, link))
    assert_allclose(np.linalg.inv(information), np.linalg.inv(-hessian)[:2, :2], rtol=1e-3)
    assert_allclose(decrement, gradient[2:] @ np.linalg.solve(-hessian[2:, 2:], gradient[2:]), 1e-4)
    dense = np.linalg.solve(-hessian, gradient)
    assert_allclose(np.r_[step, system.threshold_step(step)[1:-1]], dense, rtol=1e-3, atol=1e-5)


@links
def test_interval_likelihood_equals_its_definition(link):
    lower, upper = np.array([-np.inf, -0.5, 0.3, 1.0]), np.array([-1.0, 0.1, 0.3, np.inf])
    weights, distribution = np.array([1.0, 3.0, 2.0, 4.0]), DISTRIBUTIONS[link]

    def slow(alpha):
        low, high = alpha[1] * lower - alpha[0], alpha[1] * upper - alpha[0]
        mass = np.where(
            lower == upper,
            alpha[1] * distribution.pdf(low),
            distribution.cdf(high) - distribution.cdf(low),
        )
        return weights @ np.log(mass)

    llf, score, information = interval_likelihood(lower, upper, weights, ALPHA, LINKS[link].code)
    gradient, hessian = derivatives(slow, ALPHA)
    assert_allclose(llf, slow(ALPHA))
    assert_allclose(score, gradient, rtol=1e-6)
    assert_allclose(information, -hessian, rtol=1e-5)


def test_the_upper_tail_keeps_its_digits():
    one = np.ones(1)
    llf = interval_likelihood(10 * one, 11 * one, one, np.array([0.0, 1.0]), LINKS["probit"].code)[
        0
    ]
    assert_allclose(llf, np.log(stats.norm.sf(10) - stats.norm.sf(11)))


@links
@pytest.mark.parametrize("seed", range(3))
def test_shooting_solves_all_score_equations_but_the_last(seed, link):
    table = table_of(awkward(seed, 14)).runs()
    thresholds, code = fit_thresholds(table, link, ALPHA), LINKS[link].code
    too_high = thresholds + 0.01
    assert not shoot(table.controls, table.cases, too_high, ALPHA, code)
    thresholds -= 0.01
    assert shoot(table.controls, table.cases, thresholds, ALPHA, code)
    score = derivatives(
        lambda cuts: log_likelihood(table, ALPHA, cuts, link), thresholds[1:-1], 1e-6
    )[0]
    assert_allclose(score[:-1], 0, atol=1e-6)
    assert score[-1] > 0
