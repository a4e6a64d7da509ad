"""Hazard ratios, offsets, tests of nonlinearity, and their plots."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")


@pytest.fixture(scope="module")
def lung():
    return rr.datasets.load_lung()


def test_log_hazards_have_coxs_signs(lung):
    link = rr.orm("Surv(time, status) ~ age + sex", lung, link="cloglog", cov_type="nonrobust")
    fit = link.rescale("log-hazard")
    cox = smf.phreg("time ~ age + sex", lung, lung.status == lung.status.max(), ties="efron").fit()
    assert_allclose([fit.params, fit.bse, fit.tvalues], [cox.params, cox.bse, cox.tvalues], 0.02)
    assert_allclose(fit.conf_int(), -link.conf_int().values[:, ::-1])
    assert_allclose(
        fit.conf_int(method="profile"), -link.conf_int(method="profile").values[:, ::-1]
    )
    assert_allclose(fit.t_test("sex = -0.5").statistic, -link.t_test("sex = 0.5").statistic)
    assert_allclose(fit.bootstrap(3).replicates, -link.bootstrap(3).replicates)
    assert_allclose(fit.predict(), -link.predict())
    assert_allclose(fit.predict_survival(lung, 300), link.predict_survival(lung, 300))
    assert (fit.roc(time=300).auc, fit.score(lung)) == (link.roc(time=300).auc, link.score(lung))
    assert fit.tidy(exponentiate=True).columns.name == "hazard ratio"
    assert fit.plot(ax=Figure().subplots()).get_xlabel() == "Hazard ratio, with 95% interval"
    table = rr.compare({"orm": link, "Cox": cox}, scale="log-hazard", exponentiate=True)
    assert_allclose(table.tidy().estimate, np.exp([*fit.params, *cox.params]))
    assert "hazard ratios" in str(table)
    assert "reversed" not in str(table)


def test_only_proportional_hazards_have_log_hazards(lung):
    for model in (rr.orm, rr.mrc):
        with pytest.raises(rr.InputError, match="cloglog"):
            model("Surv(time, status) ~ age + sex", lung, scale="log-hazard")


def test_a_binary_orm_is_the_logit_in_every_table(mroz):
    formula = "inlf ~ kidslt6 + educ + age"
    fit, logit = rr.orm(formula, mroz, cov_type="nonrobust"), smf.logit(formula, mroz).fit(disp=0)
    odds = fit.rescale("log-odds")
    assert odds.scale == "log-odds"
    assert_allclose([odds.params, odds.bse], [logit.params[1:], logit.bse[1:]], rtol=1e-6)
    assert_allclose([fit.bic, fit.prsquared], [logit.bic, logit.prsquared])
    assert "pairwise" not in str(odds.summary()) + str(rr.compare([fit, logit], scale="log-odds"))


def test_rounding_keeps_a_ratios_effect(mroz):
    fit = rr.orm("inlf ~ I(1000 * educ) + kidslt6", mroz)
    cells = rr.compare([fit], exponentiate=True, digits=2).to_frame(formatted=True).iloc[:4, 0]
    assert cells.tolist()[:2] == ["1.0002***", "[1.0001, 1.0003]"]
    assert len(cells.iloc[2].strip("*")) == 4


def test_offsets_equal_those_of_glm_and_clm(mroz):
    fit = rr.orm("inlf ~ educ + offset(0.1 * exper)", mroz, cov_type="nonrobust")
    assert_allclose([fit.params, fit.bse], [[0.1702357], [0.0366653]], rtol=1e-5)
    logit = smf.logit("inlf ~ educ", mroz, offset=0.1 * mroz.exper).fit(disp=0)
    assert_allclose(fit.predict_proba(mroz)[1], logit.predict(mroz, offset=0.1 * mroz.exper))
    null = smf.logit("inlf ~ 1", mroz, offset=0.1 * mroz.exper).fit(disp=0)
    assert fit.llnull == pytest.approx(null.llf)
    counts = [4, 9, 5, 0, 0, 1, 7, 8, 2, 0, 0, 5, 8, 3, 2, 0, 1, 5, 7, 5]
    wine = pd.MultiIndex.from_product([[0, 1], [0, 1], range(5)]).to_frame(False, [*"tcr"])
    fit = rr.orm("r ~ t + offset(0.5 * c)", wine, weights=counts, cov_type="nonrobust")
    assert_allclose([*fit.params, *fit.bse, fit.llf], [2.333562, 0.511694, -88.943707], rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"strata": "city", "link": "cloglog"}, {"dispersion": "~ city"}, {"nominal": "~ city"}],
)
def test_an_offset_of_a_predictor_only_moves_its_coefficient(mroz, options):
    d = mroz.dropna().assign(y=lambda d: pd.qcut(d.wage, 4, labels=False))
    plain = rr.orm("y ~ educ + exper", d, **options)
    fit = rr.orm("y ~ educ + exper + offset(0.3 * educ + 50)", d, **options)
    assert_allclose(fit.params + 0.3 * (fit.params.index == "educ"), plain.params, atol=1e-6)
    for read in (
        lambda f: [f.llf, f.concordance, f.score(d), rr.cross_validate(f, cv=2).concordance],
        lambda f: f.bse,
        lambda f: f.resid,
        lambda f: f.get_prediction(d[:5], "probability").summary_frame(),
        lambda f: f.get_margeff().summary_frame(),
        lambda f: f.test_parallel(),
        lambda f: f.bootstrap(3).bse,
    ):
        assert_allclose(read(fit), read(plain), rtol=1e-4, atol=1e-6)
    with pytest.raises(rr.InputError, match="only scale"):
        fit.rescale("unit")


@pytest.mark.parametrize(
    ("curved", "straight"),
    [
        ("rcs(exper, 4) + educ", "exper + educ"),
        ("bs(exper, df=5) * city", "exper * city"),
        ("exper + I(exper^2) + educ", "exper + educ"),
        ("ns(log1p(exper), 3) + educ", "log1p(exper) + educ"),
    ],
)
def test_nonlinearity_is_the_test_against_the_line(mroz, curved, straight):
    large, small = rr.orm(f"wage ~ {curved}", mroz), rr.orm(f"wage ~ {straight}", mroz)
    table = large.wald_test_terms(pooled=True, nonlinear=True).table
    assert [name for name in table.index if "nonlinear" in name] == ["exper, nonlinear"]
    known = rr.anova(small, large).iloc[1][["statistic", "pvalue", "df"]]
    assert_allclose(table.loc["exper, nonlinear"], known, rtol=1e-5)


def test_the_coefficient_plot_takes_terms(mroz):
    fit = rr.orm("wage ~ rcs(exper, 3) + educ + C(city)", mroz)
    ax = fit.plot(ax=Figure().subplots(), terms=["city", "educ"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["C(city)[T.1]", "educ"]
    with pytest.raises(rr.InputError, match="terms must be among"):
        fit.plot(terms="age")


def test_unit_length_in_mixed_units_gives_way_to_odds_ratios(mroz):
    fit = rr.tgqr("inlf ~ I(educ / 1000) + I(exper / 1000) + I(age * 10) + kidslt6", mroz)
    assert "reach 1 or -1" not in str(fit.summary())
    fit = rr.tgqr("inlf ~ educ + exper + age + kidslt6 + I(city / 1e6)", mroz)
    assert "most intervals reach 1 or -1" in " ".join(str(fit.summary()).split())
    ax = fit.plot(ax=Figure().subplots())
    assert ax.get_xlabel().startswith("Odds ratio of inlf = 1 per standard deviation")
    assert fit.plot(ax=Figure().subplots(), standardize=False).get_xlabel().startswith("Coeff")
