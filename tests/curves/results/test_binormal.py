import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rankreg as rr


@pytest.fixture
def fit(pancreas):
    return rr.binormal_roc("status ~ ca199", pancreas)


def test_the_band_is_the_papers_variance_on_the_probit_scale(fit):
    curve = fit.curve([0, 0.1, 0.5, 1], alpha=0.1)
    rows = np.array([[1, stats.norm.ppf(0.1)], [1, 0]])
    centre, se = rows @ fit.params, np.sqrt(np.diag(rows @ fit.cov_params().to_numpy() @ rows.T))
    expected = stats.norm.cdf(centre[:, None] + np.outer(se, stats.norm.ppf([0.5, 0.05, 0.95])))
    assert list(curve) == ["fpr", "tpr", "lower", "upper"]
    assert_allclose(curve.iloc[:, 1:], [[0, 0, 0], *expected, [1, 1, 1]])


def test_the_auc_error_is_the_delta_methods(fit):
    alpha0, alpha1 = fit.params
    root = np.hypot(1, alpha1)
    gradient = stats.norm.pdf(alpha0 / root) * np.array([1 / root, -alpha0 * alpha1 / root**3])
    assert_allclose(fit.auc_se**2, gradient @ fit.cov_params() @ gradient)


def test_the_partial_area_is_a_bivariate_normal_probability(fit):
    alpha0, alpha1 = fit.params
    root = np.hypot(1, alpha1)
    distribution = stats.multivariate_normal(cov=[[1, -alpha1 / root], [-alpha1 / root, 1]])
    assert_allclose(
        fit.partial_auc(0.2), distribution.cdf([stats.norm.ppf(0.2), alpha0 / root]), atol=1e-5
    )
    assert_allclose(fit.partial_auc(1, standardize=True), fit.auc)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_intervals_stay_in_range_near_separation(link):
    data = {"status": [0] * 9 + [1, 0] + [1] * 9, "marker": range(20)}
    fit = rr.binormal_roc("status ~ marker", data, link=link)
    for (low, high), value, most in (
        (fit.auc_conf_int(), fit.auc, 1),
        (fit.partial_auc_conf_int(0.1), fit.partial_auc(0.1), 0.1),
        (fit.partial_auc_conf_int(min_tpr=0.9), fit.partial_auc(min_tpr=0.9), 0.1),
    ):
        assert 0 <= low < value < high <= most


def test_predictions_lie_on_the_curve_near_the_observed_rates(fit):
    new = pd.DataFrame({"ca199": [0, 20, 37, None, 1e9]}, index=list("abcde"))
    rates = fit.predict(new)
    assert list(rates.index) == list("abcde")
    assert_allclose(rates.loc[["a", "d", "e"]], [[1, 1], [np.nan, np.nan], [0, 0]])
    assert_allclose(rates.tpr.dropna(), fit.curve(rates.fpr.dropna()).tpr)
    observed = fit.empirical.coords([20, 37])
    assert_allclose(
        rates.loc[["b", "c"]], np.c_[1 - observed.specificity, observed.sensitivity], atol=0.04
    )


def test_predictions_reproduce_a_table_that_the_model_fits_exactly():
    table = {"status": [0, 0, 0, 1, 1, 1], "grade": [3, 2, 1] * 2, "n": [6, 3, 1, 2, 3, 5]}
    fit = rr.binormal_roc("status ~ grade", table, weights="n", direction="lower")
    assert_allclose(fit.predict({"grade": [1, 2, 2.5]}), [[0.1, 0.5], [0.4, 0.8], [0.4, 0.8]])


def test_derived_intervals_follow_the_bootstrap(fit):
    boot = fit.bootstrap(200, seed=1)
    alpha0, alpha1 = boot.replicates.to_numpy().T
    auc = stats.norm.cdf(alpha0 / np.hypot(1, alpha1))
    assert_allclose(boot.auc_se, auc.std(ddof=1))
    assert_allclose(boot.auc_conf_int(), np.sort(auc)[[4, -5]])
    assert_allclose(boot.curve(0.5).iloc[0, 2:], stats.norm.cdf(np.sort(alpha0)[[4, -5]]))
    assert_allclose(boot.bse, fit.bse, rtol=0.3)
    assert fit.replicates is None


def test_the_jackknife_refits_without_each_row(pancreas):
    options = {"direction": "lower", "link": "logit"}
    fit = rr.binormal_roc("status ~ I(-ca125)", pancreas, **options).jackknife()
    without = rr.binormal_roc("status ~ I(-ca125)", pancreas.drop(7), **options)
    assert_allclose(fit.replicates.loc[7], without.params)


@pytest.mark.parametrize("method", ["labroc", "glm", "placement"])
def test_alternative_methods_have_seeded_bootstrap_errors(pancreas, method, monkeypatch):
    monkeypatch.setattr("rankreg.curves.results._binormal.ALTERNATIVE_RESAMPLES", 30)
    fit = rr.binormal_roc("status ~ ca199", pancreas, method=method)
    assert_allclose(fit.bse, fit.bootstrap(30, seed=0).replicates.std())
    assert "Standard errors: bootstrap" in str(fit.summary())
    with pytest.raises(rr.FitError, match="analytic"):
        fit.bootstrap(10, interval="studentized")


def test_an_alternative_methods_failed_resamples_reach_the_summary():
    data = {"status": [0] * 6 + [1, 0, 1, 0] + [1] * 6, "marker": range(16)}
    with pytest.warns(rr.RankregWarning, match="replicates failed"):
        text = str(rr.binormal_roc("status ~ marker", data, method="placement").summary())
    assert "of 500 replicates failed" in text


def test_the_summary_shows_the_fit_and_flags_simulated_data(fit):
    for expected in ("ca199", "51 / 90", "1.1884", "0.0809", "0.8625", "Empirical AUC: 0.8614"):
        assert expected in str(fit.summary())
    simulated = rr.binormal_roc("status ~ marker", rr.datasets.make_binormal(30, 30, seed=0))
    for shown in (simulated, simulated.empirical):
        assert "simulated" in repr(shown)
        assert "simulated" in str(shown.summary())


@pytest.mark.parametrize("resample", ["bootstrap", "jackknife"])
def test_every_output_allows_for_the_clusters_of_resampling(pancreas, resample):
    """Four copies of each patient tell no more than one, so no error may halve."""
    copies = pancreas.reset_index(names="patient").loc[np.repeat(range(141), 4)]
    copies = copies.reset_index(drop=True)

    def errors(a, b):
        band = a.curve(0.2).iloc[0]
        at_37 = a.empirical.coords(37, alpha=0.05).iloc[0]
        return [
            *a.bse,
            a.auc_se,
            np.ptp(a.partial_auc_conf_int(0.2)),
            band.upper - band.lower,
            a.empirical.auc_se,
            at_37.sensitivity_upper - at_37.sensitivity_lower,
            1 / rr.roc_test(b).statistic,
            rr.roc_test(a, b).se,
        ]

    formulas = ["status ~ ca199", "status ~ ca125"]
    options = {"n_boot": 200} if resample == "bootstrap" else {}
    fits = [rr.binormal_roc(formula, copies) for formula in formulas]
    clustered = [getattr(fit, resample)(cluster="patient", **options) for fit in fits]
    single = [rr.binormal_roc(formula, pancreas) for formula in formulas]
    assert_allclose(errors(*clustered), errors(*single), rtol=0.2)
    assert fits[0].empirical.auc_se < 0.6 * single[0].empirical.auc_se
