import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.iolib.summary import Summary

import rankreg as rr

INLF = "inlf ~ kidslt6 + educ + exper + age"


@pytest.mark.parametrize("formula", [INLF, "wage ~ educ + exper + age"])
def test_three_kinds_of_prediction(formula, mroz):
    weights = 1 + np.arange(753) % 3
    fit = rr.tgqr(formula, mroz, weights=weights)
    new = mroz.iloc[::7].assign(age=lambda d: d["age"] + 0.5).set_index("hours")
    index, fitted = new[fit.params.index] @ fit.params, fit.fittedvalues
    pd.testing.assert_series_equal(fit.predict(new), index.rename("index"))
    ranks = [np.average(fitted <= value, weights=weights[fitted.index]) for value in index]
    np.testing.assert_allclose(fit.predict(new, kind="rank"), ranks)
    np.testing.assert_allclose(fit.predict(new, kind="response"), fit.predict(new, kind="mean"))
    seen = np.average(mroz[fit.model.endog_names].dropna(), weights=weights[fitted.index])
    mean = np.average(fit.predict(kind="response"), weights=weights[fitted.index])
    assert mean == pytest.approx(seen, rel=0.01)


@pytest.mark.parametrize("kind", ["index", "rank", "response"])
def test_missing_predictors_give_nan_in_place(kind, mroz):
    fit = rr.tgqr(INLF, mroz)
    predicted = fit.predict(mroz.head(3).assign(age=[30, None, 40]).drop(columns="inlf"), kind)
    assert predicted.isna().tolist() == [False, True, False]
    assert fit.predict(kind=kind).equals(fit.predict(mroz, kind))
    assert fit.predict(mroz.head(0), kind).empty


def test_a_response_without_a_mean_is_not_predicted(mroz):
    censored = rr.mrc("hours ~ educ + age", mroz, event=mroz["hours"] < 2000)
    infinite = rr.tgqr("hours ~ educ + age", mroz.assign(hours=mroz["hours"].replace(0, -np.inf)))
    for fit, message in ((censored, "censored"), (infinite, "infinite")):
        with pytest.raises(rr.InputError, match=message):
            fit.predict(kind="response")


def test_a_pickle_predicts_in_another_process(mroz, tmp_path):
    fit = rr.mrc("inlf ~ C(city) + center(educ) + log(age) + exper", mroz).bootstrap(20)
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps((fit, fit.predict(mroz), fit.bse)))
    code = (
        "import pickle, rankreg as rr; fit, index, bse = pickle.load(open('fit.pickle', 'rb'));"
        "assert fit.predict(rr.datasets.load_mroz()).equals(index) and fit.bse.equals(bse);"
        "print(fit.summary())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == fit.summary().as_text().strip()


def test_a_result_cannot_be_changed(mroz):
    before = mroz.copy()
    fit = rr.mrc(INLF, mroz)
    text = fit.summary().as_text()
    assert mroz.equals(before)
    mroz.loc[:, "age"] = 0
    for handed_out in (fit.params, fit.bse, fit.fittedvalues, fit.predict(), fit.cov_params()):
        handed_out.iloc[:] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.method = "exact"
    assert fit.summary().as_text() == text


def test_summary_says_what_was_fitted(mroz):
    data = mroz.assign(
        works=np.where(mroz["inlf"], "yes", "no"), age=mroz["age"].mask(mroz.index < 5)
    )
    summary = rr.mrc("works ~ educ + exper + age", data, strata="city", positive="no").summary(0.1)
    assert isinstance(summary, Summary)
    words = " ".join(summary.as_text().split())
    for part in ("Higher class: no", "Dropped (missing): 5", "Strata: 2", "Sherman", "[0.05 0.95]"):
        assert part in words
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert "simulated" in str(rr.tgqr("y ~ .", rr.datasets.make_gaussian(50, seed=0)).summary())


@pytest.mark.filterwarnings("ignore:.*in-sample")
def test_roc_in_and_out_of_sample(mroz):
    train, test = mroz.iloc[::2], mroz.iloc[1::2]
    fit, other = rr.mrc(INLF, train), rr.tgqr(INLF, train)
    assert fit.roc().auc == pytest.approx(fit.concordance)
    assert fit.roc(test).auc == pytest.approx(roc_auc_score(test["inlf"], fit.predict(test)))
    assert fit.roc(test.assign(age=test["age"].mask(test.index < 9))).n_dropped == 4
    assert rr.roc_test(fit.roc(test), other.roc(test)).paired
    assert rr.roc_test(fit.roc(), rr.roc("inlf ~ exper", train)).paired
    assert not rr.roc_test(fit.roc(), fit.roc(test)).paired
    with pytest.raises(rr.InputError, match="two classes"):
        rr.tgqr("wage ~ educ + age", mroz).roc()


def test_angle_interval_may_cross_the_half_turn():
    data = rr.datasets.make_gaussian(200, seed=0)
    data["noise"] = np.random.default_rng(1).normal(size=200)
    fit = rr.tgqr("I(-y) ~ x1 + noise", data)
    for result in (fit, fit.bootstrap(200), fit.jackknife()):
        low, high = result.angle_conf_int()
        assert low < fit.angle < high < low + 30
        assert low < np.sign(fit.angle) * 180 < high
    with pytest.raises(rr.InputError, match="two coefficients"):
        rr.tgqr("y ~ .", data).angle_conf_int()
