"""Coefficients that few rows decide, or none; and what tests and ratios are called."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

import rankreg as rr
from rankreg.index.direction._estimator import outlying

SMOOTHED = partial(rr.mrc, method="smoothed")


def simulated(n=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    data = data.assign(g=rng.choice(list("abc"), n), rare=data.index < 8, site=data.index % 6)
    return data.assign(y=data.x + data.z / 2 + rng.logistic(size=n))


@pytest.mark.parametrize("model", [rr.mrc, SMOOTHED, rr.spearmax])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_drifting_level_is_named_and_open_on_every_scale(model, side):
    data = simulated().assign(part=lambda d: d.index < 30, y=lambda d: d.y + 9 * side * d.part)
    with pytest.warns(rr.RankregWarning, match=r"do not bound part\[T.True\].*orm"):
        fit = model("y ~ x + z + part", data, scale="log-odds")
    for each, end in [(fit, np.inf), (fit.rescale(anchor="x"), np.inf), (fit.rescale("unit"), 1)]:
        limits = each.conf_int()
        assert limits.iloc[2, int(side > 0)] == side * end
        assert limits.notna().all(axis=None)
    assert np.isfinite(fit.conf_int()[:2]).all(axis=None)


@pytest.mark.filterwarnings("error")
def test_a_strong_level_that_the_data_bound_is_not():
    data = simulated(3000).assign(y=lambda d: d.y + 3.5 * (d.g == "b"))
    assert np.isfinite(SMOOTHED("y ~ x + z + g", data, scale="log-odds").conf_int()).all(axis=None)


@pytest.mark.parametrize("model", [rr.tgqr, rr.orm])
def test_a_level_of_eight_rows_has_about_seven_degrees_of_freedom(model):
    fit = model("y ~ x + rare", simulated(1000))
    test = fit.t_test("rare[T.True] = 0")
    assert test.distribution == "t"
    assert test.df_denom == pytest.approx(7, abs=1)
    assert test.pvalue == pytest.approx(2 * stats.t.sf(abs(test.statistic[0]), test.df_denom))
    assert "P>|t|" in str(fit.summary())


def test_outliers_are_named():
    data = simulated().assign(z=lambda d: np.where(d.index < 2, 60, d.z))
    data.loc[:1, "y"] = [2, 30]
    for model in (rr.eqr, rr.tgqr):
        with pytest.warns(rr.RankregWarning, match="coefficient of z.*logarithm.*spearmax"):
            assert "decide the coefficient of z" in str(model("y ~ x + z", data).summary())


@pytest.mark.filterwarnings("error")
def test_a_rare_indicator_is_no_outlier():
    data = simulated().assign(part=lambda d: d.index < 30, y=lambda d: d.y + 4 * d.part)
    assert rr.tgqr("y ~ x + part", data).params["part[T.True]"] > 0


def test_skew_is_named_once_its_bias_outweighs_the_error():
    data = simulated(5000).assign(z=lambda d: np.exp(d.z), y=lambda d: d.y - d.x + d.z)
    assert "outlying values of" not in str(rr.tgqr("y ~ x + z", data[:100]).summary())
    with pytest.warns(rr.RankregWarning, match="outlying values of z"):
        rr.tgqr("y ~ x + z", data)


def test_a_large_sample_is_warned_of_milder_skew():
    data = simulated(5000).assign(z=lambda d: np.exp(d.z), y=lambda d: d.y + 0.15 * d.z)
    with pytest.warns(rr.RankregWarning, match="outlying values of z"):
        fit = rr.tgqr("y ~ x + z", data)
    assert 0.2 < outlying(fit._design.sample, fit._estimate)[1] < 0.3


def test_a_row_far_from_all_others_takes_no_degrees_of_freedom_from_a_pair_criterion():
    data = simulated()
    data.loc[0, ["x", "y"]] = 100
    fit, without = (SMOOTHED("y ~ x + z", d, scale="log-odds") for d in (data, data[1:]))
    assert_allclose(fit.conf_int(), without.conf_int(), rtol=0.1)


def test_two_equal_groups_get_welchs_statistic():
    data = simulated().assign(arm=lambda d: d.index % 2, y=lambda d: d.y > 0)
    fit = rr.tgqr("y ~ arm", data)
    sandwich = fit._fit.estimator.sandwich(fit._design.sample, fit._fit.solution)
    z = fit._estimate[0] / np.sqrt(sandwich.cov(fit._design.sample)[0, 0])
    welch = stats.ttest_ind(1 * data.y[1::2], 1 * data.y[::2], equal_var=False)
    assert z == pytest.approx(welch.statistic, rel=0.01)


def test_a_pair_criterions_joint_test_takes_somers_d_for_the_length():
    data = simulated().assign(y=lambda d: d.y + (d.g == "b") > 0)
    fit = SMOOTHED("y ~ x + z + g", data, scale="log-odds")
    x, cases, estimate = fit._design.sample.x, data.y.to_numpy(), fit.params.to_numpy()
    gaps = (x[cases][:, None] - x[~cases]).reshape(-1, 4)
    tested = fit.params.index.str.startswith("g")

    def bounded(g):
        """The factor's coefficients, at the length of the model's Somers' D, to first order."""
        d = gaps @ estimate
        length = np.mean(np.sign(d) * (gaps @ g) / np.cosh(d / 2) ** 2)
        length /= np.mean(np.abs(d) / np.cosh(d / 2) ** 2)
        return g[tested] / length * np.tanh(np.abs(gaps @ g) / 2).mean()

    jacobian = approx_fprime(estimate, bounded, 1e-7)
    cov = jacobian @ fit.cov_params().to_numpy() @ jacobian.T
    expected = bounded(estimate) @ np.linalg.solve(cov, bounded(estimate))
    assert fit.wald_test("g").statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_smoothed_factors_alone_are_pinned_down():
    data = simulated().assign(up=lambda d: d.x > 0)
    assert "pinned" not in str(SMOOTHED("y ~ up + g", data).summary())


