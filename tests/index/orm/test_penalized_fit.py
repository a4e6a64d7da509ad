"""The penalized estimate: against glmnet and rms, and against its own optimality conditions."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rankreg as rr
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._likelihood import Likelihood

REFERENCE = json.loads((Path(__file__).parents[2] / "references" / "penalties.json").read_text())
RIGHT = "kidslt6 + kidsge6 + educ + exper + age"
ERRORS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
}
RESPONSES = {
    "binary": "binary",
    "ordinal": "grade",
    "continuous": "y",
    "right": "Surv(y, seen)",
    "left": "Surv(y, seen, type='left')",
    "interval": "Surv(lower, upper, type='interval2')",
    "entry": "Surv(start, y, seen)",
}


def simulated(n=90, k=6, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, k)) + rng.standard_normal((n, 1))
    y = x[:, 0] - 0.7 * x[:, 1] + rng.logistic(size=n)
    table = pd.DataFrame(x * rng.uniform(0.1, 10, k) + 5).add_prefix("x")
    outcomes = {
        "y": y,
        "binary": y > 0,
        "grade": np.digitize(y, [-1, 0, 1]),
        "seen": rng.random(n) < 0.7,
        "lower": y - rng.exponential(size=n),
        "upper": y + rng.exponential(size=n),
        "start": np.where(rng.random(n) < 0.5, y.min() - 1, y - 1 - rng.exponential(size=n)),
        "w": rng.integers(1, 4, n),
        "g": rng.integers(2, size=n),
        "z": rng.normal(3, 0.5, n),
    }
    return pd.concat([table, pd.DataFrame(outcomes)], axis=1), " + ".join(table)


def assert_optimal(fit, shrunk=True, lower=-np.inf, upper=np.inf):
    """The thresholds are at their maximum, and each score balances its penalty or its bound."""
    sample, beta, error = fit._design.sample, fit.params.to_numpy(), ERRORS[fit.link]
    categories, thresholds = Categories.of(sample), fit._fit.distribution.cdf.thresholds
    index, weights = sample.rows.linear_predictor(beta), sample.weights
    bare = Likelihood.of(replace(sample, x=sample.x[:, :0], offset=index), fit.link)
    profile = bare.fit((np.empty(0), thresholds - bare.offset_means[categories.stratum]))
    assert fit.converged
    assert fit.llf == pytest.approx(profile.llf, abs=1e-6)

    def slope(low, high):
        ends = np.clip(thresholds[[low, high]] - index[categories.rows], -1e12, 1e12)
        with np.errstate(over="ignore"):
            return -np.diff(error.pdf(ends), axis=0)[0] / np.diff(error.cdf(ends), axis=0)[0]

    by_index = slope(categories.low, categories.high)
    if categories.entry is not None:
        by_index -= slope(categories.entry, 0 * categories.entry - 1)
    x = sample.x - np.average(sample.x, axis=0, weights=weights)
    spread = np.sqrt(np.average(x**2, axis=0, weights=weights))
    score = (categories.weights * by_index) @ x[categories.rows] / spread / weights.sum()
    l1, l2 = (fit.penalty * shrunk * share for share in (fit.l1_ratio, 1 - fit.l1_ratio))
    score -= l2 * beta * spread
    assert ((lower <= beta) & (beta <= upper)).all()
    assert (score - np.where(beta >= 0, l1, -l1))[beta < upper].max(initial=0) < 1e-6
    assert (score + np.where(beta <= 0, l1, -l1))[beta > lower].min(initial=0) > -1e-6


@pytest.mark.parametrize(
    ("name", "extra", "options"),
    [
        ("lasso", "", {"l1_ratio": 1}),
        ("net", "", {"l1_ratio": 0.5}),
        ("ridge", "", {}),
        ("weighted", "", {"l1_ratio": 0.5, "weights": "1 + age % 3"}),
        ("offset", " + offset(0.02 * age)", {"l1_ratio": 1}),
        ("bounded", "", {"l1_ratio": 0.5, "bounds": {"kidslt6": (-0.5, None), "age": (0, None)}}),
        ("unpenalized", "", {"l1_ratio": 1, "unpenalized": "~ kidsge6"}),
        ("probit", "", {"l1_ratio": 1, "link": "probit"}),
    ],
)
def test_two_classes_match_glmnet(name, extra, options):
    fit = rr.orm(f"inlf ~ {RIGHT}{extra}", rr.datasets.load_mroz(), penalty=0.03, **options)
    assert_allclose([-fit.thresholds.iloc[0], *fit.params], REFERENCE[name], rtol=0, atol=1e-6)
    assert (fit.params == 0).tolist() == [value == 0 for value in REFERENCE[name][1:]]


def test_a_ridge_matches_rms():
    fit = rr.orm(f"wage ~ {RIGHT}", rr.datasets.load_mroz(), penalty=0.05)
    assert_allclose(fit.params, REFERENCE["continuous_ridge"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("link", ERRORS)
@pytest.mark.parametrize("kind", RESPONSES)
def test_the_conditions_hold_with_every_option(kind, link):
    table, right = simulated()
    formula = f"{RESPONSES[kind]} ~ {right} + offset(z) + strata(g)"
    options = {"unpenalized": "~ x2", "bounds": {"x0": (None, 0.05), "x3": (0.01, 1)}}
    fit = rr.orm(formula, table, link=link, weights="w", penalty=0.04, l1_ratio=0.8, **options)
    lower, upper = np.full(6, -np.inf), np.full(6, np.inf)
    upper[0], lower[3], upper[3] = 0.05, 0.01, 1
    assert_optimal(fit, np.arange(6) != 2, lower, upper)


@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("kind", RESPONSES)
def test_a_vanishing_penalty_gives_the_plain_fit(kind, l1_ratio):
    table, right = simulated()
    formula = f"{RESPONSES[kind]} ~ {right} + offset(z) + strata(g)"
    plain, fit = rr.orm(formula, table), rr.orm(formula, table, penalty=1e-10, l1_ratio=l1_ratio)
    assert_allclose(fit.params, plain.params, atol=1e-5)
    assert fit.llf == pytest.approx(plain.llf, abs=1e-6)
    assert_allclose(fit.resid, plain.resid, atol=1e-5)


@pytest.mark.parametrize("response", ["binary", "y", "Surv(y, seen)"])
@pytest.mark.parametrize(
    ("l1_ratio", "bounds"), [(1, None), (0.01, None), (0, None), (0, (0, None))]
)
def test_more_columns_than_rows(response, l1_ratio, bounds):
    table, right = simulated(40, 700)
    options = {"l1_ratio": l1_ratio, "bounds": bounds, "unpenalized": "~ x1"}
    fit = rr.orm(f"{response} ~ {right}", table, penalty=0.1, **options)
    assert_optimal(fit, np.arange(700) != 1, -np.inf if bounds is None else 0)


def test_nearly_collinear_columns_reach_the_plain_fit():
    formula, mroz = "wage ~ age + I(age^2) + I(age^3) + I(age^4) + educ", rr.datasets.load_mroz()
    fit = rr.orm(formula, mroz, penalty=1e-14, l1_ratio=1)
    assert_allclose(fit.params, rr.orm(formula, mroz).params, rtol=1e-4)


def test_a_lasso_of_smooth_spectra_converges():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 60)
    heights = rng.standard_normal((100, 8)) * 0.4 ** np.arange(8)
    x = heights @ np.cos(np.outer(np.arange(8), 2 * grid)) + 1e-5 * rng.standard_normal((100, 60))
    table = pd.DataFrame(x).add_prefix("x").assign(y=60 * heights[:, 4] + rng.logistic(size=100))
    assert_optimal(rr.orm("y ~ .", table, penalty=1e-5, l1_ratio=1))


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_constant_and_repeated_columns_change_nothing(l1_ratio):
    table, _ = simulated()
    table = table.assign(one=0.1, twin=table["x0"], level=table["g"] * 0.3)
    fit = rr.orm("y ~ x0 + x1 + one + level | g", table, penalty=0.05, l1_ratio=l1_ratio)
    plain = rr.orm("y ~ x0 + x1 | g", table, penalty=0.05, l1_ratio=l1_ratio)
    assert_allclose(fit.params, [*plain.params, 0, 0], rtol=1e-6)
    assert_optimal(rr.orm("y ~ x0 + x1 + twin", table, penalty=0.05, l1_ratio=l1_ratio))


def test_two_groups_have_the_textbook_lasso():
    """Each group's risk moves toward the other's by the penalty, times the SD over its share."""
    table = {"y": [1, 0, 1, 0], "arm": [0, 0, 1, 1], "n": [10, 40, 30, 20]}
    fit = rr.orm("y ~ arm", table, weights="n", penalty=0.05, l1_ratio=1)
    assert_allclose(fit.predict({"arm": [0, 1]}, kind="mean"), [0.25, 0.55], atol=1e-7)
    none = rr.orm("y ~ arm", table, weights="n", penalty=0.21, l1_ratio=1)
    assert none.selected == ()
    assert_allclose(none.predict({"arm": [0, 1]}, kind="mean"), 0.4)


def test_weights_units_and_order_do_not_matter():
    table, right = simulated()
    options = {"penalty": 0.03, "l1_ratio": 0.7}
    fit = rr.orm(f"y ~ {right}", table, weights="w", **options)
    other = table.loc[table.index.repeat(table["w"])][::-1]
    other = other.assign(x0=other["x0"] * 1e6 + 1e9, y=np.exp(other["y"]))
    found = rr.orm(f"y ~ {right}", other, **options).params * [1e6, 1, 1, 1, 1, 1]
    assert_allclose(found, fit.params, rtol=1e-5)


def test_a_bound_that_binds_is_an_offset():
    mroz = rr.datasets.load_mroz()
    fit = rr.orm("wage ~ educ + exper + age", mroz, bounds={"educ": (None, 0.2), "age": (0, None)})
    plain = rr.orm("wage ~ exper + offset(0.2 * educ)", mroz)
    assert (fit.params["educ"], fit.params["age"]) == (0.2, 0)
    assert fit.params["exper"] == pytest.approx(plain.params["exper"], abs=1e-7)
    assert fit.llf == pytest.approx(plain.llf, abs=1e-7)


def test_separation_is_reported_only_where_nothing_holds_it():
    table = simulated()[0].assign(tell=lambda t: t["binary"] & (t["g"] == 1))
    formula = "binary ~ x0 + x1 + as.numeric(tell)"
    assert_optimal(rr.orm(formula, table, penalty=0.01))
    assert rr.orm(formula, table, bounds=(-3, 3)).params.iloc[2] == 3
    with pytest.warns(rr.RankregWarning, match="Separation.*tell"):
        rr.orm(formula, table, penalty=0.01, unpenalized="~ as.numeric( tell )")
    with pytest.warns(rr.RankregWarning, match="Separation.*tell"):
        rr.orm(formula, table, bounds=(0, None))
