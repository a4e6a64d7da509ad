import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import stats
from twins import awkward_sample

import rankreg as rr
from rankreg.index.direction import _quantile_estimators
from rankreg.index.direction._rank_regression import RankRegression
from rankreg.inference.analytic import _sandwich

MODELS = [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr]
CSF = "Ab_42 ~ age + male + tau + p_tau"
WAGE = "wage ~ educ + exper + age"


@pytest.mark.parametrize("model", MODELS)
def test_a_tiny_unit_gives_a_believable_z_and_changes_no_p_value(model, alzheimer):
    fit = model(CSF, alzheimer)
    rescaled = model(CSF, alzheimer.assign(age=1e4 * alzheimer["age"], tau=alzheimer["tau"] / 7))
    assert abs(fit.params["age"]) > 0.99
    assert abs(fit.tvalues["age"]) < 6
    np.testing.assert_allclose(rescaled.pvalues, fit.pvalues, rtol=1e-5)
    joint = [f.wald_test("age = 0, male = 0").pvalue for f in (fit, rescaled)]
    assert joint[0] == pytest.approx(joint[1], rel=1e-5)
    assert fit.conf_int().abs().max().max() <= 1


@pytest.mark.filterwarnings("ignore:alpha")
@pytest.mark.parametrize("anchor", [None, "tau"])
@pytest.mark.parametrize("model", MODELS)
def test_an_interval_excludes_zero_just_where_the_test_rejects(model, anchor, alzheimer):
    fit = model(CSF, alzheimer, anchor=anchor)
    for term, pvalue in fit.pvalues.dropna().items():
        for alpha in (0.05, pvalue * 0.999, min(pvalue * 1.001, 0.9999)):
            low, high = fit.conf_int(alpha).loc[term]
            assert (low > 0 or high < 0) == (pvalue < alpha)
            assert low <= fit.params[term] <= high


def test_a_dominant_coefficient_is_tested_as_the_association_and_may_be_one():
    data = rr.datasets.make_gaussian(300, seed=1)
    data["y"] -= data["x2"]
    for model in MODELS:
        fit = model("y ~ x1 + x2", data)
        assert 10 < fit.tvalues["x1"] < 100
        assert fit.conf_int().loc["x1", 1] == 1


@given(some.integers(0, 10**6), some.sampled_from([2, 5, 4096]))
def test_rank_terms_equal_their_twin(seed, block):
    rows = RankRegression.of(awkward_sample(seed))
    rates = np.random.default_rng(seed).random(len(rows.x))
    stratum = np.cumsum(rows.new_stratum)
    same = stratum[:, None] == stratum
    above = same * (1 + np.sign(rows.ranks - rows.ranks[:, None])) / 2
    expected = above * rows.weights * rates @ rows.x
    expected -= same * rows.weights @ expected / rows.sizes[:, None]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_quantile_estimators, "_BLOCK", block)
        found = np.vstack([terms for _, terms in _quantile_estimators.rank_terms(rows, rates)])
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (rr.tgqr, {}),
        (rr.tgqr, {"truncate": False}),
        (rr.tgqr, {"strata": "city"}),
        (rr.tgqr, {"cov_x": np.diag([5.0, 60.0, 60.0])}),
        (rr.eqr, {}),
        (rr.eqr, {"truncate": True, "strata": "city"}),
    ],
)
def test_influence_functions_agree_with_the_jackknife(model, options, mroz, monkeypatch):
    monkeypatch.setattr(_sandwich, "MODEL_ROWS", 0)  # the jackknife knows no model of the variance
    fit = model(WAGE, mroz, **options)
    np.testing.assert_allclose(fit.tvalues, fit.jackknife().tvalues, rtol=0.1)


def test_the_papers_covariance_is_offered_by_name_and_is_wider():
    data = rr.datasets.make_gaussian(2000, seed=0)
    fit, paper = (rr.tgqr("y ~ x1 + x2", data, cov_type=c) for c in ("influence", "paper"))
    assert "eq. 14" in paper.cov_type
    x = data[["x1", "x2"]] - data[["x1", "x2"]].mean()
    cut = np.sqrt(np.log(2000) / 2)
    terms = x.mul(np.clip(stats.norm.ppf(data["y"].rank() / 2001), -cut, cut), axis=0)
    bread = np.linalg.inv(x.cov(ddof=0))
    first, second = bread @ terms.mean()
    rates = np.array([-second / first**2, 1 / first]) @ bread
    se = np.sqrt(rates @ terms.cov(ddof=0) @ rates / 2000)
    assert paper.rescale(anchor="x1").bse["x2"] == pytest.approx(se, rel=1e-7)
    assert (paper.bse > 1.5 * fit.bse).all()


