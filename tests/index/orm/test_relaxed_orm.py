"""Nominal effects, dispersion and the checks of a model, against R and against simpler fits."""

import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import rankreg as rr

R = json.loads((Path(__file__).parents[2] / "references" / "orm.json").read_text())
MODELS = {
    "nominal": ("work ~ kidslt6 + educ + age", {"nominal": "~ exper"}),
    "dispersion": ("work ~ kidslt6 + educ + exper + age", {"dispersion": "~ exper"}),
    "both": ("work ~ kidslt6 + educ + age", {"nominal": "exper", "dispersion": "~ city"}),
}
#: clm's names, where they differ. It adds a nominal effect to the threshold.
NAMES = {"exper[> no]": "no|part.exper", "exper[> part]": "part|full.exper"}
NAMES |= {"dispersion(exper)": "spread", "dispersion(city)": "city"}


@pytest.fixture
def women(mroz):
    return mroz.assign(work=pd.cut(mroz.hours, [-1, 0, 1500, 5000], labels=["no", "part", "full"]))


def simulated(n=400, seed=0, spread=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    data = data.assign(s=rng.choice(["p", "q"], n), n=rng.integers(1, 4, n), id=data.index // 4)
    y = data.x + data.arm + np.exp(spread * data.arm) * rng.logistic(size=n)
    end = rng.normal(3, 3, n)
    return data.assign(
        y=y, grade=np.digitize(y, [-1, 0, 1, 2]), time=np.minimum(y, end), event=y < end
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("link", R["nominal"])
def test_it_matches_clm(women, model, link):
    (formula, options), known = MODELS[model], R[model][link]
    fit = rr.orm(formula, women, link=link, cov_type="nonrobust", **options)
    names = [NAMES.get(name, name) for name in fit.params.index]
    signs = [-1 if "|" in name else 1 for name in names]
    assert_allclose(fit.params * signs, [known["params"][name] for name in names], atol=1e-6)
    assert_allclose(fit.bse, [known["se"][name] for name in names], atol=1e-6)
    assert_allclose(fit.thresholds, list(known["params"].values())[:2], atol=1e-6)
    assert fit.llf == pytest.approx(known["llf"], abs=1e-6)
    shares = pickle.loads(pickle.dumps(fit)).get_prediction(women.iloc[[0, 699]], "probability")
    assert_allclose(shares.predicted, np.ravel(known["shares"], "F"), atol=1e-6)
    assert_allclose(shares.se, np.ravel(known["shares_se"], "F"), atol=1e-6)


def test_anova_tests_what_is_relaxed(women):
    plain = rr.orm(MODELS["dispersion"][0], women)
    nominal, dispersion, both = (rr.orm(f, women, **options) for f, options in MODELS.values())
    table = rr.anova(plain, nominal, both)
    assert table.lr_pvalue.iloc[1] == pytest.approx(0.310291, abs=1e-6)
    assert table.pvalue.iloc[1] == pytest.approx(nominal.wald_test([[0, 0, 0, 1, -1]]).pvalue)
    assert table.pvalue.iloc[2] == pytest.approx(both.pvalues["dispersion(city)"])
    with pytest.raises(rr.InputError, match="not nested"):
        rr.anova(nominal, dispersion)
    limit = dispersion.conf_int(method="profile").loc["dispersion(exper)"]
    assert_allclose(limit, dispersion.conf_int().loc["dispersion(exper)"], atol=0.002)


def test_a_nominal_factor_alone_gives_each_group_its_own_shares():
    data = simulated(spread=0.7)
    fit = rr.orm("grade ~ 1", data, nominal="~ arm", cov_type="HC0")
    shares = pd.crosstab(data.arm, data.grade, normalize="index")
    assert_allclose(fit.predict_proba({"arm": [0, 1]}), shares, atol=1e-9)
    effect, own = fit.get_margeff("mean"), data.groupby("arm").grade
    assert_allclose(effect.margeff, own.mean().diff()[1])
    assert_allclose(effect.margeff_se, np.sqrt((own.var(ddof=0) / own.size()).sum()), rtol=1e-6)
    logit = smf.logit("I(1 * (grade > 2)) ~ arm", data).fit(disp=False)
    assert_allclose(
        [fit.params["arm[> 2]"], fit.bse["arm[> 2]"]], [logit.params.arm, logit.bse.arm]
    )


@pytest.mark.parametrize("option", ["nominal", "dispersion"])
@pytest.mark.parametrize("response", ["y", "grade", "Surv(time, event)"])
@pytest.mark.filterwarnings("ignore:Weights are frequencies")
def test_errors_agree_with_refits_under_strata_and_clusters(option, response):
    data = simulated(spread=0.5)
    formula = f"{response} ~ x" + " + arm" * (option == "dispersion")
    model = partial(rr.orm, formula, strata="s", cluster=None, **{option: "~ arm"})
    fit = model(data)
    assert_allclose(fit.bootstrap(150).bse, fit.bse, rtol=0.25)
    assert_allclose(model(data, cluster="id").bse, fit.bse, rtol=0.25)
    weighted, repeated = model(data, weights="n"), model(data.loc[data.index.repeat(data.n)])
    assert_allclose(weighted.conf_int(), repeated.conf_int(), rtol=1e-5)
    rng = np.random.default_rng(0)
    refits = (model(data, weights=rng.exponential(size=len(data))) for _ in range(40))
    spread = np.std([each.get_margeff(time=1, variables="arm").margeff for each in refits], ddof=1)
    assert fit.get_margeff(time=1).margeff_se["arm"] == pytest.approx(spread, rel=0.35)
    assert fit.score(data) == pytest.approx(fit.concordance)


@pytest.mark.parametrize("option", ["nominal", "dispersion"])
def test_a_continuous_response_recovers_an_unequal_spread(option):
    data, new = simulated(20_000, spread=0.5), {"x": [0, 0], "arm": [0, 1]}
    fit = rr.orm("y ~ x" + " + arm" * (option == "dispersion"), data, **{option: "~ arm"})
    known = np.array([[0], [1]]) + np.outer([1, np.exp(0.5)], np.log([1 / 3, 1, 3]))
    assert_allclose(fit.predict_quantiles(new), known, atol=0.15)
    assert fit.get_margeff(variables="arm").margeff["arm"] == pytest.approx(1, abs=0.1)
    assert rr.anova(rr.orm("y ~ x + arm", data), fit).lr_pvalue.iloc[1] < 1e-20
    if option == "dispersion":
        assert_allclose(fit.params, [1, 1, 0.5], atol=0.06)


def test_curves_that_cross_warn_and_give_no_negative_probability(women):
    fit, far = rr.orm("work ~ kidslt6 + exper", women, nominal="~ educ"), {"educ": [-20]}
    with pytest.warns(rr.RankregWarning, match="curves of some rows cross"):
        shares = fit.predict_proba(far | {"kidslt6": [0], "exper": [10]}).iloc[0]
    assert shares.min() == 0
    assert shares.sum() == pytest.approx(1)
    women.loc[0, ["educ", "work"]] = -20, "no"
    with pytest.warns(rr.RankregWarning, match="curves of 1 of the rows cross"):
        rr.orm("work ~ kidslt6 + exper", women, nominal="~ educ")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("grade ~ x + arm", {"nominal": "~ arm"}, "leave it out of the formula"),
        ("arm ~ y", {"nominal": "~ x"}, "three classes or more"),
        ("grade ~ x", {"nominal": "grade ~ arm"}, "no response"),
        ("grade ~ x", {"dispersion": "~ age"}, "dispersion: .*age"),
        ("grade ~ x", {"dispersion": "~ arm + strata(s)"}, "no strata"),
        ("grade ~ x", {"nominal": "~ I((grade == 4) * arm)"}, "no maximum"),
        ("grade ~ x", {"dispersion": "~ arm", "scale": "unit"}, "only scale is 'link'"),
        ("Surv(y, event, type='left') ~ x", {"nominal": "~ arm"}, "no censoring but"),
    ],
)
def test_bad_options_are_named(formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(formula, simulated(), **options)


@pytest.mark.parametrize("response", ["grade", "y", "Surv(time, event)"])
def test_the_parallel_test_has_the_degrees_of_freedom_of_nominal_terms(response):
    data = simulated(spread=0.12)
    plain = rr.orm(f"{response} ~ x + arm", data)
    found = plain.test_parallel()
    for row, right, nominal in [("x", "arm", "x"), ("arm", "x", "arm"), ("all", "1", "x + arm")]:
        known = rr.anova(plain, rr.orm(f"{response} ~ {right}", data, nominal=nominal)).iloc[1]
        assert found.df[row] == known.df


@pytest.mark.parametrize("response", ["grade", "y"])
def test_copies_in_a_cluster_do_not_sharpen_the_parallel_test(response):
    data = simulated(1000, spread=0.3)
    once = rr.orm(f"{response} ~ x + arm", data).test_parallel()
    thrice = rr.orm(f"{response} ~ x + arm", pd.concat([data] * 3).reset_index(), cluster="index")
    assert_allclose(thrice.test_parallel().statistic, once.statistic, rtol=0.15)


def test_compare_links_refits_under_each(mroz):
    table = rr.orm("wage ~ educ + exper + age", mroz).compare_links()
    assert_allclose(table.llf, [R["wage"][link]["llf"] for link in table.index], atol=1e-6)
    assert_allclose(table.aic, 2 * (3 + 372 - table.llf))


def test_residuals_reduce_to_ranks_a_logits_and_kaplan_meiers(mroz):
    data = simulated()
    ranks = data.groupby("arm").grade.transform(lambda y: (2 * stats.rankdata(y) - 1) / len(y) - 1)
    assert_allclose(rr.mrc("grade ~ arm", data, method="smoothed").resid, ranks, atol=1e-9)
    logit = smf.logit("inlf ~ educ + age", mroz).fit(disp=False)
    assert_allclose(rr.orm("inlf ~ educ + age", mroz).resid, logit.resid_response, atol=1e-8)
    own = data[data.arm == 0].sort_values("time")
    curve = SurvfuncRight(own.time, own.event)
    steps = np.append(1, curve.surv_prob)
    before, after = (
        steps[np.searchsorted(curve.surv_times, own.time, s)] for s in ("left", "right")
    )
    found = rr.mrc("Surv(time, event) ~ arm", data, method="smoothed").resid[own.index]
    assert_allclose(found, np.where(own.event, 1 - before - after, 1 - after), atol=1e-9)


@pytest.mark.parametrize(
    "response",
    [
        "Surv(pmax(y, 0), y > 0, type='left')",
        "Surv(floor(y + x % 1) - x % 1, floor(y + x % 1) + 1 - x % 1, type='interval2')",
    ],
)
def test_the_residuals_of_a_censored_logit_are_its_scores(response):
    data = simulated()
    residuals = rr.orm(f"{response} ~ x + arm", data).resid
    assert_allclose(residuals @ data[["x", "arm"]].assign(one=1), 0, atol=1e-5)


def test_residuals_allow_for_late_entry():
    data = simulated(4000).assign(start=lambda d: 3 - 2 * d.n).query("y > start")
    residuals = rr.orm("Surv(start, y, n > 0) ~ x + arm", data).resid
    assert stats.kstest(residuals, stats.uniform(-1, 2).cdf).statistic < 0.02


def test_the_residual_plot_shows_a_missed_curve_and_a_missed_factor():
    data = simulated(3000).assign(y=lambda d: d.y + d.x**2)
    missed, right = (rr.tgqr(f, data) for f in ("y ~ x + n", "y ~ x + I(x^2) + arm"))
    assert np.ptp(missed.plot("residuals", term="x").lines[-1].get_ydata()) > 0.5
    assert np.abs(right.plot("residuals", term="x").lines[-1].get_ydata()).max() < 0.15
    bars = missed.plot("residuals", term="arm").containers[0]
    assert_allclose(bars.lines[0].get_ydata().astype(float), missed.resid.groupby(data.arm).mean())


@pytest.mark.parametrize("response", ["grade", "y"])
def test_the_parallel_plot_draws_the_nominal_fit(response):
    data = simulated(spread=0.7)
    fit, nominal = (
        rr.orm(f"{response} ~ x + arm", data),
        rr.orm(f"{response} ~ x", data, nominal="arm"),
    )
    curve, common = fit.plot("parallel", term="arm").lines
    assert_allclose(curve.get_ydata()[[0, -1]], nominal.params.iloc[[1, -1]])
    assert_allclose(common.get_ydata(), fit.params["arm"])
    assert len(fit.plot("parallel").lines) == 4


def test_a_dispersion_column_far_from_zero_is_named(mroz):
    with pytest.warns(rr.RankregWarning, match=r"dispersion\(age\) is never near 0"):
        far = rr.orm("wage ~ educ", mroz, dispersion="~ age")
    near = rr.orm("wage ~ educ", mroz, dispersion="~ center(age)")
    assert near.llf == pytest.approx(far.llf)
    assert near.tvalues["educ"] > 1.5 * far.tvalues["educ"]


def test_a_smooth_nominal_effect_says_where_its_knots_are():
    data = {"y": np.arange(400.0), "x": np.random.default_rng(0).normal(size=400)}
    ticks = rr.orm("y ~ x", data).plot("parallel").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["lowest (19)", "middle (199)", "highest (379)"]


def test_effect_plots_of_probabilities_stay_within_them_and_tell_groups_apart():
    trial = rr.datasets.load_strep_tb()
    ax = rr.orm("outcome ~ arm + condition", trial).plot("effect", term="condition", by="arm")
    looks = {(each[0].get_color(), each[0].get_marker()) for each in ax.containers}
    ends = np.concatenate([each.get_segments() for each in ax.collections])[:, :, 1]
    assert len(looks) == 12
    assert 0 <= ends.min() < ends.max() <= 1
