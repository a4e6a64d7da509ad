"""Clusters given to the bootstrap or the jackknife hold for every output of the result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rankreg as rr

NEW = {"x": [0.5], "arm": [1]}


@pytest.fixture(scope="module")
def copies():
    """Simulated subjects, each listed six times, so that rows overstate the information."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=80), "arm": np.arange(80) % 2, "id": np.arange(80)})
    d["y"] = d.x + 0.5 * d.arm + rng.logistic(size=80)
    return d.loc[d.index.repeat(6)].reset_index(drop=True).assign(high=lambda d: d.y > 0)


RESAMPLERS = {
    "bootstrap": lambda fit: fit.bootstrap(150, cluster="id"),
    "jackknife": lambda fit: fit.jackknife(cluster="id"),
}


@pytest.mark.parametrize("resample", RESAMPLERS.values(), ids=RESAMPLERS)
@pytest.mark.parametrize(
    ("model", "options"),
    [(rr.orm, {}), (rr.orm, {"cov_type": "nonrobust"}), (rr.pim, {}), (rr.tgqr, {})],
)
def test_every_error_is_near_the_clustered_fits(copies, resample, model, options):
    plain = model("y ~ x + arm", copies, **options)
    clustered = model("y ~ x + arm", copies, cluster="id")

    def errors(fit):
        found = [fit.get_prediction(NEW).se.iloc[0], np.ptp(fit.concordance_conf_int())]
        found += fit.get_margeff(n_boot=20).margeff_se.tolist()
        return np.array([*found, fit.win_odds("arm").se] if model is rr.pim else found)

    resampled = resample(plain)
    assert_allclose(errors(resampled), errors(clustered), rtol=0.25)
    assert (errors(resampled) > 1.5 * errors(plain)).all()
    assert "Clusters:" in str(resampled.summary())


@pytest.mark.parametrize("resample", RESAMPLERS.values(), ids=RESAMPLERS)
def test_the_likelihood_ratio_is_withheld(copies, resample):
    small, fit = rr.orm("y ~ x", copies), resample(rr.orm("y ~ x + arm", copies))
    assert np.isnan(fit.llr_pvalue)
    assert "LLR p-value" not in str(fit.summary())
    with pytest.raises(rr.InputError, match="ignores the clusters"):
        fit.conf_int(method="profile")
    with pytest.warns(rr.RankregWarning, match="only Wald"):
        assert rr.anova(small, fit).lr_pvalue.isna().all()


def test_checks_curves_and_folds_take_the_clusters(copies):
    for formula, read in [
        ("y ~ x + arm", lambda fit: fit.test_parallel().pvalue),
        ("y ~ x + arm", lambda fit: rr.cross_validate(fit).concordance),
        ("high ~ x + arm", lambda fit: fit.roc().auc_se),
    ]:
        found = read(rr.orm(formula, copies).bootstrap(5, cluster="id"))
        assert_allclose(found, read(rr.orm(formula, copies, cluster="id")))


def test_rescaling_and_resampling_commute(copies):
    fit = rr.orm("y ~ x + arm", copies)
    first = fit.rescale("log-odds").bootstrap(20, cluster="id")
    assert_allclose(first.bse, fit.bootstrap(20, cluster="id").rescale("log-odds").bse)


def test_an_effect_that_is_a_function_of_one_slope_has_that_slopes_resampled_error():
    """With two balanced groups and opposite shares, the risk difference is tanh(slope / 4)."""
    d = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [60, 40, 40, 60]})
    boot = rr.orm("y ~ arm", d, weights="n").bootstrap(10)
    slope = (1 - np.tanh(boot.params / 4) ** 2) / 4
    assert_allclose(boot.get_margeff().margeff_se, slope * boot.bse)


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: rr.orm("y ~ x", d),
        lambda d: rr.orm("y ~ x", d, nominal="~ z"),
        lambda d: rr.tgqr("y ~ x + z", d),
        lambda d: rr.tgqr("y ~ I(x > 0)", d),
    ],
)
def test_the_fitted_distribution_holds_no_rows(fit):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=5000), "z": rng.normal(size=5000)})
    d["y"] = np.digitize(d.x + rng.logistic(size=5000), [-2, -1, 1, 2])
    assert len(pickle.dumps(fit(d)._fit.distribution)) < 3000
