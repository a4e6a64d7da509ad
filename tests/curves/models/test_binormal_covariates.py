"""The binormal curve with covariates, strata and clusters."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
CLM = json.loads((Path(__file__).parents[2] / "references" / "roc_covariates.json").read_text())
FULL = {"adjust": "~ years + male", "vary": "~ years"}


@pytest.fixture
def csf(alzheimer):
    rating = np.digitize(alzheimer.tau, [5.3, 5.6, 5.9, 6.3])
    return alzheimer.assign(rating=rating, years=(alzheimer.age - 0.987) * 1000)


def assert_equals_clm(fit, clm, convert):
    coef = np.array(clm["coef"])
    steps = 1e-6 * np.eye(len(coef))
    jacobian = np.array([np.subtract(convert(*coef + h), convert(*coef - h)) for h in steps]) / 2e-6
    assert_allclose(fit.params, convert(*coef), atol=1e-6)
    assert_allclose(fit.cov_params(), jacobian.T @ clm["cov"] @ jacobian, atol=1e-6)
    assert_allclose(fit.llf, clm["llf"])


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_rated_data_equal_clm_with_a_scale_term(csf, link):
    def convert(case, years, male, product, log_sd):
        return [*np.array([case, 1, product]) / np.exp(log_sd), years, male]

    fit = rr.binormal_roc("Class ~ rating", csf, link=link, **FULL)
    assert list(fit.params.index) == ["alpha0", "alpha1", "alpha0:years", "years", "male"]
    assert_equals_clm(fit, CLM[link], convert)


def test_strata_equal_clm_with_a_nominal_factor(csf):
    fit = rr.binormal_roc("Class ~ rating", csf, adjust="~ years", strata="male")
    assert_equals_clm(fit, CLM["strata"], lambda c, y, s: [c / np.exp(s), 1 / np.exp(s), y])


def test_a_covariate_or_stratum_with_no_effect_gives_the_plain_fit(pancreas):
    twice = pd.concat([pancreas.assign(z=z) for z in (-1, 1)], ignore_index=True)
    plain = rr.binormal_roc("status ~ ca199", twice)
    for options in ({"adjust": "~ z"}, {"vary": "~ z"}, {"strata": "z"}):
        fit = rr.binormal_roc("status ~ ca199", twice, **options)
        assert_allclose([*fit.params[:2], *fit.bse[:2]], [*plain.params, *plain.bse], rtol=1e-6)
        assert_allclose(fit.curve(0.1), plain.curve(0.1), rtol=1e-6)
        assert_allclose(fit.predict(twice), plain.predict(twice), atol=1e-6)


def test_only_the_order_within_a_stratum_and_the_counts_matter(csf):
    csf = csf.assign(plate=np.arange(333) % 3, w=1 + np.arange(333) % 2)
    fit = rr.binormal_roc("Class ~ tau", csf, strata="plate", weights="w", **FULL)
    rows = csf.loc[csf.index.repeat(csf.w)].iloc[::-1].eval("tau = -(tau ** (1 + plate))")
    same = rr.binormal_roc("Class ~ tau | plate", rows, direction="lower", **FULL)
    assert_allclose(same.params * [1, 1, 1, -1, -1], fit.params, rtol=1e-6)
    assert_allclose([*same.bse, same.auc, same.auc_se], [*fit.bse, fit.auc, fit.auc_se], rtol=1e-6)
    assert_allclose(same.predict().groupby(level=0).first(), fit.predict(csf), atol=1e-6)


def test_a_curve_at_a_setting_is_that_of_the_covariate_centred_there(csf):
    fit = rr.binormal_roc("Class ~ tau", csf, **FULL)
    curves = pickle.loads(pickle.dumps(fit)).at({"years": [-1, 2]})
    moved = rr.binormal_roc("Class ~ tau", csf.eval("years = years - 2"), **FULL)
    alpha0, alpha1 = moved.params[:2]
    assert list(curves.curves) == ["years = -1", "years = 2"]
    assert_allclose(curves.auc[2], special.ndtr(alpha0 / np.hypot(1, alpha1)))
    limits = special.ndtr(moved.conf_int().loc["alpha0"])
    assert_allclose(curves.curve(0.5).loc[1, ["lower", "upper"]].astype(float), limits)
    mean = csf.years[csf.Class == "Impaired"].mean()
    assert_allclose(fit.at({"years": mean}).areas().loc[0, ["auc", "se"]], [fit.auc, fit.auc_se])
    test = rr.roc_test(*curves.curves.values())
    assert test.statistic == pytest.approx(-fit.tvalues["alpha0:years"], rel=0.15)


def test_vary_joins_adjust_and_takes_factors_and_splines(csf):
    both = rr.binormal_roc("Class ~ tau", csf, **FULL)
    joined = rr.binormal_roc("Class ~ tau", csf, adjust="~ male", vary="~ years")
    assert_allclose(joined.params[both.params.index], both.params)
    options = {"adjust": "~ rcs(years, 3)", "vary": "~ years + C(male)", "strata": "male"}
    fit = rr.binormal_roc("Class ~ tau", csf, **options)
    assert len(fit.params) == 6 and fit.wald_test("alpha0:C(male)").df_denom == 1
    assert len(fit.at(["years", "male"]).auc) == 50 and "mean of years" in repr(fit.at("male"))
    assert fit.at(csf[:3]).areas().columns[:2].tolist() == ["male", "years"]


@pytest.mark.parametrize("options", [{}, FULL, {"method": "labroc"}])
def test_copies_in_one_cluster_add_nothing(csf, options):
    copies = pd.concat([csf] * 3).reset_index(names="id")
    fits = [
        rr.binormal_roc(f"Class ~ {m}", copies, cluster="id", **options) for m in ("tau", "p_tau")
    ]
    single = [rr.binormal_roc(f"Class ~ {m}", csf, **options) for m in ("tau", "p_tau")]
    assert "333 clusters" in fits[0].cov_type
    assert_allclose(fits[0].params, single[0].params, rtol=1e-6)
    assert_allclose(fits[0].auc_se, single[0].auc_se, rtol=0.1)
    if "method" not in options:
        assert_allclose(rr.roc_test(*fits).se, rr.roc_test(*single).se, rtol=0.1)


def test_the_jackknife_agrees_with_the_sandwich_and_reaches_each_setting(csf):
    csf["g"] = np.arange(333) % 60
    fit = rr.binormal_roc("Class ~ tau", csf, cluster="g", **FULL)
    jackknifed = rr.binormal_roc("Class ~ tau", csf, **FULL).jackknife(cluster="g")
    assert_allclose(jackknifed.bse, fit.bse, rtol=0.12)
    assert "jackknife" in jackknifed.at({"years": 1}).curves["years = 1"].cov_type
    assert jackknifed.empirical.auc_se == pytest.approx(fit.empirical.auc_se)


def test_a_large_sample_finds_the_simulated_truth():
    rng, n = np.random.default_rng(0), 20_000
    y, age = rng.integers(2, size=n), rng.normal(size=n)
    m = 0.7 * age + (1 + y) * rng.normal(size=n) + y * (2 + 0.6 * age)
    fit = rr.binormal_roc("y ~ m", {"y": y, "m": np.exp(m), "age": age}, vary="~ age")
    assert (abs(fit.params - [1, 0.5, 0.3, 0.7]) < 3.5 * fit.bse).all()


def test_plots(csf):
    fit = rr.binormal_roc("Class ~ tau", csf, **FULL)
    assert "at the cases' mean" in fit.plot(Figure().subplots()).get_legend_handles_labels()[1][0]
    curves = fit.at("years")
    ax = curves.plot(ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_xydata(), curves.auc.reset_index())
    labels = fit.at({"years": [0, 1]}).plot(ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert labels[0].startswith("years = 0 (AUC")
    ax = fit.at("male").plot("auc", ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["0", "1"]


def test_doubts_and_refusals(csf):
    fit = rr.binormal_roc("Class ~ tau", csf, **FULL)
    with pytest.warns(rr.RankregWarning, match="extrapolation"):
        fit.at({"years": 80})
    with pytest.warns(rr.RankregWarning, match="inflate alpha0"):
        rr.binormal_roc("Class ~ tau", csf, strata=np.arange(333) % 50)
    for settings, message in (({"year": 1}, "not among"), ({"male": 3}, "levels"), ({}, "needs")):
        with pytest.raises(rr.InputError, match=message):
            fit.at(settings)
    with pytest.raises(rr.InputError, match="needs a fit with covariates"):
        rr.binormal_roc("Class ~ tau", csf).at("years")
    with pytest.raises(rr.InputError, match='need method="mle"'):
        rr.binormal_roc("Class ~ tau", csf, method="glm", **FULL)
    with pytest.raises(rr.InputError, match="No stratum has both"):
        rr.binormal_roc("Class ~ tau", csf, strata="Class")
    with pytest.raises(rr.InputError, match="both classes at each level"):
        rr.binormal_roc("Class ~ tau", csf, vary="~ Genotype")
    with pytest.raises(rr.FitError, match="no finite maximum"):
        rr.binormal_roc(
            "Class ~ I(years + (Class == 'Impaired'))", csf.assign(z=csf.years), adjust="~ z"
        )
