"""How `compare` reads statsmodels' fits, and the log-odds scale that they share with ours."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr
from rankreg.postestimation._terms import canonical

INLF, WAGE = "inlf ~ kidslt6 + educ + exper + age", "wage ~ educ + exper"


def words(table):
    return " ".join(str(table).split())


def column(table, name):
    return table.tidy().set_index(["fit", "term"]).loc[name]


def test_a_logit_keeps_its_numbers_and_others_join_its_scale(mroz):
    logit = smf.logit(INLF, mroz).fit(disp=0)
    fits = {
        "MRC": rr.mrc(INLF, mroz, scale="log-odds"),
        "logit": logit,
        "glm": smf.glm(INLF, mroz, family=sm.families.Binomial()).fit(),
        "probit": smf.probit(INLF, mroz).fit(disp=0),
    }
    table = rr.compare(fits)
    own = np.column_stack([logit.params, logit.bse, logit.tvalues, logit.pvalues, logit.conf_int()])
    for name in ("logit", "glm"):
        np.testing.assert_allclose(column(table, name), own[1:], rtol=1e-5)
    np.testing.assert_allclose(
        column(table, "probit").iloc[:, [0, 1, 4, 5]], own[1:, [0, 1, 4, 5]], rtol=0.1
    )
    np.testing.assert_allclose(column(table, "probit")["p_value"], fits["probit"].pvalues[1:])
    assert "log odds" in words(table)
    unit = fits | {"MRC": fits["MRC"].rescale("unit")}
    assert rr.compare(unit, scale="log-odds").tidy().equals(table.tidy())
    assert rr.compare(fits, scale="unit").tidy().equals(rr.compare(unit).tidy())


def test_cox_keeps_its_numbers_with_reversed_signs(mroz):
    data = mroz.dropna().assign(
        seen=lambda d: d["wage"] < 6, wage=lambda d: d["wage"].clip(upper=6)
    )
    cox = smf.phreg(WAGE, data, status="seen", strata="city").fit()
    ours = rr.mrc(WAGE, data, event="seen", strata="city", scale="log-odds")
    table = rr.compare({"MRC": ours, "Cox": cox})
    np.testing.assert_allclose(column(table, "Cox").iloc[:, :2].T, [-cox.params, cox.bse])
    assert "Cox: Signs are reversed" in words(table)
    assert "do not follow" not in words(table)
    concordance = table.to_frame().loc["Concordance"]
    assert 0 <= concordance["MRC"] - concordance["Cox"] < 0.01


@pytest.mark.parametrize("options", [{}, {"anchor": "educ"}, {"stars": False}])
def test_errors_that_do_not_explain_the_tests_get_a_note(options, mroz):
    assert "do not follow from coef / std err" in words(
        rr.compare([rr.tgqr(INLF, mroz)], **options)
    )


@pytest.mark.filterwarnings("ignore:The InversePower link")
def test_a_falling_link_is_turned_round(mroz):
    gamma = smf.glm(WAGE, mroz.dropna(), family=sm.families.Gamma()).fit()
    table = rr.compare({"Gamma": gamma})
    assert (column(table, "Gamma")[["estimate", "statistic"]] > 0).all(axis=None)
    assert table.to_frame().loc["Concordance", "Gamma"] > 0.6
    assert "link falls" in words(table)


@pytest.mark.parametrize("positive", ["yes", "no"])
def test_a_glm_of_a_text_response_models_the_same_class(positive, mroz):
    data, formula = mroz.assign(works=np.where(mroz["inlf"], "yes", "no")), "works ~ educ + age"
    glm = smf.glm(formula, data, family=sm.families.Binomial()).fit()
    table = rr.compare({"ours": rr.tgqr(formula, data, positive=positive), "glm": glm})
    np.testing.assert_allclose(
        *table.to_frame().loc[["educ", "Concordance"]].T.to_numpy(), atol=0.01
    )
    assert ("It models 'no'" in words(table)) == (positive == "yes")


def test_zero_inflation_and_thresholds_are_not_slopes(mroz):
    x, y = mroz[["educ", "age"]] / 10, mroz["kidsge6"]
    inflated = sm.ZeroInflatedPoisson(y, sm.add_constant(x)).fit(disp=0, maxiter=500)
    ordered = OrderedModel(y.clip(upper=3), x).fit(method="bfgs", disp=0)
    for fit in (inflated, ordered):
        slopes, found = fit.params[["educ", "age"]], column(rr.compare([fit]), "(1)")["estimate"]
        assert found.to_dict() == pytest.approx((slopes / np.linalg.norm(slopes)).to_dict())


@pytest.mark.parametrize("scale", ["unit", "log-odds"])
def test_a_clustered_fit_keeps_its_degrees_of_freedom(scale, mroz):
    data = mroz.dropna()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(428) % 5}, "use_t": True}
    fit = smf.ols(WAGE + " + age", data).fit(**options)
    for alpha in fit.pvalues["exper"] * np.array([0.99, 1.01]):
        row = column(rr.compare([fit], scale=scale, alpha=alpha), "(1)").loc["exper"]
        assert (row["conf_low"] > 0) == (row["p_value"] < alpha)


def test_a_term_has_one_row_however_it_is_spelt(mroz):
    ours = rr.tgqr("wage ~ factor(city) + log(educ) + I(exper^2) + age:kidslt6", mroz)
    ols = smf.ols("wage ~ C(city) + np.log(educ) + I(exper**2) + kidslt6:age", mroz).fit()
    table = rr.compare([ours, ols], anchor="np.log(educ)", labels={"I(exper**2)": "Experience²"})
    assert table.tidy()["term"].value_counts().tolist() == [2] * 4
    assert "Experience²" in table.to_frame().index


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("g[T.a b]", "g[T.ab]"),
        ("I(g == 'a b')[T.True]", "I(g == 'ab')[T.True]"),
        ("C(g, Treatment('a'))[T.b]", "C(g, Treatment('c'))[T.b]"),
        ("log(x)", "log10(x)"),
        ("g[T.1:2]", "g[T.2:1]"),
        ("a b", "ab"),
    ],
)
def test_different_terms_stay_apart(one, other):
    assert canonical(one) != canonical(other)


@pytest.mark.filterwarnings("ignore")
def test_what_cannot_be_read_is_refused(mroz):
    x, y, fit = sm.add_constant(mroz[["educ", "age"]]), mroz["kidsge6"], rr.tgqr(WAGE, mroz)
    for given, options, message in [
        (sm.tsa.ARIMA(y, exog=x.iloc[:, 1:]).fit(), {}, "is a ARIMA"),
        (sm.MNLogit(y.clip(upper=2), x).fit(disp=0), {}, "is a MNLogit"),
        (sm.ZeroInflatedPoisson(y, x, exog_infl=x).fit(disp=0), {}, "second index"),
        (sm.Poisson(y, x, exposure=mroz["age"]).fit(disp=0), {"scale": "log-odds"}, "offset"),
        (fit, {"scale": "log-odds", "anchor": "educ"}, "each set the scale"),
        (fit, {"labels": {"edu": "Schooling"}}, "the terms are educ"),
        (fit, {"labels": {"educ": "exper"}}, "same label"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            rr.compare([given], **options)


def test_latex_takes_a_label_and_booktabs(mroz):
    table = rr.compare([rr.tgqr(WAGE, mroz)], title="Wages & work")
    latex = table.as_latex(label="tab:wage_1", booktabs=True)
    assert latex.startswith("\\begin{table}[htbp]\n\\caption{Wages \\& work}\\label{tab:wage_1}")
    assert [latex.count(rule) for rule in ("toprule", "bottomrule", "hline", "Wages")] == [
        1,
        1,
        0,
        1,
    ]
    with pytest.raises(rr.InputError, match="label may hold"):
        table.as_latex(label="a}b")
