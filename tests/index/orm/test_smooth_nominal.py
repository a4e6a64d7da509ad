"""Nominal effects on a response with many values, which is fitted as it is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rankreg as rr
from rankreg.cumulative import _nominal_dispersion_distribution
from rankreg.cumulative._distribution import Distribution
from rankreg.cumulative._estimands import Mean


def simulated(n=300, seed=0, spread=0.2):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "z", "w", "known"])
    y = data.x + data.z + data.known + np.exp(spread * data.z) * rng.logistic(size=n)
    data = data.assign(z=data.z + 2, site=rng.integers(2, size=n), v=rng.lognormal(0, 0.6, n))
    return data.assign(y=y)


def everything(n):
    formula = "y ~ x + offset(known)"
    return rr.orm(formula, simulated(n), nominal="z", dispersion="w", strata="site")


def test_the_likelihood_is_that_of_the_predicted_probabilities():
    data, fit = simulated(120), everything(120)
    chances = -np.diff(fit.predict_survival(data, np.sort(data.y)), prepend=1)
    chances = chances[np.arange(120), data.y.argsort().argsort()]
    assert fit.llf == pytest.approx(np.log(chances).sum())
    plain = rr.orm("y ~ x + z + offset(known)", data, dispersion="w", strata="site")
    assert plain.llf < fit.llf
    assert fit.aic - plain.aic == pytest.approx(2 * (2 + plain.llf - fit.llf))
    assert fit.llnull == pytest.approx(plain.llnull)


def test_the_errors_are_those_of_a_numerical_hessian():
    data = simulated(40, spread=0)
    fit = rr.orm("y ~ x", data, nominal="z", dispersion="w", cov_type="nonrobust")
    model, sample, solution = fit._fit.model, fit._fit.sample, fit._fit.solution
    likelihood, k = model.likelihood(sample), len(fit.params)

    def split(point):
        return point[:k], np.r_[-np.inf, point[k:], np.inf]

    def score(point):
        gamma, thresholds = split(point)
        _, _, sides, own = likelihood._equations(gamma, thresholds, None, 2, False)
        return np.append(own[0], sides[1:-1, 0])

    def mean(point):
        moved = dict(zip(["gamma", "thresholds"], split(point), strict=True))
        distribution = model.distribution(sample, type(solution)(**vars(solution) | moved))
        return distribution.evaluate(Mean(), sample.rows.take(slice(1)))[0, 0]

    def derivative(function, point):
        steps = 1e-6 * np.eye(len(point))
        return np.array([function(point + step) - function(point - step) for step in steps]) / 2e-6

    point = np.append(solution.gamma, solution.thresholds[1:-1])
    assert_allclose(derivative(lambda p: likelihood.system(*split(p)).llf, point), 0, atol=1e-4)
    cov, gradient = np.linalg.inv(-derivative(score, point)), derivative(mean, point)
    assert_allclose(fit.bse, np.diag(solution.basis) * np.diag(cov)[:k] ** 0.5, rtol=1e-4)
    assert_allclose(fit.get_prediction(data.head(1)).se, (gradient @ cov @ gradient) ** 0.5, 1e-4)


def test_the_scale_of_sampling_weights_changes_nothing():
    data = simulated(200)
    first, *others = (
        rr.orm("y ~ x", data, nominal="z", sampling_weights=data.v * k) for k in (1, 3, 7, 1e6)
    )
    for other in others:
        assert_allclose(other.conf_int(), first.conf_int(), rtol=1e-6)


@pytest.mark.parametrize("ranks", [[2, 5, 9, 12], [289, 292, 295, 298]])
def test_a_level_among_the_extreme_rows_keeps_its_slope(ranks):
    data = simulated(spread=0).assign(few=lambda d: 1 * d.y.rank().isin(ranks))
    plain, nominal = rr.orm("y ~ x + z + few", data), rr.orm("y ~ x + few", data, nominal="z")
    assert nominal.params["few"] == pytest.approx(plain.params["few"], abs=plain.bse["few"])


def test_a_heap_at_zero_is_fitted():
    data = simulated(3000, spread=0).assign(y=lambda d: (d.y - d.y.quantile(0.96)).clip(lower=0))
    fit = rr.orm("y ~ x + known", data, nominal="z")
    assert (abs(fit.params - 1) < 3 * fit.bse).all()


@pytest.mark.filterwarnings("ignore:The nominal effects make")
def test_rows_need_no_whole_curves_unless_those_cross(monkeypatch):
    fit = everything(300)
    distribution, rows = fit._fit.distribution, fit._fit.sample.rows
    far = rows._replace(x=np.where(distribution.roles >= 0, 8 * rows.x - 14, rows.x))
    times = fit._fit.sample.y
    assert_allclose(
        distribution.survival(far, times), Distribution.survival(distribution, far, times)
    )
    ((_, position),) = distribution.positions(far)
    flat = np.diff(position.cdf.thresholds) == 0
    assert distribution.count_crossed(far) == len(np.unique(position.cdf.curve[1:][flat])) > 0
    monkeypatch.setattr(_nominal_dispersion_distribution, "_MOST_THRESHOLDS", 1000)
    assert everything(300).resid.abs().max() < 1


def test_under_cloglog_the_effects_are_on_cumulative_hazards():
    data = simulated()
    summary = " ".join(str(rr.orm("y ~ x", data, link="cloglog", nominal="z").summary()).split())
    assert "multiplies the cumulative hazard" in summary
    ax = rr.orm("y ~ x + z", data, link="cloglog").plot("parallel", term="z")
    assert "cumulative hazard" in ax.get_ylabel()
