from functools import partial

import numpy as np
import pandas as pd
import pytest

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")


def contaminated(seed, n=600):
    """A rare class that rises with x0, but for eight of its rows, which lie far the other way."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 4))).add_prefix("x")
    latent = data.to_numpy() @ [1, 0.5, 0.5, 0] + 0.5 * rng.logistic(size=n)
    data["y"] = latent > np.quantile(latent, 0.9)
    data.loc[data.index[data["y"]][:8], "x0"] = -12.0
    return data


@pytest.mark.parametrize("method", ["auto", "smoothed"])
@pytest.mark.parametrize("seed", range(10))
def test_outliers_that_reverse_least_squares_do_not_lead_the_search_astray(method, seed):
    data = contaminated(seed)
    assert data["x0"].corr(data["y"]) < 0
    fit = rr.mrc("y ~ .", data, method=method)
    from_truth = rr.mrc("y ~ .", data, method=method, start=[1, 0.5, 0.5, 0])
    assert fit.concordance >= from_truth.concordance - 0.002


def test_a_subsample_shows_the_higher_peak_of_a_large_table():
    data = pd.concat([contaminated(seed) for seed in range(20)])
    fit = partial(rr.mrc, "y ~ .", data, method="smoothed")
    right, wrong = (fit(start=[x0, 0.5, 0.5, 0]).concordance for x0 in (1, -0.2))
    assert right > wrong + 0.01
    assert fit().concordance == pytest.approx(right, abs=1e-5)


def test_the_other_starts_do_not_depend_on_units_or_row_order():
    data = contaminated(0)
    other = data.assign(x0=-1000 * data["x0"] + 7).iloc[::-1]
    fits = [rr.mrc("y ~ .", each, scale="log-odds", effort=3) for each in (data, other)]
    np.testing.assert_allclose(fits[0].params, fits[1].params * [-1000, 1, 1, 1], rtol=1e-6)


def test_the_default_passes_any_smooth_peak_that_imo_points_to():
    """A peak too narrow to survive smoothing may still be missed, as docs/limits.md says."""
    for seed in range(40, 60):
        firms = rr.datasets.make_st_stocks(seed, outliers=4).query("year == 2002")
        fit = partial(rr.mrc, "ST ~ . - year", firms)
        peak = fit(method="smoothed", start=fit(method="imo").params)
        assert fit().n_concordant >= peak.n_concordant


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
@pytest.mark.parametrize("seed", range(8))
def test_a_level_without_a_case_keeps_its_sign(model, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(400, 3))).add_prefix("x")
    data["level"] = 1 * (rng.random(400) < 0.17)
    data["y"] = (rng.random(400) < 0.4) * (1 - data["level"])
    fit = model("y ~ .", data)
    assert fit.params["level"] < 0
    assert fit.concordance > rr.concordance("y ~ I(-level)", data).concordance


@pytest.mark.parametrize(("seed", "columns"), [(seed, 1 + seed % 2) for seed in range(40)])
def test_a_smoothed_fit_does_not_drift_where_a_level_has_no_case(seed, columns):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(400, columns))).add_prefix("x")
    data["level"] = 1 * (rng.random(400) < 0.17)
    data["y"] = (rng.random(400) < 0.73) * (1 - data["level"])
    fit = rr.mrc("y ~ .", data, method="smoothed")
    assert fit.params["level"] < 0
    assert fit.concordance > rr.tgqr("y ~ .", data).concordance - 0.01


@pytest.mark.parametrize("seed", range(12))
def test_the_default_matches_imo_on_heavy_tails(seed):
    """A few cases have huge values of the wrong sign, which put a narrow peak beside zero."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_t(3, size=(1000, 4))).add_prefix("x")
    data["y"] = data.to_numpy() @ [0.25, 0.5, 0.5, 0.3] + rng.logistic(size=1000) > 3
    data.loc[data.index[data["y"]][:2], "x0"] = [-60, -2000]
    fit = partial(rr.mrc, "y ~ .", data)
    assert fit().concordance > fit(method="imo").concordance - 5e-4


def test_a_smoothed_fit_does_not_run_along_a_ridge():
    """The arms' indexes barely overlap, so nearly any larger effect of the arm orders as many."""
    rng, n = np.random.default_rng(999), 60_000
    data = pd.DataFrame({"arm": 1 * (rng.random(n) < 0.3), "x": rng.uniform(-1, 1, n)})
    data["y"] = 0.6 * data["arm"] + 0.3 * data["x"] + rng.normal(size=n)
    fit = rr.mrc("y ~ arm + x", data, method="smoothed", anchor="x")
    assert fit.params["arm"] == pytest.approx(2, rel=0.15)