def test_clustered_tests_name_their_law():
    fit = rr.tgqr("y ~ x + g", simulated(), cluster="site")
    joint, single = fit.wald_test("g"), fit.t_test("x = 0")
    assert (joint.distribution, joint.df_num, joint.df_denom) == ("F", 2, 4)
    assert joint.pvalue == pytest.approx(stats.f.sf(joint.fvalue, 2, 4))
    assert single.pvalue == pytest.approx(2 * stats.t.sf(single.statistic[0], 5))
    assert "F(2, 4)" in str(joint)
    assert "P>|t|" in str(single)
    assert "Hotelling" in str(fit.wald_test_terms())
    assert "chi2(2)" in str(rr.tgqr("y ~ x + g", simulated()).wald_test("g"))


def test_pooled_tests_ignore_a_covariates_origin():
    data, formula = simulated(), "y ~ g * x + I(x^2) + z"
    fit, moved = (rr.orm(formula, d) for d in (data, data.assign(x=data.x + 50)))
    pooled = fit.wald_test_terms(pooled=True).table
    assert pooled["df_constraint"].to_dict() == {"g": 4, "x": 4, "z": 1}
    assert_allclose(moved.wald_test_terms(pooled=True).table, pooled, rtol=1e-5)
    assert pooled.pvalue["g"] == pytest.approx(fit.wald_test("g, g:x").pvalue)
    assert "pooled=True" in str(fit.wald_test_terms())
    assert "pooled=True" not in str(rr.orm("y ~ g + x", data).wald_test_terms())


def test_ratios_say_the_odds_of_what(mroz):
    lung = rr.datasets.load_lung()
    fit = SMOOTHED("Surv(time, status) ~ age + sex", lung, scale="log-odds")
    assert fit.plot().get_xlabel().startswith("Odds ratio of a longer time")
    assert fit.tidy(exponentiate=True).columns.name == "odds ratio of a longer time"
    cox = smf.phreg("time ~ age + sex", lung, status=lung.status == 2).fit()
    table = rr.compare([fit, cox], exponentiate=True)
    assert "above 1 favours the longer time" in " ".join(str(table).split())
    assert_allclose(table.to_frame().loc["sex"], np.exp([fit.params["sex"], -cox.params[1]]))

    fits = [
        rr.tgqr("inlf ~ educ + age", mroz),
        smf.logit("inlf ~ educ + age", mroz).fit(disp=False),
    ]
    found = rr.compare(fits, exponentiate=True).tidy()[["conf_low", "conf_high"]]
    assert_allclose(found[2:], np.exp(fits[1].conf_int()[1:]))
    assert "cumulative odds ratios" in str(
        rr.compare([rr.orm("wage ~ educ", mroz)], exponentiate=True)
    )
    for bad, options in [
        (fits, {"scale": "unit"}),
        ([rr.orm("wage ~ educ", mroz, link="probit")], {}),
    ]:
        with pytest.raises(rr.InputError, match="log-odds"):
            rr.compare(bad, exponentiate=True, **options)
