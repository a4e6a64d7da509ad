import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from roc_twins import DISTRIBUTIONS, awkward, derivatives, table_of
from scipy import optimize

import rankreg as rr
from rankreg.curves.numerics import _alternatives
from rankreg.curves.numerics._alternatives import order_likelihood, profile, rank
from rankreg.curves.numerics._table import RocTable

links = pytest.mark.parametrize("link", DISTRIBUTIONS)


def blocks(controls, cases):
    return RocTable(
        np.arange(len(cases), dtype=float), np.array(controls, float), np.array(cases, float)
    )


@links
@pytest.mark.parametrize("seed", [1, 2])
def test_profile_equals_a_general_optimizer_on_the_definition(seed, link):
    table, distribution = table_of(awkward(seed, 20)), DISTRIBUTIONS[link]

    def loss(x):
        h = x[2] + np.cumsum(np.r_[0, np.exp(x[3:])])
        cases = np.log(abs(x[1])) + distribution.logpdf(x[1] * h - x[0])
        jumps = np.r_[0, x[3:]]
        return -(table.controls @ (distribution.logpdf(h) + jumps) + table.cases @ (cases + jumps))

    found = optimize.minimize(
        loss, np.r_[0, 1, -2, np.full(len(table) - 1, np.log(4 / len(table)))]
    )
    fit = profile(table, link)
    assert_allclose([*fit.alpha, fit.llf], [*found.x[:2], -found.fun], atol=1e-4)
    assert_allclose(
        fit.covariance(), np.linalg.inv(derivatives(loss, found.x)[1])[:2, :2], rtol=1e-3
    )


@links
def test_the_probabilities_of_all_orders_are_their_simulated_shares(link):
    alpha, rng = np.array([1.1, 0.7]), np.random.default_rng(0)
    latent = DISTRIBUTIONS[link].rvs(size=(200_000, 5), random_state=rng)
    latent[:, 3:] = (latent[:, 3:] + alpha[0]) / alpha[1]
    seen, total = np.argsort(latent, axis=1) >= 3, 0
    for order in set(itertools.permutations([0, 0, 0, 1, 1])):
        runs = blocks(1 - np.array(order), order).runs()
        chance = math.exp(order_likelihood(runs, link, alpha)(alpha))
        assert abs((seen == order).all(axis=1).mean() - chance) < 4 * math.sqrt(chance / len(seen))
        total += chance
    assert_allclose(total, 1, atol=1e-4)


def test_under_chance_every_order_of_a_large_tied_sample_is_as_likely():
    runs, diagonal = table_of(awkward(1, 300)).runs(), np.array([0.0, 1.0])
    ways = [math.comb(int(k + m), int(m)) for k, m in zip(runs.controls, runs.cases, strict=True)]
    of_all = math.comb(int(runs.n_controls + runs.n_cases), int(runs.n_cases))
    expected = math.log(math.prod(ways)) - math.log(of_all)
    assert_allclose(order_likelihood(runs, "probit", diagonal)(diagonal), expected)


@links
def test_rank_finds_the_maximum_and_a_finer_grid_leaves_it(pancreas, link, monkeypatch):
    runs = table_of(pancreas.assign(marker=pancreas.ca199, w=1)).runs()
    fit = rank(runs, link)
    monkeypatch.setattr(_alternatives, "_SPARE_INTERVALS", 3600)
    score, hessian = derivatives(order_likelihood(runs, link, fit.alpha), fit.alpha)
    assert_allclose(np.linalg.solve(hessian, score), 0, atol=1e-4)
    assert_allclose(fit.information, -hessian, rtol=2e-3)


def test_rank_refuses_what_it_cannot_count():
    with pytest.raises(rr.TooLargeError, match='method="mle"'):
        rank(blocks([900, 500, 100], [100, 500, 900]), "probit")
    with pytest.raises(rr.InputError, match="whole numbers"):
        rank(blocks([9.5, 5, 1], [1, 5, 9]), "probit")
