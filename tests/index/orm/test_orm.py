"""The cumulative probability model against R, and against the textbook models that it contains."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr

R = json.loads((Path(__file__).parents[2] / "references" / "orm.json").read_text())
LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
WAGE, TERMS = "wage ~ educ + exper + age", "kidslt6 + educ + exper + age"
WOMAN = {"educ": [12], "exper": [10], "age": [40]}


@pytest.fixture
def women(mroz):
    return mroz.assign(work=pd.cut(mroz.hours, [-1, 0, 1500, 5000], labels=["no", "part", "full"]))


def simulated(n=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.exponential(size=n)})
    data = data.assign(s=rng.choice(["p", "q"], n), n=rng.integers(1, 4, n), id=np.arange(n) // 5)
    return data.assign(y=(data.x - data.z / 2 + rng.logistic(size=n)).round(1))


@pytest.mark.parametrize("link", LINKS)
def test_a_continuous_response_matches_rms(mroz, link):
    fit = rr.orm(WAGE, mroz, link=link)
    assert_allclose(fit.params, R["wage"][link]["params"], atol=1e-7)
    assert fit.llf == pytest.approx(R["wage"][link]["llf"], abs=1e-6)


def test_errors_and_predictions_match_rms(mroz):
    known, fit = R["logit"], rr.orm(WAGE, mroz, cov_type="nonrobust")
    assert_allclose(fit.bse, known["nonrobust"], rtol=1e-6)
    assert_allclose(rr.orm(WAGE, mroz, cov_type="HC0").bse, known["HC0"], rtol=1e-6)
    clustered = rr.orm(WAGE, mroz, cov_type="HC0", cluster="age")
    assert_allclose(clustered.bse, known["clustered"], rtol=1e-6)
    assert fit.llr == pytest.approx(known["llr"], abs=1e-6)
    mean = fit.get_prediction(WOMAN).summary_frame().drop(columns="se")
    assert_allclose(mean.iloc[0], known["mean"], atol=1e-6)
    assert_allclose(fit.predict_survival(WOMAN, 5 - 1e-9), known["at_least_5"], atol=1e-7)


@pytest.mark.parametrize("link", R["work"])
def test_an_ordinal_response_matches_clm(women, link):
    known, fit = R["work"][link], rr.orm(f"work ~ {TERMS}", women, link=link, cov_type="nonrobust")
    assert_allclose(fit.params, known["params"], atol=1e-6)
    assert_allclose(fit.bse, known["se"][2:], atol=1e-6)
    assert_allclose(fit.thresholds, known["thresholds"], atol=1e-6)
    assert_allclose([fit.llf, fit.aic], [known["llf"], known["aic"]], atol=1e-6)
    assert_allclose(fit.conf_int(method="profile").iloc[0], known["profile"], atol=1e-6)
    assert fit.thresholds.index.tolist() == ["no", "part"]
    printed = [float(row[2]) for row in fit.summary().tables[-1].data[1:]]
    assert_allclose(printed, known["se"][:2], atol=1e-4)


def test_an_ordinal_cauchit_has_statsmodels_likelihood_and_no_slope_there(women):
    fit = rr.orm(f"work ~ {TERMS}", women, link="cauchit")
    model = OrderedModel.from_formula(f"work ~ {TERMS}", women, distr=stats.cauchy)
    first, second = fit.thresholds
    point = np.append(fit.params, [first, np.log(second - first)])
    assert fit.llf == pytest.approx(model.loglike(point), abs=1e-8)
    assert_allclose(model.score(point), 0, atol=1e-3)


@pytest.mark.parametrize("kind", ["nonrobust", "HC0"])
def test_a_binary_response_is_the_logit(mroz, kind):
    formula = f"inlf ~ {TERMS} + nwifeinc"
    fit, logit = rr.orm(formula, mroz, cov_type=kind), smf.logit(formula, mroz)
    logit = logit.fit(disp=False, cov_type=kind)
    assert_allclose(fit.params, logit.params[1:], rtol=1e-7)
    assert_allclose(fit.cov_params(), logit.cov_params().iloc[1:, 1:], rtol=1e-6)
    assert_allclose(fit.thresholds, -logit.params[:1], rtol=1e-7)
    for name in ("llf", "llnull", "llr", "aic", "df_model"):
        assert getattr(fit, name) == pytest.approx(getattr(logit, name), rel=1e-7)
    ours = fit.get_prediction(mroz[:20], "probability").summary_frame()
    assert_allclose(ours, logit.get_prediction(mroz[:20]).summary_frame(), rtol=1e-3)
    effect, theirs = fit.get_margeff(variables="nwifeinc"), logit.get_margeff()
    assert_allclose(effect.margeff, theirs.margeff[-1], rtol=1e-3)
    assert_allclose(effect.margeff_se, theirs.margeff_se[-1], rtol=1e-3)


def test_the_default_errors_of_a_logit_are_hc2(mroz):
    formula = f"inlf ~ {TERMS}"
    logit = smf.glm(formula, mroz, family=sm.families.Binomial()).fit(tol=1e-12)
    scores = logit.model.score_obs(logit.params)
    moves = scores / np.sqrt(1 - logit.get_hat_matrix_diag())[:, None] @ logit.cov_params().values
    assert_allclose(rr.orm(formula, mroz).cov_params(), (moves.T @ moves)[1:, 1:], rtol=1e-5)


@pytest.mark.parametrize("link", LINKS)
def test_with_no_effect_the_curve_is_kaplan_meiers(link):
    lung = rr.datasets.load_lung()
    both = pd.concat([lung.assign(arm=0), lung.assign(arm=1)])
    fit, known = (
        rr.orm("Surv(time, status) ~ arm", both, link=link, cov_type="nonrobust"),
        SurvfuncRight(lung.time, lung.status == 2),
    )
    assert fit.params["arm"] == pytest.approx(0, abs=1e-9)
    assert_allclose(fit.predict_survival({"arm": [1]}, known.surv_times).iloc[0], known.surv_prob)
    greenwood = fit.get_prediction({"arm": [0.5]}, "survival", time=known.surv_times[::20])
    assert_allclose(greenwood.summary_frame().se * 2**0.5, known.surv_prob_se[::20], rtol=1e-6)


def test_the_cloglog_link_is_the_person_period_glm():
    lung = rr.datasets.load_lung()
    fit = rr.orm("Surv(time, status) ~ age + sex", lung, link="cloglog", cov_type="nonrobust")
    periods = pd.DataFrame({"period": np.unique(lung.time[lung.status == 2])})
    rows = lung.merge(periods, how="cross").query("period <= time")
    rows["died"] = 1 * ((rows.time == rows.period) & (rows.status == 2))
    family = sm.families.Binomial(sm.families.links.CLogLog())
    glm = smf.glm("died ~ 0 + C(period) + age + sex", rows, family=family).fit(tol=1e-12)
    assert_allclose(fit.params, -glm.params[-2:], atol=1e-7)
    assert fit.llf == pytest.approx(glm.llf, abs=1e-6)
    observed = np.linalg.inv(-glm.model.hessian(glm.params, observed=True))
    assert_allclose(fit.cov_params(), observed[-2:, -2:], rtol=1e-5)


def test_strata_of_a_binary_response_are_a_logits_intercepts(mroz):
    mroz = mroz.sort_values("city", ascending=False)
    fit = rr.orm(f"inlf ~ {TERMS}", mroz, strata="city", cov_type="HC0")
    logit = smf.logit(f"inlf ~ 0 + C(city) + {TERMS}", mroz).fit(disp=False, cov_type="HC0")
    assert_allclose(fit.params, logit.params[2:], rtol=1e-7)
    assert_allclose(fit.bse, logit.bse[2:], rtol=1e-6)
    assert_allclose(fit.thresholds, -logit.params[:2], rtol=1e-7)
    printed = [float(row[2]) for row in fit.summary().tables[-1].data[1:]]
    assert_allclose(printed, logit.bse[:2], atol=1e-4)
    assert_allclose(fit.predict_proba()[1], logit.predict(), rtol=1e-7)


@pytest.mark.parametrize("link", LINKS)
def test_each_stratum_may_be_transformed_and_weights_are_repeats(link):
    data = simulated()
    fit = rr.orm("y ~ x + z", data, link=link, strata="s", weights="n")
    other = data.assign(y=np.where(data.s == "p", np.exp(data.y), data.y**3), z=1e6 + 1e3 * data.z)
    other = rr.orm("y ~ x + z | s", other.loc[data.index.repeat(data.n)][::-1], link=link)
    assert_allclose(other.params * [1, 1e3], fit.params, rtol=1e-6)
    assert_allclose(other.conf_int().T * [1, 1e3], fit.conf_int().T, rtol=1e-5)
    assert other.llf == pytest.approx(fit.llf)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("outlier", [0, 1e4])
def test_a_large_sample_ends_where_a_cold_start_does(link, outlier):
    data = simulated(40_000).assign(y=lambda d: d.y + d.index / 4e5, one=1)
    data.loc[0, "z"] = outlier
    warm, cold = (rr.orm("y ~ x + z", data, link=link, strata=s) for s in (None, "one"))
    assert_allclose(warm.params, cold.params, rtol=1e-6)
    assert warm.converged


def test_reversing_the_response_mirrors_the_link():
    data = simulated()
    fit, other = rr.orm("y ~ x", data, link="cloglog"), rr.orm("I(-y) ~ x", data, link="loglog")
    assert_allclose([-other.params, other.bse], [fit.params, fit.bse], rtol=1e-6)


def test_copies_in_a_cluster_add_no_information():
    data = simulated()
    once = rr.orm("y ~ x + z", data, cluster="id")
    thrice = rr.orm("y ~ x + z", pd.concat([data] * 3), cluster="id")
    assert_allclose(thrice.conf_int(), once.conf_int(), rtol=1e-6)
    assert_allclose(thrice.get_margeff().margeff_se, once.get_margeff().margeff_se, rtol=1e-5)
    assert_allclose(once.bse, once.jackknife().bse, rtol=0.05)
    assert np.isnan(once.llr_pvalue)
    with pytest.raises(rr.InputError, match="ignores the clusters"):
        once.conf_int(method="profile")
    with pytest.raises(rr.InputError, match="ignore the clusters"):
        rr.orm("y ~ x", data, cluster="id", cov_type="nonrobust")


def test_resampling_agrees_with_the_sandwich():
    fit = rr.orm("y ~ x + z", simulated(), link="probit")
    assert_allclose(fit.jackknife().bse, fit.bse, rtol=0.05)
    boot = fit.bootstrap(300, seed=0)
    assert_allclose(boot.bse, fit.bse, rtol=0.15)
    assert_allclose(boot.params, fit.params)


def test_two_groups_are_tested_as_by_wilcoxon():
    data = simulated().assign(y=lambda d: d.y + 0.5 * (d.s == "q"))
    known = stats.mannwhitneyu(*(group.y for _, group in data.groupby("s")), use_continuity=False)
    fit, z = rr.orm("y ~ s", data), stats.norm.isf(known.pvalue / 2)
    assert_allclose([fit.tvalues.iloc[0], fit.llr**0.5], z, rtol=0.03)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("side", [-1, 1])
def test_a_separated_level_is_named_and_open(link, side):
    data = simulated().assign(rare=lambda d: d.index < 8)
    data["y"] = np.digitize(data.y, [-1, 1]) - 1
    data.loc[data.rare, "y"] = side
    with pytest.warns(rr.RankregWarning, match=r"Separation.* rare\[T.True\] moves"):
        fit = rr.orm("y ~ x + rare", data, link=link)
    near, far = (side * fit.conf_int().loc["rare[T.True]"]).sort_values()
    assert 0 < near < 10
    assert far == fit.bse["rare[T.True]"] == np.inf
    assert_allclose(fit.params["x"], rr.orm("y ~ x", data[8:], link=link).params["x"], rtol=1e-4)
    assert 0 < fit.bse["x"] < 0.2
    test = rr.anova(rr.orm("y ~ x", data, link=link), fit).iloc[1]
    assert fit.pvalues["rare[T.True]"] == pytest.approx(test.lr_pvalue, rel=1e-4)
    assert "Separation" in str(fit.summary())


def test_a_perfect_order_is_separation_and_an_outlier_is_not():
    data = simulated(60)
    with pytest.warns(rr.RankregWarning, match="Separation.* x moves"):
        assert rr.orm("I(x > 0) ~ x", data).conf_int().iloc[0, 1] == np.inf
    data.loc[data.y.idxmax(), "x"] = 1e5
    assert np.isfinite(rr.orm("y ~ x + z", data).conf_int()).all(axis=None)


def test_small_strata_warn_of_their_bias():
    with pytest.warns(rr.RankregWarning, match="10 observations each.* by about 12%"):
        rr.orm("y ~ x", simulated(400), strata=np.arange(400) // 10)


def test_anova_adds_the_likelihood_ratio(mroz):
    formulas = "inlf ~ educ", f"inlf ~ {TERMS}"
    small, large = (smf.logit(formula, mroz).fit(disp=False).llf for formula in formulas)
    test = rr.anova(*(rr.orm(formula, mroz) for formula in formulas)).iloc[1]
    assert test.lr_statistic == pytest.approx(2 * (large - small))
    assert test.lr_pvalue == pytest.approx(stats.chi2.sf(2 * (large - small), 3))
    with pytest.raises(rr.InputError, match="not nested"):
        rr.anova(rr.orm(formulas[0], mroz), rr.orm(formulas[1], mroz, link="probit"))


def test_compare_sets_like_models_on_the_links_scale(women):
    lung, binary, ordinal = rr.datasets.load_lung(), f"inlf ~ {TERMS}", f"work ~ {TERMS}"
    cloglog = sm.families.Binomial(sm.families.links.CLogLog())
    ordered = OrderedModel.from_formula(ordinal, women, distr="probit")
    cox = smf.phreg("time ~ age + sex", lung, status=lung.status == 2, ties="efron").fit()
    for ours, theirs in [
        (rr.orm(binary, women), smf.logit(binary, women).fit(disp=False)),
        (rr.orm(binary, women, link="loglog"), smf.glm(binary, women, family=cloglog).fit()),
        (rr.orm(ordinal, women, link="probit"), ordered.fit(method="newton", disp=False)),
        (rr.orm("Surv(time, status) ~ age + sex", lung, link="cloglog"), cox),
    ]:
        table = rr.compare({"ours": ours, "theirs": theirs}, scale="link").to_frame()
        assert_allclose(table.loc[ours.params.index].T.astype(float), [ours.params] * 2, rtol=0.01)
    with pytest.raises(rr.InputError, match="share no link"):
        rr.compare([ours, rr.orm("Surv(time, status) ~ age + sex", lung)], scale="link")


def test_cumulative_and_pairwise_odds_are_told_apart(mroz):
    fit = rr.orm(WAGE, mroz)
    pairwise = fit.rescale("log-odds")
    assert_allclose(pairwise.params, rr.mrc(WAGE, mroz, scale="log-odds").params, atol=0.02)
    assert_allclose(pairwise.rescale("link").params, fit.params)
    for each, word in ((fit, "cumulative"), (pairwise, "pairwise")):
        assert f"{word} log odds: " in " ".join(str(each.summary()).lower().split())
        assert each.tidy(exponentiate=True).columns.name == f"{word} odds ratio of a higher wage"
        assert word in each.plot("coefficients").get_xlabel().lower()
    with pytest.raises(rr.InputError, match="no ratio"):
        rr.orm(WAGE, mroz, link="probit").tidy(exponentiate=True)


def test_the_scale_changes_no_test_or_prediction(mroz):
    fit = pickle.loads(pickle.dumps(rr.orm(WAGE, mroz)))
    unit, anchored = rr.orm(WAGE, mroz, scale="unit"), rr.orm(WAGE, mroz, anchor="educ")
    assert_allclose(unit.params, fit.params / np.linalg.norm(fit.params))
    assert_allclose(anchored.params, fit.params / fit.params["educ"])
    assert_allclose(unit.pvalues, fit.pvalues)
    assert_allclose(anchored.predict(WOMAN, "mean"), fit.predict(WOMAN, "mean"))
    assert fit.score(mroz) == pytest.approx(fit.concordance)


def test_the_plot_recovers_each_stratums_transformation():
    data = simulated(20_000).assign(y=lambda d: np.where(d.s == "p", np.exp(d.y), 3 * d.y))
    lines = rr.orm("y ~ x + z | s", data).plot("transformation").get_lines()
    assert [line.get_label() for line in lines] == ["p", "q"]
    for line, inverse in zip(lines, (np.log, lambda y: y / 3), strict=True):
        latent = inverse(line.get_xdata()) + 0.05
        assert_allclose(line.get_ydata()[abs(latent) < 2], latent[abs(latent) < 2], atol=0.2)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"link": "log"}, "link must be"),
        ("y ~ x", {"cov_type": "HC3"}, "cov_type must be"),
        ("y ~ x + I(2 * x)", {}, "collinear"),
        ("y ~ x + s | s", {}, "strat"),
        ("I(0 * y) ~ x", {}, "constant|one value|same"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(formula, simulated(), **options)


def test_a_dispersion_has_no_angle(mroz):
    fit = rr.orm("wage ~ educ", mroz, dispersion="~ center(exper)")
    for angle in (lambda: fit.angle, fit.angle_conf_int):
        with pytest.raises(rr.InputError, match="no angle"):
            angle()


def test_the_objective_plot_is_the_profile_log_likelihood(mroz):
    fit = rr.orm("inlf ~ educ + exper", mroz)
    ax = fit.rescale("unit").plot("objective", term="educ")
    values, heights = ax.lines[0].get_data()
    assert ax.get_ylabel() == "Profile log-likelihood"
    for value, height in zip(values[::10], heights[::10], strict=True):
        held = smf.glm(
            "inlf ~ exper", mroz, family=sm.families.Binomial(), offset=value * mroz.educ
        ).fit()
        assert height == pytest.approx(held.llf)