def test_hypotheses(mroz):
    fit = rr.tgqr(WAGE, mroz)
    single = fit.t_test("exper = 0, age = 0")
    np.testing.assert_allclose(single.pvalue, fit.pvalues[1:])
    np.testing.assert_allclose(single.conf_int(), fit.conf_int()[1:])
    np.testing.assert_allclose(single.sd, fit.bse[1:])
    assert "age = 0" in str(single)
    assert single.summary_frame().index.tolist() == ["c0", "c1"]
    # exper = age is the coefficient of age being zero once their sum is a column.
    summed = rr.tgqr("wage ~ educ + I(exper + age) + age", mroz)
    assert fit.t_test("exper = age").pvalue == pytest.approx(summed.pvalues["age"])
    assert fit.wald_test([[0, 1, -1]]).statistic == pytest.approx(summed.tvalues["age"] ** 2)
    anchored = rr.tgqr(WAGE, mroz, anchor="educ")
    assert anchored.t_test("exper = 0.1").pvalue == pytest.approx(
        fit.t_test("exper = 0.1 * educ").pvalue
    )
    low, _ = anchored.conf_int().loc["exper"]
    assert anchored.t_test(f"exper = {low}").pvalue == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("model", [rr.mrc, rr.tgqr])
def test_a_factor_is_tested_whole(model, alzheimer):
    fit = model("Ab_42 ~ tau + C(Genotype)", alzheimer)
    spelt = fit.wald_test(", ".join(f"{name} = 0" for name in fit.params.index if "Geno" in name))
    for hypothesis in ("C(Genotype)", "Genotype", "C(Genotype) = 0"):
        test = fit.wald_test(hypothesis)
        assert (test.statistic, test.df_denom) == (spelt.statistic, 5)
        assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 5))
    assert spelt.pvalue < 0.001


@pytest.mark.parametrize(
    ("anchor", "hypothesis", "message"),
    [
        (None, "educ = 0.5", "Only the direction"),
        (None, "educ = 0, exper = 0, age = 0", "every coefficient"),
        (None, "edu = 0", "coefficients are educ"),
        (None, np.ones(2), "Cannot read"),
        ("educ", "educ = 1", "cannot be tested"),
        ("educ", "educ = 0", "cannot be tested"),
        ("educ", "age = 1, age = 2", "contradict"),
    ],
)
def test_meaningless_hypotheses_are_refused(anchor, hypothesis, message, mroz):
    with pytest.raises(rr.InputError, match=message):
        rr.tgqr(WAGE, mroz, anchor=anchor).wald_test(hypothesis)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_without_standard_errors_the_reason_is_given():
    fit = rr.tgqr("y ~ a + b", pd.DataFrame({"y": [1, 2, 3], "a": [0, 1, 5], "b": [2, 0, 1]}))
    with pytest.warns(rr.RankregWarning, match="no more observations"):
        assert fit.bse.isna().all()
    assert "std err" not in fit.summary().as_text()
    assert "No standard errors" in fit.summary().as_text()


# Sixty samples put a coverage of 95% within these limits by about three standard errors.


def test_an_outlier_in_one_column_leaves_the_others_errors_alone():
    data = rr.datasets.make_gaussian(150, seed=0).assign(c=np.cos(np.arange(150)))
    clean = rr.mrc("y ~ .", data, anchor="x1")
    for column in ("c", "x2"):
        fit = rr.mrc(
            "y ~ .", data.assign(**{column: data[column].mask(data.index == 0, 1e6)}), anchor="x1"
        )
        for result in (fit, fit.bootstrap(50)):
            assert result.bse["x2"] == pytest.approx(clean.bse["x2"], rel=0.6)
            assert result.tvalues["x2"] > 4


def test_the_summary_names_a_rare_level_and_a_bound_in_reach(alzheimer, mroz):
    assert "inform C(Genotype)[T.E2E2]" in " ".join(
        str(rr.tgqr("Ab_42 ~ tau + C(Genotype, Treatment('E3E3'))", alzheimer).summary())
        .replace(", Treatment('E3E3')", "")
        .split()
    )
    held = rr.mrc("inlf ~ educ + age", mroz, anchor="educ", bounds=(0, None))
    for fit in (held, held.bootstrap(40), held.jackknife()):
        assert "A bound holds age" in fit.summary().as_text()
        assert fit.tvalues["age"] < 1
    loose = rr.mrc("inlf ~ educ + age", mroz, anchor="educ", bounds=(-9, 9))
    assert "bound" not in loose.summary().as_text()
