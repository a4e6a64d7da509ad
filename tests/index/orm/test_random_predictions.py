"""Predictions of `orm` with random intercepts, against a dense twin on simulated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from random_intercept_twin import Twin, jacobian, simulate

import rankreg as rr
from rankreg.cumulative.random_intercept import _conditional

pytestmark = pytest.mark.filterwarnings("error")

FORMULA = "grade ~ x + arm + (1 | id)"
NEW = pd.DataFrame({"x": [0.7], "arm": [1], "id": [3], "site": [1]})


@pytest.fixture(scope="module")
def d():
    return simulate()


@pytest.fixture(scope="module")
def twin(d):
    return Twin(d, "grade")


def delta(twin, function, cov_type):
    gradient = np.atleast_2d(jacobian(function, twin.theta, 1e-3))
    return function(twin.theta), np.sqrt(np.diag(gradient @ twin.cov(cov_type) @ gradient.T))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_predictions_and_margins_are_averaged_over_the_intercept(d, twin, cov_type):
    fit = rr.orm(FORMULA, d, cov_type=cov_type)

    def classes(theta):
        return -np.diff(twin.survival(theta, [0.7, 1]), prepend=1, append=0)

    def effect(theta):
        means = [[twin.survival(theta, [x, arm]).sum() for x in d.x] for arm in (0, 1)]
        return np.diff(np.mean(means, axis=1))

    found = fit.get_prediction(NEW, "probability")
    assert_allclose([found.predicted, found.se], delta(twin, classes, cov_type), atol=1e-4)
    found, known = (
        fit.get_prediction(NEW),
        delta(twin, lambda t: [0] + classes(t) @ range(5), cov_type),
    )
    assert_allclose([found.predicted, found.se], known, atol=1e-4)
    found, known = fit.margins("mean", at="arm").contrast("arm"), delta(twin, effect, cov_type)
    assert_allclose([found.params, found.bse], known, atol=1e-4)
    table = fit.get_margeff("mean", variables="arm").summary_frame()
    assert_allclose(table.iloc[:, :2].T, known, atol=1e-4)


@pytest.mark.parametrize("strata", [False, True])
def test_a_known_groups_error_allows_for_its_intercept(d, strata):
    twin = Twin(d, "grade", strata=strata)
    fit = rr.orm(FORMULA, d, cov_type="nonrobust", strata="site" if strata else None)
    mode, variance = twin.mode(twin.theta, 3)

    def passing(theta, nudge=0):
        return twin.survival(theta, [0.7, 1], twin.mode(theta, 3)[0] + nudge)[-4:]

    values, se = delta(twin, passing, "nonrobust")
    slope = (passing(twin.theta, 1e-4) - passing(twin.theta, -1e-4)) / 2e-4
    found = fit.get_prediction(NEW, "survival", time=[0, 1, 2, 3], conditional=True)
    assert_allclose(
        [found.predicted, found.se], [values, np.sqrt(se**2 + variance * slope**2)], atol=1e-4
    )
    assert_allclose(
        fit.predict_survival(NEW, [0, 1, 2, 3], conditional=True).iloc[0], values, atol=1e-4
    )
    assert_allclose(fit.predict(NEW, conditional=True) - fit.predict(NEW), mode, atol=1e-4)
    found = fit.get_prediction(NEW, "survival", time=[0, 1, 2, 3])
    known = delta(twin, lambda theta: twin.survival(theta, [0.7, 1])[-4:], "nonrobust")
    assert_allclose([found.predicted, found.se], known, atol=1e-4)


def test_a_few_thresholds_stand_for_all_in_a_known_groups_error(monkeypatch):
    d = simulate(groups=20, size=15)
    fit = rr.orm("y ~ x + arm + (1 | id)", d)
    interpolated = fit.get_prediction(kind="survival", time=0, conditional=True).se
    monkeypatch.setattr(_conditional, "_KNOTS", len(d))
    assert_allclose(
        interpolated, fit.get_prediction(kind="survival", time=0, conditional=True).se, 0.02
    )


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "loglog"])
def test_means_quantiles_and_residuals_agree_with_the_curves(link):
    d = simulate(groups=80, sd=3)
    fit, values = rr.orm("y ~ x + arm + (1 | id)", d, link=link), np.sort(d.y)
    theta = np.r_[fit.params, fit.random_sd, fit.thresholds]
    above = fit.predict_survival(d, values).to_numpy()
    assert_allclose(
        above[0, :-1], Twin(d, "y", link).survival(theta, d.loc[0, ["x", "arm"]]), atol=1e-6
    )
    assert_allclose(fit.predict(kind="mean"), -np.diff(above, prepend=1) @ values, atol=1e-5)
    for level in (0.02, 0.5, 0.9):
        known = values[np.argmax(1 - above >= level, axis=1)]
        assert_allclose(fit.predict_quantiles(d, level)[level], known)
    assert fit.margins("median").params.iloc[0] == values[np.argmax(above.mean(axis=0) <= 0.5)]
    place, padded = np.argsort(np.argsort(d.y)), np.pad(above, ((0, 0), (1, 0)), constant_values=1)
    assert_allclose(fit.resid, 1 - padded[d.index, place] - above[d.index, place], atol=1e-5)


def test_a_quantiles_limits_go_with_those_of_the_curve():
    d = simulate(groups=300, sd=2)
    fit = rr.orm("y ~ x + arm + (1 | id)", d)
    limits = fit.get_prediction(NEW, "quantile", q=0.9).conf_int().iloc[0]
    bands = fit.get_prediction(NEW, "survival", time=limits.tolist()).conf_int().to_numpy()
    assert_allclose([bands[0, 0], bands[1, 1]], 0.1, atol=0.006)


def test_conditional_needs_a_group_of_the_fit(d):
    fit = rr.orm(FORMULA, d.assign(id="g" + d.id.astype(str)))
    new = pd.DataFrame({"x": 0.0, "arm": 1, "id": ["g3", None, "other"]})
    assert fit.predict_proba(new).notna().all(axis=None)
    assert_allclose(fit.predict_proba(new[["x", "arm"]]), fit.predict_proba(new))
    assert fit.get_prediction(new[:2], conditional=True).se.isna().tolist() == [False, True]
    with pytest.raises(rr.InputError, match=r"not in the fit.*'other'"):
        fit.predict(new, conditional=True)
    with pytest.warns(rr.RankregWarning, match="1 of the 3 rows"):
        found = fit.predict(new, "response", conditional=True, unknown="missing")
    assert found.isna().tolist() == [False, True, True]
    with pytest.raises(rr.InputError, match="True or False"):
        fit.predict(new, conditional="id")


def test_the_conditional_index_follows_the_scale(d):
    fit = rr.orm("Surv(y, seen) ~ x + arm + (1 | id)", d, link="cloglog")
    index = fit.predict(conditional=True)
    assert_allclose(index, fit.fittedvalues + fit.random_effects["mode"][d.id].to_numpy())
    assert_allclose(fit.rescale("log-hazard").predict(d, conditional=True), -index)
    with pytest.raises(rr.InputError, match="predictors alone"):
        fit.predict(d, "rank", conditional=True)
    fit = rr.orm("y ~ x + arm + (1 | id)", d)
    own, new = (fit.predict_interval(NEW, 0.5, conditional=c).iloc[0] for c in (True, False))
    assert np.ptp(own) < np.ptp(new)


def test_validation_holds_out_whole_groups(d):
    fit = rr.orm("y ~ x + arm + (1 | id)", d)
    corrected = fit.validate(n_boot=10, progress=False)
    assert fit.concordance - 0.1 < corrected.concordance < fit.concordance + 0.02
    assert fit.validate(d).concordance == pytest.approx(fit.concordance)
    assert 0.3 < rr.cross_validate(fit).calibration_slope < 1.5
