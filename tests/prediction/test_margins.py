"""Margins and contrasts: against marginaleffects and emmeans, textbook errors and slow twins."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.multitest import multipletests

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error")


def trial(n=300, seed=0):
    """A simulated trial: a measurement y, a rating, a binary b, and a time t with its event e."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "arm": np.array(["A", "B", "C"])[np.arange(n) % 3]})
    d["sex"], d["w"] = rng.choice(["f", "m"], n), rng.integers(1, 4, n)
    d["site"], d["id"] = np.arange(n) // 6 % 2, np.arange(n) // 6
    index = d.x + 0.8 * (d.arm == "B") + 0.4 * (d.arm == "C")
    d["y"] = index + rng.logistic(size=n)
    d["rating"], d["b"] = np.digitize(d.y, [-1, 0.5, 2]) + 1, (d.y > 0.5) * 1
    death, loss = rng.exponential(10 * np.exp(0.7 * index)), rng.uniform(5, 80, n)
    return d.assign(t=np.minimum(death, loss).round(1) + 0.1, e=(death <= loss) * 1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def wine():
    """Randall's (1989) ratings of wine, as counts; the data set `wine` of R's ordinal."""
    counts = [4, 9, 5, 0, 0, 1, 7, 8, 2, 0, 0, 5, 8, 3, 2, 0, 1, 5, 7, 5]
    cells = [["cold", "warm"], ["no", "yes"], range(1, 6)]
    table = pd.MultiIndex.from_product(cells, names=["temp", "contact", "rating"]).to_frame()
    return table.reset_index(drop=True).assign(n=counts)


def test_risks_equal_those_of_marginaleffects(mroz):
    fit = rr.orm("inlf ~ kidslt6 + educ + age", mroz, cov_type="nonrobust")
    risks = fit.margins(at={"kidslt6": [0, 1]})
    assert_allclose(
        [risks.params, risks.bse], [[0.6408887, 0.3272514], [0.0183618, 0.032219]], 1e-4
    )
    change, ratio = risks.contrast("kidslt6"), risks.contrast("kidslt6", measure="ratio")
    assert_allclose([change.params, change.bse], [[-0.3136373], [0.0362571]], 1e-4)
    limits = -0.6721271 + 0.1011175 * stats.norm.ppf([0.025, 0.5, 0.975])
    assert_allclose(np.log(ratio.tidy()[["conf_low", "estimate", "conf_high"]])[:1], [limits], 1e-4)
    assert_allclose(ratio.t_test(([[1]], [1])).pvalue, ratio.pvalues)
    assert_allclose(ratio.wald_test().pvalue, ratio.pvalues)


def test_links_and_probabilities_equal_those_of_emmeans(wine):
    options = {"weights": "n", "cov_type": "nonrobust"}
    fit = rr.orm("rating ~ temp * contact", wine, **options)
    found = fit.margins("link", at=["temp", "contact"]).contrast("temp")
    assert list(found.params.index) == [("warm - cold", "no"), ("warm - cold", "yes")]
    assert_allclose([found.params, found.bse], [[2.321184, 2.680733], [0.700948, 0.702419]], 1e-5)
    shares = rr.orm("rating ~ temp + contact", wine, **options).margins("proba", at="temp")
    known = [0.130168, 0.317675, 0.018289, 0.012748, 0.402893, 0.174706]
    assert_allclose(shares.params.iloc[[0, 2, 4, 5, 7, 9]], known, atol=2e-6)
    known = [0.053107, 0.059685, 0.010624, 0.008054, 0.065232, 0.058314]
    assert_allclose(shares.bse.iloc[[0, 2, 4, 5, 7, 9]], known, atol=2e-6)


def test_groups_have_their_own_proportions_and_odds_ratio():
    d = trial()
    risks, p = rr.orm("b ~ arm", d, cov_type="HC0").margins(at="arm"), d.groupby("arm").b.mean()
    assert_allclose(risks.params, p)
    assert_allclose(risks.cov_params(), np.diag(p * (1 - p) / 100), atol=1e-10)
    odds, counts = risks.contrast("arm", measure="odds-ratio"), pd.crosstab(d.arm, d.b).values[:2]
    assert odds.params.iloc[0] == pytest.approx(stats.fisher_exact(counts).statistic)
    assert (odds.bse / odds.params).iloc[0] == pytest.approx(np.sqrt(np.sum(1 / counts)))


def test_strata_alone_have_their_own_means_and_medians():
    d = trial(303)
    fit, groups = rr.orm("y ~ strata(arm)", d), d.groupby("arm").y
    means, medians = fit.margins(at="arm"), fit.margins("median", by="arm")
    assert_allclose([means.params, means.bse], [groups.mean(), groups.sem()], rtol=0.01)
    assert_allclose(medians.params, groups.median())
    # The interval of a median runs between the order statistics of the sign test.
    assert_allclose(medians.conf_int().loc["A"], np.sort(d.y[d.arm == "A"])[[40, 60]])


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("right", ["1", "strata(arm)"])
def test_no_predictor_gives_kaplan_meier_with_greenwoods_error(link, right):
    d = trial()
    fit = rr.orm(f"Surv(t, e) ~ {right}", d, link=link, cov_type="nonrobust")
    rows = d if right == "1" else d[d.arm == "B"]
    known, at = SurvfuncRight(rows.t, rows.e), None if right == "1" else {"arm": "B"}
    curve = fit.margins(at=at, time=known.surv_times[:60])
    assert_allclose(
        [curve.params, curve.bse], [known.surv_prob[:60], known.surv_prob_se[:60]], 1e-6
    )
    assert fit.margins("median", at=at).params.iloc[0] == known.quantile(0.5)
    stop = known.surv_times[60]
    area = np.diff([0, *known.surv_times[:61]]) @ [1, *known.surv_prob[:60]]
    assert fit.margins("mean", at=at, time=stop).params.iloc[0] == pytest.approx(area)
    assert (len(fit.params), fit.llr, fit.prsquared, fit.concordance) == pytest.approx(
        (0, 0, 0, 0.5)
    )
    assert "Log-likelihood" in str(fit.summary())


MODELS = {
    "orm": lambda d: rr.orm("y ~ arm * x + sex", d, strata="site", weights="w"),
    "censored": lambda d: rr.orm("Surv(t, e) ~ x + strata(arm)", d, link="cloglog", cluster="id"),
    "nominal": lambda d: rr.orm("rating ~ x", d, nominal="~ arm", dispersion="~ sex"),
    "offset": lambda d: rr.orm("rating ~ arm + offset(x)", d),
    "survey": lambda d: rr.orm("y ~ arm + x", d, sampling_weights="w", cluster="id"),
    "pim": lambda d: rr.pim("y ~ arm + x", d, weights="w"),
    "mrc": lambda d: rr.mrc("Surv(t, e) ~ arm + x", d, method="smoothed"),
    "tgqr": lambda d: rr.tgqr("y ~ arm + x", d, cluster="id"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_margin_is_the_average_prediction(name):
    d = trial()
    fit, weights = MODELS[name](d), d.w if name in ("orm", "survey", "pim") else 1 + 0 * d.w
    found = fit.margins(at="arm", by="sex", time=2, n_boot=5)
    for (arm, sex), value in found.params.items():
        above = fit.predict_survival(d.assign(arm=arm), 2)[2][d.sex == sex]
        assert value == pytest.approx(np.average(above, weights=weights[d.sex == sex]))
    again = fit.margins(at="arm", by="sex", time=2, n_boot=5, newdata=d.drop(columns="arm"))
    assert_allclose(again.params, found.params)
    assert (found.bse > again.bse).all() if name == "survey" else np.allclose(found.bse, again.bse)

    values = np.unique(fit.fittedvalues.index.map(d[fit.model.endog_names]))
    curve = np.average(fit.predict_survival(d.assign(arm="B"), values), axis=0, weights=weights)
    quantiles = fit.margins(q=[0.3, 0.5], at={"arm": "B"}, n_boot=5)
    assert quantiles.params.tolist() == [values[np.argmax(curve <= 1 - q)] for q in (0.3, 0.5)]
    twice = found.contrast("arm").contrast("sex")
    assert list(twice.params.index) == [("B - A", "m - f"), ("C - A", "m - f")]
    assert str(pickle.loads(pickle.dumps(twice))) == str(twice)


def test_a_contrast_is_the_marginal_effect():
    fit = rr.orm("y ~ arm * x + sex", trial(), cluster="id")
    found = fit.margins(at="arm", by=["sex", "site"]).contrast("arm")
    effects = fit.get_margeff(variables="arm", by=["sex", "site"]).summary_frame()
    effects = effects.sort_index(level="variable")
    assert_allclose([found.params, found.bse, found.pvalues], effects.iloc[:, [0, 1, 3]].T)


def test_a_survey_adds_the_sampling_of_the_rows():
    """As R's svypredmeans does: the variance of the survey mean of the predictions."""
    d = trial()
    fit = rr.orm("b ~ arm + x", d, sampling_weights="w")
    risks = fit.predict_proba(d.assign(arm="B"))[1]
    terms = d.w * (risks - np.average(risks, weights=d.w)) / d.w.sum()
    sampled, fixed = (fit.margins(at={"arm": "B"}, newdata=new).bse ** 2 for new in (None, d))
    assert_allclose(sampled - fixed, len(d) * terms.var())


@pytest.mark.parametrize(
    "make",
    [
        lambda d: rr.orm("y ~ arm + x", d),
        lambda d: rr.orm("y ~ arm + x", d).bootstrap(30),
        lambda d: rr.orm("Surv(t, e) ~ arm + x", d, link="cloglog", scale="log-hazard"),
        lambda d: rr.tgqr("y ~ arm + x", d),
        lambda d: rr.pim("y ~ arm + x", d),
    ],
)
@pytest.mark.parametrize("exponentiate", [False, True])
def test_a_link_contrast_of_a_main_effect_is_its_coefficient(make, exponentiate):
    fit = make(trial())
    found = fit.margins("link", at="arm").contrast("arm").tidy(exponentiate=exponentiate)
    known = fit.tidy(exponentiate=exponentiate)[:2]
    assert list(found) == list(known)
    assert found.columns.name == known.columns.name
    assert_allclose(found.iloc[:, 1:], known.iloc[:, 1:], rtol=1e-6)


def test_the_formulas_reference_comes_first():
    d = trial()
    formula = "y ~ C(arm, Treatment('B')) + x"
    fit, plain = rr.orm(formula, d), rr.orm("y ~ arm + x", d)
    assert list(fit.margins(at="arm").params.index) == ["B", "A", "C"]
    assert list(fit.margins(by="arm").params.index) == ["B", "A", "C"]
    assert fit.get_margeff().margeff["arm[T.A]"] == pytest.approx(
        -plain.get_margeff().margeff.iloc[0]
    )
    wins = rr.pim(formula, d).win_odds("arm").odds
    assert wins["A"] == pytest.approx(1 / rr.pim("y ~ arm + x", d).win_odds("arm").odds["B"])


def test_adjustments_are_holms_and_tukeys():
    d = pd.DataFrame(
        {"arm": [*"ABCD"] * 2, "b": [0] * 4 + [1] * 4, "n": [60, 40] * 2 + [40, 60] * 2}
    )
    risks = rr.orm("b ~ arm", d, weights="n", cov_type="HC0").margins(at="arm")
    raw, holm, single = (
        risks.contrast("arm", method="pairwise", adjust=a) for a in (None, "holm", "single-step")
    )
    assert list(raw.params.index) == ["B - A", "C - A", "D - A", "C - B", "D - B", "D - C"]
    assert_allclose(holm.pvalues, multipletests(raw.pvalues, method="holm")[1])
    assert_allclose(holm.conf_int(0.06), raw.conf_int(0.01))
    tukey = stats.studentized_range(4, np.inf)
    assert_allclose(single.pvalues, tukey.sf(np.sqrt(2) * raw.tvalues.abs()), rtol=0.005)
    reach = (single.conf_int()[1] - raw.params) / raw.bse
    assert_allclose(reach, tukey.isf(0.05) / np.sqrt(2), rtol=0.001)
    assert raw.wald_test().pvalue == pytest.approx(risks.contrast("arm").wald_test().pvalue)


def test_a_separated_levels_effect_is_as_unsure_as_its_coefficient():
    d = trial(60).assign(rare=lambda d: (d.index < 2) * 1, b=lambda d: d.b | d.rare)
    with pytest.warns(rr.RankregWarning, match="Separation"):
        fit = rr.orm("b ~ x + rare", d)
    effects = fit.get_margeff()
    assert fit.pvalues["rare"] > 0.05
    assert effects.pvalues["rare"] > 0.05
    assert effects.pvalues["x"] < 0.01
    assert fit.margins(at="rare").contrast("rare").pvalues.iloc[0] > 0.05


def test_what_censoring_hides_spoils_no_other_contrast():
    d = trial().assign(e=lambda d: d.e * ((d.arm != "C") | (d.t < 2)))
    medians = rr.orm("Surv(t, e) ~ strata(arm)", d).margins(at="arm")
    found = medians.contrast("arm", adjust="holm")
    assert found.tidy().iloc[:, 1:].isna().sum(axis=1).tolist() == [0, 6]
    assert "censoring hides" in str(found)
    assert found.plot().texts[1].get_text() == "not estimable"


def test_tables_and_plots_say_what_they_show():
    fit = rr.orm("Surv(t, e) ~ arm * sex + rcs(x, 3)", trial(), link="cloglog", scale="log-hazard")
    ratios = fit.margins("link", at=["arm", "sex"]).contrast("arm")
    ax, row = ratios.plot(exponentiate=True), ratios.tidy(exponentiate=True).iloc[0]
    assert ax.get_xlabel() == "Hazard ratio, with 95% interval"
    assert ax.get_yticklabels()[0].get_text() == "arm = B / A, sex = f"
    assert ax.texts[0].get_text() == f"{row.estimate:.2f} [{row.conf_low:.2f}, {row.conf_high:.2f}]"
    curves = fit.margins("survival", at="arm").plot()
    assert (len(curves.lines), curves.get_xlabel()) == (3, "t")
    assert fit.margins(at={"x": [-1, 0, 1], "sex": None}, time=9).plot().get_xlabel() == "x"
    table = rr.compare({"HR": ratios}, exponentiate=True)
    assert_allclose(table.tidy().estimate, np.exp(ratios.params))
    assert "hazard ratio" in str(table)
    assert all(text.count("B - A") == 2 for text in (repr(ratios), ratios.summary().as_latex()))


def test_the_effect_plot_sets_a_predictor_in_every_row():
    d = trial(3000).assign(age=lambda d: d.site + np.random.default_rng(1).normal(size=3000))
    fit = rr.orm("y ~ x + site + age", d.assign(y=d.y + d.age))
    ax = fit.plot("effect", term="x", by="site")
    grid = ax.lines[0].get_xdata()
    known = fit.margins(at={"site": None, "x": grid}).params
    assert_allclose(np.concatenate([line.get_ydata() for line in ax.lines]), known)
    assert ax.get_title("left") == "Adjusted: all rows, with site set"
    assert "Within" in fit.plot("effect", term="x", by="sex").get_title("left")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.margins(at="x"), "must list its values"),
        (lambda fit: fit.margins(at="sex"), "among the model's variables"),
        (lambda fit: fit.margins(at={"arm": ["D"]}), "has the levels"),
        (lambda fit: fit.margins(at="arm", by="arm"), "both at and by"),
        (lambda fit: fit.margins("mean", q=0.5), "q is an option"),
        (lambda fit: fit.margins("quantile"), "needs its level"),
        (lambda fit: fit.margins("link", at="site"), "through the strata"),
        (lambda fit: fit.margins(newdata={"x": [np.nan], "arm": ["A"], "site": [0]}), "no row"),
        (lambda fit: fit.margins().contrast("arm"), "given to at= or by="),
        (lambda fit: fit.margins(at={"arm": "A"}).contrast("arm"), "no two values"),
        (lambda fit: fit.margins(at="arm").contrast("arm", measure="odds-ratio"), "probabilities"),
        (lambda fit: fit.margins("link", at="arm").contrast("arm", measure="ratio"), "log scale"),
        (lambda fit: fit.margins(at="arm").tidy(exponentiate=True), "Only a contrast"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(rr.InputError, match=message):
        call(rr.orm("y ~ arm + x", trial(), strata="site"))


@pytest.mark.parametrize("options", [{"at": "arm", "by": "sex"}, {"at": {"z": [0, 2]}}, {}])
@pytest.mark.parametrize("what", ["mean", "median"])
def test_many_rows_are_merged_with_no_change(monkeypatch, options, what):
    monkeypatch.setattr("rankreg.prediction._grid._MANY_ROWS", 100)
    d = trial(6000).assign(z=lambda d: d.w / 50, x=lambda d: d.x / 50, y=lambda d: d.y.round(1))
    fit = rr.orm("y ~ arm * sex + offset(x + z)", d, strata="site", weights="w")
    merged, whole = fit.margins(what, **options), fit.margins(what, newdata=d, **options)
    assert_allclose(merged.params, whole.params, rtol=1e-6)
    assert_allclose(merged.cov_params(), whole.cov_params(), rtol=1e-5)


def test_numeric_strata_are_levels_that_the_index_does_not_compare(mroz):
    fit = rr.orm("hours ~ educ + strata(kids)", mroz.assign(kids=mroz.kidsge6.clip(upper=2)))
    assert fit.margins(at="kids").params.index.tolist() == [0, 1, 2]
    with pytest.raises(rr.InputError, match="thresholds of its own"):
        fit.margins("link", by="kids")


def test_margins_of_dates_name_their_origin_and_have_no_ratio(mroz):
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(mroz.exper, "D")
    found = rr.orm("day ~ city", mroz.assign(day=day)).margins(at="city", q=0.25)
    assert "1 January 1970" in str(found)
    assert pd.to_datetime(found.params, unit="D").isin(day).all()
    with pytest.raises(rr.InputError, match="no ratio"):
        found.contrast("city", measure="ratio")


def test_many_contrasts_with_one_value_are_a_curve(mroz):
    fit = rr.orm("inlf ~ rcs(age, 3) * city", mroz)
    found = fit.margins("link", at={"city": None, "age": range(30, 60, 3)}).contrast("age")
    ax = found.plot(ax=Figure().subplots(), exponentiate=True)
    assert (ax.get_xlabel(), "against age = 30" in ax.get_ylabel()) == ("age", True)
    assert_allclose(ax.lines[0].get_xydata().T, [range(33, 60, 3), np.exp(found.params[0])])
    forest = found.plot(ax=Figure().subplots(), exponentiate=True, along=None)
    assert forest.get_yticklabels()[0].get_text() == "city = 0, age = 33 / 30"
