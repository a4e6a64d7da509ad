"""Predictions, effects and their errors on simulated tables where a textbook has the answer."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")

MRC = partial(rr.mrc, method="smoothed")
MODELS = {"mrc": MRC, "spearmax": partial(rr.spearmax, method="smoothed")}
MODELS |= {"tgqr": rr.tgqr, "eqr": rr.eqr}
RESPONSES = {
    "binary": lambda v: 1 * (v > 0.5),
    "count": lambda v: np.floor(np.exp(v / 2)),
    "heap of zeros": lambda v: np.maximum(v, 0) ** 2,
    "heap inside": lambda v: np.where(abs(v) < 1, 0, v),
    "skewed": np.exp,
}
ARMS = {"arm": [0, 1]}


def trial(shift, n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"arm": np.arange(n) % 2, "site": rng.choice(list("abc"), n)})
    data = data.assign(x=rng.normal(size=n), z=rng.lognormal(size=n), noise=rng.logistic(size=n))
    return data.assign(y=shift * data.arm + data.noise)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("shift", [0, 0.3])
def test_two_groups_get_their_own_curves_and_means(model, response, shift):
    data = trial(shift).assign(y=lambda d: RESPONSES[response](d.y))
    fit, own, cuts = MODELS[model]("y ~ arm", data), data.groupby("arm").y, np.unique(data.y)[:-1]
    shares = [np.mean(y.to_numpy()[:, None] > cuts, axis=0) for _, y in own]
    assert_allclose(fit.predict_survival(ARMS, cuts), shares, atol=1e-9)
    mean = fit.get_prediction(ARMS)
    assert_allclose([mean.predicted, fit.predict(ARMS, "response")], [own.mean()] * 2, rtol=1e-6)
    assert_allclose(mean.se, own.sem(), rtol=0.03)
    medians = [np.quantile(y, 0.5, method="inverted_cdf") for _, y in own]
    assert_allclose(fit.predict(ARMS, "median"), medians)


@pytest.mark.parametrize("model", [*MODELS, "orm"])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("right", ["arm + site", "arm + site + x + z", "arm + x | site"])
def test_the_predictions_average_to_the_observed_shares(model, response, right):
    data = trial(0.5, 1500)
    data["y"] = RESPONSES[response](data.y + 0.5 * data.x + np.log(data.z) * (data.site == "a"))
    fit, cuts = MODELS.get(model, rr.orm)(f"y ~ {right}", data), np.unique(data.y)[:-1]
    seen = np.mean(data.y.to_numpy()[:, None] > cuts, axis=0)
    assert_allclose(fit.predict_survival(data, cuts).mean(), seen, atol=0.02)


@pytest.mark.parametrize("model", [MRC, rr.orm])
def test_the_mean_the_probabilities_and_the_response_agree(mroz, model):
    fit = model("kidsge6 ~ age + educ", mroz)
    shares = fit.predict_proba()
    for kind in ("mean", "response"):
        assert_allclose(fit.predict(kind=kind), shares @ shares.columns.to_numpy(), atol=1e-5)
    stacked = fit.get_prediction(kind="probability").predicted
    assert_allclose(stacked.unstack("outcome"), shares)


@pytest.mark.parametrize("response", ["binary", "count"])
def test_a_stratified_effect_is_the_standardized_difference(response):
    data = trial(0.3).assign(y=lambda d: RESPONSES[response](d.y + (d.site == "a")))
    effect, cells = MRC("y ~ arm | site", data).get_margeff(), data.groupby(["site", "arm"]).y
    shares = data.site.value_counts(normalize=True)
    assert effect.margeff["arm"] == pytest.approx(shares @ cells.mean().unstack().diff(axis=1)[1])
    se = np.sqrt(shares**2 @ (cells.sem() ** 2).groupby("site").sum())
    assert effect.margeff_se["arm"] == pytest.approx(se, rel=0.2)
    assert effect.pvalues["arm"] == pytest.approx(2 * stats.norm.sf(abs(effect.tvalues["arm"])))


def test_censored_groups_get_kaplan_meier_greenwood_and_the_restricted_mean():
    lung = rr.datasets.load_lung()
    fit, areas = MRC("Surv(time, status) ~ sex", lung), []
    for sex, rows in lung.groupby("sex"):
        curve = SurvfuncRight(rows.time, rows.status == 2)
        early = curve.surv_times < 500
        times, known = curve.surv_times[early], curve.surv_prob[early]
        found = fit.get_prediction({"sex": [sex]}, "survival", time=times)
        assert_allclose(found.predicted, known)
        assert_allclose(found.se, curve.surv_prob_se[early], rtol=0.03)
        areas.append(np.diff([0, *times, 500]) @ [1, *known])
    assert_allclose(fit.predict({"sex": [1, 2]}, "mean", time=500), areas, rtol=1e-6)
    assert_allclose(fit.get_margeff("mean", time=500, n_boot=2).margeff, np.diff(areas), rtol=1e-6)
    assert fit.get_prediction({"sex": [2]}, time=1000).summary_frame().isna().all(axis=None)


def test_a_groups_median_gets_the_interval_of_its_order_statistics():
    data = trial(0.5, 2000)
    found = MRC("y ~ arm", data).get_prediction({"arm": [1]}, "median").conf_int().iloc[0]
    y = np.sort(data.y[data.arm == 1])
    known = stats.binom.ppf([0.025, 0.975], len(y), 0.5)
    assert_allclose(np.searchsorted(y, found), known, atol=2)


@pytest.mark.parametrize("response", [RESPONSES["binary"], np.positive])
def test_a_weak_slope_is_not_shrunk(response):
    found = []
    for seed in range(20):
        data = trial(0, 1000, seed).assign(y=lambda d: response(d.y + 0.2 * d.x))
        ours = MRC("y ~ x + arm", data).get_margeff(variables="x", n_boot=2).margeff["x"]
        found.append([ours, smf.ols("y ~ x + arm", data).fit().params["x"]])
    ours, theirs = np.mean(found, axis=0)
    assert ours == pytest.approx(theirs, rel=0.05)


@pytest.mark.parametrize("model", [MRC, rr.orm])
def test_at_and_by_show_an_interaction(model):
    data = trial(0.5, 20_000).assign(y=lambda d: d.y + d.x * (0.5 + d.arm))
    fit = model("y ~ x * arm", data)
    by = fit.get_margeff(variables="x", by="arm", n_boot=2).margeff
    assert by.to_dict() == pytest.approx({(0, "x"): 0.5, (1, "x"): 1.5}, abs=0.06)
    at = fit.get_margeff(variables="arm", at={"x": [-1, 1]}, n_boot=2).margeff
    assert at.to_dict() == pytest.approx({(-1, "arm"): -0.5, (1, "arm"): 1.5}, abs=0.1)
    lines = fit.plot("effect", term="x", by="arm", n_boot=2).lines
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in lines]
    assert_allclose(slopes, [0.5, 1.5], atol=0.06)


def test_an_effect_that_is_not_defined_is_refused():
    zscore = stats.zscore  # noqa: F841
    data = trial(0).assign(dose=lambda d: d.z * d.arm, cyl=lambda d: 4 + 2 * (d.index % 3))
    for right, variable, reason in [
        ("zscore(x) + z", "x", "depends on the other rows"),
        ("I(dose > 0) + x", "dose", "sit on it"),
        ("I(cyl >= 6) + x", "cyl", "no row across"),
    ]:
        with pytest.raises(rr.InputError, match=reason):
            rr.tgqr(f"y ~ {right}", data).get_margeff(variables=variable, n_boot=2)


def test_bad_options_are_named():
    fit = rr.orm("y ~ x + site", trial(0))
    for call, message in [
        (partial(fit.get_prediction, kind="quantile"), "q must be"),
        (partial(fit.get_prediction, kind="median", time=1), "time is an option"),
        (partial(fit.get_prediction, kind="probability"), "too many to be classes"),
        (partial(fit.get_margeff, at={"z": 1}), "at must be among"),
        (partial(fit.get_margeff, at={"site": "d"}), "'d'"),
        (partial(fit.get_margeff, by="x"), "use at="),
    ]:
        with pytest.raises(rr.InputError, match=message):
            call()


def test_the_calibration_plot_has_wilsons_intervals():
    data = trial(1).assign(y=lambda d: 1 * (d.y > 0))
    bars = MRC("y ~ arm", data).plot("calibration").collections[0].get_segments()
    known = proportion_confint(data.groupby("arm").y.sum(), 200, method="wilson")
    assert_allclose(np.array(bars)[:, :, 1].T, known, atol=1e-3)
