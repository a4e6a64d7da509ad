"""Validation: against scikit-learn, statsmodels and rms, and slow twins."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.model_selection import KFold, RepeatedKFold, TimeSeriesSplit, cross_val_predict
from statsmodels.duration.survfunc import SurvfuncRight

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error::rankreg.RankregWarning")
R = json.loads((Path(__file__).parents[1] / "references" / "validation.json").read_text())
COLUMNS = ["kidslt6", "educ", "exper", "age"]
INLF = "inlf ~ " + " + ".join(COLUMNS)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def cohort(n=400, seed=0):
    """Simulated: a measurement y, its rating, and a time t with its event e."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"])
    d["y"], d["g"], d["id"] = d.x + rng.logistic(size=n), np.arange(n) % 2, np.arange(n) // 8
    death, loss = rng.exponential(np.exp(d.x)), rng.uniform(0, 5, n)
    d["rating"], d["w"] = np.digitize(d.y, [-1, 0, 1]), rng.integers(1, 4, n)
    return d.assign(t=np.minimum(death, loss), e=death < loss)


def three(found):
    return [found.concordance, found.calibration_slope, found.brier]


def textbook(y, risk):
    slope = sm.Logit(y, sm.add_constant(logit(risk))).fit(disp=0).params.iloc[1]
    return [roc_auc_score(y, risk), slope, brier_score_loss(y, risk)]


@pytest.mark.parametrize("model", [rr.orm, rr.tgqr])
def test_new_rows_score_as_in_scikit_learn_and_rms(mroz, model):
    fit, new = model(INLF, mroz[::2]), mroz[1::2]
    found = fit.validate(new)
    assert_allclose(three(found), textbook(new.inlf, fit.predict_proba(new)[1]), rtol=1e-6)
    assert model is rr.tgqr or np.allclose(three(found), R["val_prob"])
    assert found.conf_int().loc["concordance"].tolist() == pytest.approx(
        rr.concordance("inlf ~ s", new.assign(s=fit.predict(new))).conf_int()
    )


def test_the_correction_for_optimism_agrees_with_rms(mroz):
    found = rr.orm(R["formula"], mroz[::6]).validate(n_boot=300).tidy()
    assert_allclose(found["apparent"], R["apparent"], atol=1e-6)
    error = found["std_error"] * np.sqrt(1 / 300 + 1 / R["resamples"])
    assert (abs(found["estimate"] - R["corrected"]) < 3 * error).all()


def test_the_brier_score_averages_the_cut_offs_and_weights_for_censoring():
    train, test = cohort(), cohort(seed=1)
    fit = rr.orm("rating ~ x", train)
    errors = fit.predict_survival(test, [0, 1, 2]) - (test.rating.values[:, None] > [0, 1, 2])
    assert fit.validate(test).brier == pytest.approx(np.mean(errors.values**2))
    assert fit.validate(test, time=1).brier == pytest.approx(np.mean(errors[1] ** 2))

    fit, lost = rr.orm("Surv(t, e) ~ x", train, link="cloglog"), SurvfuncRight(test.t, ~test.e)
    kept = np.append(1, lost.surv_prob)[np.searchsorted(lost.surv_times, np.minimum(test.t, 1.5))]
    errors = fit.predict_survival(test, 1.5)[1.5] - (test.t > 1.5)
    found = fit.validate(test, time=1.5)
    assert found.brier == pytest.approx(np.mean(errors**2 * (test.e | (test.t > 1.5)) / kept))
    again = rr.orm("Surv(t, e) ~ s", test.assign(s=fit.predict(test)), link="cloglog")
    assert_allclose(found.tidy().iloc[1, 1:3].astype(float), [*again.params, *again.bse])
    with pytest.raises(rr.InputError, match="followed past"):
        fit.validate(test.assign(e=test.e & (test.t < 3)), time=9)


