"""The warnings of a ridge, a second peak and runaway log odds, on simulated data."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rankreg as rr

SMOOTHED = partial(rr.mrc, method="smoothed")


def heard(model, formula, data):
    """The warnings of a fit and of its intervals."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model(formula, data).conf_int()
    return " ".join(str(each.message) for each in seen)


def two_arms(seed, arm, slope, n=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"arm": 1 * (rng.random(n) < 0.3), "x": rng.uniform(-1, 1, n)})
    return data.assign(y=arm * data.arm + slope * data.x + rng.normal(size=n))


@pytest.mark.parametrize("model", [rr.mrc, SMOOTHED, rr.spearmax])
def test_a_level_that_nearly_overrides_a_real_effect_makes_a_ridge(model):
    """The arms' indexes hardly overlap, so a larger effect of the arm changes next to no pair."""
    said = [heard(model, "y ~ arm + x", two_arms(seed, 1.0, 0.55)) for seed in range(8)]
    assert sum("ridge: a far larger coefficient of arm" in each for each in said) >= 6


@pytest.mark.parametrize(("arm", "slope"), [(1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (1.0, 2.0)])
def test_plain_designs_have_no_ridge_or_second_peak(arm, slope):
    said = [heard(SMOOTHED, "y ~ arm + x", two_arms(seed, arm, slope)) for seed in range(60)]
    assert sum("The criterion has" in each for each in said) <= 7  # a 5% rate, plus 2.5 SD


def test_the_summary_repeats_the_warning_and_names_a_remedy():
    fit = SMOOTHED("y ~ arm + x", two_arms(0, 1.0, 0.55))
    with pytest.warns(rr.RankregWarning, match="ridge.*Use orm or pim"):
        assert "has a ridge" in str(fit.summary())


@pytest.mark.parametrize("model", [rr.mrc, SMOOTHED])
def test_outliers_that_balance_an_effect_make_a_second_peak(model):
    """The cases rise with x0, but for a tenth of them, which lie far the other way."""

    def contaminated(seed):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(600, 3))).add_prefix("x")
        latent = data.sum(axis=1) + 0.5 * rng.logistic(size=600)
        data["y"] = latent > np.quantile(latent, 0.9)
        data.loc[data.index[data["y"]][:6], "x0"] = -100.0
        return data

    said = [heard(model, "y ~ .", contaminated(seed)) for seed in range(6)]
    assert sum("second peak" in each and "winsorize" in each for each in said) >= 4


@pytest.mark.parametrize("model", [rr.tgqr, rr.eqr])
def test_runaway_log_odds_are_named(model):
    """The level decides all its pairs, and the other column next to none."""
    data = two_arms(0, 0, 0).assign(arm=lambda d: 1 * (d.index < 240))
    data["y"] = np.where(data.arm, 2, data.y > 0)
    data["x"] /= 1 + 100 * data.arm
    with pytest.warns(rr.RankregWarning, match="log odds of arm diverge.*orm"):
        fit = model("y ~ arm + x", data, scale="log-odds")
    assert fit.params["arm"] > 10


@pytest.mark.filterwarnings("error")
def test_large_log_odds_that_pairs_measure_have_not_run_away():
    fit = rr.tgqr("y ~ arm + x", two_arms(0, 10, 30, n=1000), scale="log-odds")
    assert fit.params["arm"] > 10


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize("values", [2, 3, 1000])
def test_eqr_gives_two_groups_wilcoxons_sign(values):
    for seed in range(25):
        data = two_arms(seed, 0, 0, n=61).assign(y=lambda d: d.y + 0.8)
        data["y"] = data.y.clip(0, values - 1).round(0 if values < 10 else 6)
        first, second = data.y[data.arm == 1], data.y[data.arm == 0]
        lead = stats.mannwhitneyu(first, second).statistic - len(first) * len(second) / 2
        if lead:
            fit, other = rr.eqr("y ~ arm", data), rr.mrc("y ~ arm", data)
            assert fit.params["arm"] == np.sign(lead)
            assert fit.pvalues["arm"] == pytest.approx(other.pvalues["arm"], abs=0.02)