def test_weights_are_repeats_and_clusters_widen_the_intervals():
    train, test = cohort(), cohort(seed=1)
    repeated = test.loc[test.index.repeat(test.w)].assign(w=1)
    fit = rr.orm("Surv(t, e) ~ x", train, weights="w", strata="g")
    pd.testing.assert_frame_equal(fit.validate(test).tidy(), fit.validate(repeated).tidy())
    copies = test.loc[test.index.repeat(4)].assign(id=lambda d: d.index)
    clustered = rr.orm("y ~ x", train, cluster="id")
    plain = rr.orm("y ~ x", train).validate(test).tidy().std_error
    assert_allclose(clustered.validate(copies).tidy().std_error, plain, rtol=0.05)
    with pytest.warns(rr.RankregWarning, match="independent"):
        clustered.validate(copies.drop(columns="id"))


def test_a_selection_is_repeated_in_each_resample():
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.normal(size=(80, 30))).add_prefix("z").assign(y=np.arange(80) % 2)
    with pytest.warns(rr.RankregWarning, match="No detectable association"):
        chosen = rr.best_subset("y ~ .", d, size=1)
    honest, naive = (
        f.validate(n_boot=20) for f in (chosen, rr.orm(f"y ~ {chosen.selected[0]}", d))
    )
    assert honest.concordance < naive.concordance - 0.08


@pytest.mark.parametrize(
    "make",
    [
        lambda d: rr.orm("y ~ x + offset(z / 9)", d, strata="g", cluster="id"),
        lambda d: rr.orm("rating ~ x", d, nominal="~ g", dispersion="~ z", weights="w"),
        lambda d: rr.orm("y ~ x + z", d, sampling_weights="w"),
        lambda d: rr.orm("y ~ x + z", d, penalty=0.01, l1_ratio=1),
        lambda d: rr.mrc("Surv(t, e) ~ x + z", d, method="smoothed"),
        lambda d: rr.pim("rating ~ I(x > 0)", d),
    ],
)
def test_the_three_routes_agree_on_a_true_model(make):
    fit = make(cohort(2500))
    found = [fit.validate(cohort(2500, 1)), fit.validate(n_boot=10), rr.cross_validate(fit, 4, 2)]
    for each in found:
        assert_allclose(three(each), three(found[0]), atol=0.2)
        assert abs(each.brier - found[0].brier) < 0.02
        assert each.tidy().notna().all(axis=None)
        assert str(pickle.loads(pickle.dumps(each)).summary()) == str(each.summary())


def test_what_cannot_be_scored_is_missing_with_its_reason():
    d = cohort()
    found = rr.orm("y ~ x", d, strata="g").validate(d.assign(g=d.g + 2))
    assert three(found)[1] == pytest.approx(1)
    assert np.isnan(found.brier)
    assert "never saw" in " ".join(str(found).split())
    left = rr.orm("Surv(y, e, type='left') ~ x", d).validate(d)
    assert (left.calibration_slope, "Brier score: missing" in str(left)) == (pytest.approx(1), True)


def test_held_out_predictions_are_scikit_learns(mroz):
    folds = KFold(5, shuffle=True, random_state=0)
    model = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10)
    risk = cross_val_predict(model, mroz[COLUMNS], mroz.inlf, cv=folds, method="predict_proba")
    found, risk = rr.cross_validate(rr.orm(INLF, mroz), folds), pd.Series(risk[:, 1])
    assert_allclose([found.roc().auc, *three(found)[1:]], textbook(mroz.inlf, risk), rtol=1e-6)
    assert "in-sample" not in str(found.roc().summary())
    ax = found.plot("calibration", bins=3)
    assert_allclose(ax.lines[1].get_ydata(), mroz.inlf.groupby(pd.qcut(risk, 3).cat.codes).mean())
    assert "held out" in ax.get_ylabel()
    repeated = rr.cross_validate(rr.orm(INLF, mroz), RepeatedKFold(n_repeats=3, random_state=0))
    assert_allclose(repeated.tidy().std_error, found.tidy().std_error, rtol=0.05)
    assert rr.cross_validate(smf.logit(INLF, mroz).fit(disp=0)).roc().auc == pytest.approx(
        0.78, abs=0.01
    )


def test_a_censored_held_out_curve_takes_the_time():
    found = rr.cross_validate(rr.orm("Surv(t, e) ~ x", cohort()), TimeSeriesSplit(3), time=1)
    assert found.roc().auc == found.roc(time=1).auc > 0.7
    assert "P(t > 1)" in str(found.summary())


def test_thresholds_can_be_on_the_probability(mroz):
    fit, new = rr.orm(INLF, mroz[::2]), mroz[1::2]
    curve, risk = fit.roc(new, marker="probability"), fit.predict_proba(new)[1]
    assert curve.auc == pytest.approx(fit.roc(new).auc)
    assert curve.coords(0.3)["sensitivity"].iloc[0] == pytest.approx(
        np.mean(risk[new.inlf == 1] > 0.3)
    )
    assert "predicted probability" in str(curve.summary())
    assert f"{curve.auc:.3f}" in fit.plot("roc", newdata=new).lines[-1].get_label()
    timed = rr.orm("Surv(t, e) ~ x", cohort(), link="cloglog")
    assert timed.roc(time=1, marker="probability").auc == pytest.approx(timed.roc(time=1).auc)


def test_differences_on_new_rows_are_delongs(mroz):
    train, new = mroz[::2], mroz[1::2]
    fits = {"small": rr.orm("inlf ~ educ", train), "large": rr.tgqr(INLF, train)}
    table = rr.compare(fits | {"logit": smf.logit("inlf ~ educ", train).fit(disp=0)}, newdata=new)
    test = rr.roc_test(fits["large"].roc(new), fits["small"].roc(new))
    large, same = table.differences.loc["large"], table.differences.loc["logit"]
    assert large.estimate == pytest.approx(fits["large"].score(new) - fits["small"].score(new))
    assert large.estimate / large.std_error == pytest.approx(test.statistic, rel=0.01)
    assert same.estimate == 0
    assert table.to_frame().loc["Held-out difference (lower)", "large"] == large.conf_low
    assert f"[{large.conf_low:.4f}, {large.conf_high:.4f}]" in str(table)
    with pytest.raises(rr.InputError, match="different pairs"):
        rr.compare([fits["small"], rr.orm("hours ~ educ", train)], newdata=new)


def test_differences_across_folds_need_the_same_rows(mroz):
    fits = [rr.orm("inlf ~ educ", mroz), rr.orm(INLF, mroz), rr.orm(INLF, mroz[:700])]
    folds = KFold(4, shuffle=True, random_state=0)
    table = rr.compare(fits, cv=folds)
    known = [rr.cross_validate(fit, folds).concordance for fit in fits]
    assert table.to_frame().loc["Held-out concordance"].tolist() == known
    assert table.differences.estimate.to_dict() == {"(2)": known[1] - known[0]}
    assert "unpaired" in str(table)


def test_calibration_says_when_few_are_at_risk():
    fit, test = rr.orm("Surv(t, e) ~ x", cohort(2000), link="cloglog"), cohort(seed=1)
    # One patient of the lowest risk is followed past the time, and the others are lost at once.
    low = test.x > test.x.quantile(0.75)
    test.loc[low, ["t", "e"]] = 0.01, False
    test.loc[test.x.idxmax(), "t"] = 3
    with pytest.warns(rr.RankregWarning, match="at risk"):
        ax = fit.plot("calibration", newdata=test, time=2, bins=4)
    assert np.ptp(ax.collections[0].get_segments()[-1][:, 1]) > 0.7
    fit.plot("calibration", newdata=cohort(seed=1))


def test_an_unknown_level_can_give_a_missing_prediction():
    d = cohort().assign(c=lambda d: np.where(d.z > 0, "a", "b"))
    fit, new = rr.orm("rating ~ x + c", d, strata="g"), d[:4].assign(c=[*"aqab"], g=[0, 1, 7, 1])
    for predict in (fit.predict_proba, fit.predict_interval, fit.predict_quantiles):
        with pytest.raises(rr.InputError, match="never saw"):
            predict(new)
        with pytest.warns(rr.RankregWarning) as heard:
            found = predict(new, unknown="missing")
        assert (len(heard), found.isna().all(axis=1).tolist()) == (1, [False, True, True, False])
        assert_allclose(found.iloc[[0, 3]], predict(new.iloc[[0, 3]]))
