"""The fit of `orm` with random intercepts, its errors and its tests. All the data are simulated."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from random_intercept_twin import Twin, simulate
from scipy import stats

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error")

R = json.loads((Path(__file__).parents[2] / "references" / "random_intercepts.json").read_text())
RIGHT = "x + arm + (1 | id)"
LEFT = {None: "y", "right": "Surv(y, seen)", "left": "Surv(y, seen, type='left')"}


@pytest.fixture(scope="module")
def d():
    return simulate()


@pytest.fixture(scope="module")
def fit(d):
    return rr.orm(f"y ~ {RIGHT}", d)


def numbers(fit):
    return np.r_[fit.params, fit.bse, fit.pvalues, fit.random_sd, fit.llf]


@pytest.mark.parametrize(
    ("program", "link"), [(program, link) for program in ("clmm", "glmer") for link in R[program]]
)
def test_it_matches_r(program, link):
    formula = f"grade ~ {RIGHT}" if program == "clmm" else f"high ~ offset(shift) + {RIGHT}"
    fit, known = rr.orm(formula, R["data"], link=link, cov_type="nonrobust"), R[program][link]
    found = {"params": fit.params, "bse": fit.bse, "thresholds": fit.thresholds, "llf": fit.llf}
    found |= {"sd": fit.random_sd, "modes": fit.random_effects["mode"]}
    found["variances"] = fit.random_effects["se"] ** 2
    for name, values in known.items():
        assert_allclose(found[name], values, atol=1e-4, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    ("link", "censored", "strata"),
    [
        ("logit", None, True),
        ("cloglog", "right", False),
        ("probit", "right", True),
        ("loglog", "left", False),
        ("logit", "left", True),
    ],
)
def test_it_matches_the_twin(link, censored, strata):
    d = simulate(groups=14, seed=2).assign(y=lambda d: d.y.round())
    twin = Twin(d, "y", link, censored, strata, offset=True)
    formula = f"{LEFT[censored]} ~ offset(shift) + {RIGHT}"
    for cov_type in ("nonrobust", "HC0"):
        fit = rr.orm(formula, d, link=link, cov_type=cov_type, strata="site" if strata else None)
        assert_allclose(fit.cov_params(), twin.cov(cov_type)[:2, :2], atol=1e-4)
    assert_allclose(np.r_[fit.params, fit.random_sd, fit.thresholds], twin.theta, atol=1e-4)
    assert fit.llf == pytest.approx(twin.by_group(twin.theta).sum(), abs=1e-4)


def test_distinct_censored_times_match_the_twin():
    d = simulate(groups=10, size=3, sd=2, seed=4)
    fit = rr.orm(f"Surv(y, seen) ~ {RIGHT}", d, link="cloglog", cov_type="nonrobust")
    twin = Twin(d, "y", "cloglog", "right")
    assert fit.random_sd > 0.5
    assert_allclose(np.r_[fit.params, fit.random_sd, fit.thresholds], twin.theta, atol=1e-4)
    assert_allclose(fit.cov_params(), twin.cov("nonrobust")[:2, :2], atol=1e-4)


def test_the_profile_limits_lose_the_right_likelihood(d):
    fit, twin = rr.orm(f"grade ~ {RIGHT}", d), Twin(d, "grade")
    for limit in fit.random_sd_conf_int():
        assert 2 * (fit.llf - twin.maximum(limit)[1]) == pytest.approx(3.8415, abs=5e-3)
    sds = np.array([fit.random_sd, *fit.random_sd_conf_int()])
    assert_allclose([fit.icc, *fit.icc_conf_int()], sds**2 / (sds**2 + np.pi**2 / 3))
    for limit in fit.conf_int(method="profile").loc["arm"]:
        held = rr.orm("grade ~ x + offset(held) + (1 | id)", d.assign(held=limit * d.arm))
        assert 2 * (fit.llf - held.llf) == pytest.approx(3.8415, abs=1e-3)


def test_the_likelihood_ratio_keeps_the_random_intercept(d, fit):
    assert fit.llnull == pytest.approx(rr.orm("y ~ (1 | id)", d).llf)
    assert fit.llr_pvalue == pytest.approx(stats.chi2.sf(fit.llr, 2))
    assert fit.aic == pytest.approx(2 * (len(fit.thresholds) + 3 - fit.llf))
    assert fit.compare_links().loc["logit"].tolist() == pytest.approx([fit.llf, fit.aic])


def test_a_variance_of_zero_is_the_plain_fit():
    d = simulate(sd=0, seed=1)
    d["id"] = np.argsort(np.argsort(d.y)) % 20  # each group is spread evenly
    fit, plain = (rr.orm(f"y ~ {r}", d, cov_type="nonrobust") for r in (RIGHT, "x + arm"))
    assert (fit.random_sd, fit.icc, fit.converged) == (0, 0, True)
    assert_allclose(
        np.r_[fit.params, fit.bse, fit.llf], np.r_[plain.params, plain.bse, plain.llf], 1e-6
    )
    assert not fit.random_effects.to_numpy().any()
    for conditional in (False, True):
        found = fit.get_prediction(d.head(3), conditional=conditional).summary_frame()
        assert_allclose(found, plain.get_prediction(d.head(3)).summary_frame(), atol=1e-3)
    low, high = fit.random_sd_conf_int()
    assert low == 0 < high < 1
    assert "estimated as 0" in " ".join(str(fit.summary()).split())
    clustered = rr.orm("y ~ x + arm", d, cluster="id")
    assert_allclose(rr.orm(f"y ~ {RIGHT}", d).conf_int(), clustered.conf_int(), rtol=1e-5)


def test_the_same_problem_put_another_way_has_the_same_answer(d, fit):
    shuffled = d.sample(frac=1, random_state=0).assign(id=lambda d: "g" + (99 - d.id).astype(str))
    assert_allclose(numbers(rr.orm(f"exp(y) ~ {RIGHT}", shuffled)), numbers(fit), atol=1e-6)
    scaled = rr.orm(f"y ~ {RIGHT}", d.assign(x=1e7 * d.x + 1e9))
    assert_allclose(scaled.pvalues, fit.pvalues, rtol=1e-5)
    weighted = rr.orm(f"y ~ {RIGHT}", d, weights="w")
    repeated = rr.orm(f"y ~ {RIGHT}", d.loc[d.index.repeat(d.w)])
    assert_allclose(numbers(weighted), numbers(repeated), atol=1e-6)
    right = rr.orm(f"{LEFT['right']} ~ {RIGHT}", d, link="cloglog")
    left = rr.orm(f"{LEFT['left']} ~ {RIGHT}", d.assign(y=-d.y), link="loglog")
    assert_allclose(numbers(left) * np.r_[-1, -1, np.ones(6)], numbers(right), atol=1e-5)


def test_many_batches_give_what_copies_of_one_imply(d):
    copies = pd.concat([d.assign(id=d.id + 100 * i) for i in range(50)])
    one, many = (rr.orm(f"y ~ {RIGHT}", each, cov_type="HC0") for each in (d, copies))
    assert_allclose(np.r_[many.params, many.random_sd], np.r_[one.params, one.random_sd], 1e-5)
    assert_allclose(many.bse * np.sqrt(50), one.bse, rtol=1e-4)


def test_a_large_variance_gets_more_nodes_and_too_few_are_reported():
    d = simulate(groups=60, sd=5, seed=3).assign(y=lambda d: d.y > 0)
    fit, twin = rr.orm(f"y ~ {RIGHT}", d), Twin(d, "y")
    assert fit.n_nodes > 15
    assert_allclose(np.r_[fit.params, fit.random_sd], twin.theta[:3], atol=1e-4)
    with pytest.warns(rr.RankregWarning, match="not converged with 5 nodes"):
        assert rr.orm(f"y ~ {RIGHT}", d, n_nodes=5).n_nodes == 5


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_groups_that_explain_nearly_everything_are_fitted(link):
    fit = rr.orm(f"y ~ {RIGHT}", simulate(groups=40, size=8, sd=20), link=link)
    assert fit.converged
    assert fit.icc > 0.97


def test_separation_has_an_open_interval(d):
    d = d.assign(high=(d.y > 0) | (d.index < 6), rare=d.index < 6)
    with pytest.warns(rr.RankregWarning, match="Separation"):
        fit = rr.orm("high ~ x + rare + (1 | id)", d)
    low, high = fit.conf_int().iloc[1]
    assert np.isfinite(low)
    assert high == np.inf
    rest = rr.orm("high ~ x + (1 | id)", d[~d.rare])
    assert_allclose([fit.params["x"], fit.random_sd], [rest.params["x"], rest.random_sd], atol=1e-4)


def test_a_group_drawn_twice_is_two_groups(d, fit):
    drawn = fit._resampler(fit._spec, None, False).units.draw(np.random.default_rng(0))
    assert len(np.unique(drawn.groups)) == 25
    assert (drawn.weights == 1).all()
    original = d.set_index("x").id[drawn.x[:, 0]].to_numpy()
    assert len(np.unique(original)) < 25
    assert (np.bincount(drawn.groups)[drawn.groups] == np.bincount(d.id)[original]).all()


def test_resampling_and_folds_keep_the_groups_whole(d, fit):
    jackknife = fit.jackknife()
    assert_allclose(jackknife.replicates.loc[3], rr.orm(f"y ~ {RIGHT}", d[d.id != 3]).params, 1e-6)
    assert_allclose(jackknife.bse, fit.bse, rtol=0.15)
    bootstrap = fit.bootstrap(30, interval="studentized", progress=False)
    assert_allclose(bootstrap.bse, fit.bse, rtol=0.4)
    assert_allclose(bootstrap.get_prediction(d[:2]).se, fit.get_prediction(d[:2]).se, rtol=0.3)
    assert bootstrap.random_sd_conf_int() == fit.random_sd_conf_int()
    left_out = rr.cross_validate(fit, cv=25).folds
    assert sorted(left_out.nobs) == sorted(size for size in np.bincount(d.id) if size > 1)


def test_coarser_clusters_change_the_errors_alone(d, fit):
    coarse = rr.orm(f"y ~ {RIGHT}", d, cluster=d.id // 2)
    assert_allclose(coarse.params, fit.params)
    assert coarse.cov_type.endswith("13 clusters")
    assert np.isnan(coarse.llr_pvalue)
    assert "profile" not in str(coarse.summary())
    for refused in (coarse.random_sd_conf_int, lambda: coarse.conf_int(method="profile")):
        with pytest.raises(rr.InputError, match="ignores the clusters"):
            refused()
    assert_allclose(numbers(rr.orm(f"y ~ {RIGHT}", d, cluster="id")), numbers(fit))
    with pytest.raises(rr.InputError, match="whole groups"):
        fit.bootstrap(cluster="site")


def test_the_summary_and_the_plots(d, fit):
    text = " ".join(str(fit.summary()).split())
    low, high = fit.random_sd_conf_int()
    assert f"SD of intercepts: {fit.random_sd:.4f}" in text
    assert f"[{low:.4f}, {high:.4f}]" in text
    assert f"{fit.icc:.4f}" in text
    assert "The coefficients are for a given id" in text
    ax = fit.plot("random_effects", ax=Figure().subplots())
    assert_allclose(ax.lines[-1].get_xdata(), np.sort(fit.random_effects["mode"]))
    ax = fit.plot("objective", ax=Figure().subplots())
    assert ax.lines[0].get_ydata().max() == pytest.approx(fit.llf, abs=0.02)
    again = pickle.loads(pickle.dumps(fit))
    assert_allclose(again.get_prediction(d[:2]).se, fit.get_prediction(d[:2]).se)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + (x | id)", {}, "random slope"),
        ("y ~ x + (1 | id) + (1 | site)", {}, "second random effect"),
        (f"y ~ {RIGHT}", {"link": "cauchit"}, "cauchit link.*cluster='id'"),
        (f"y ~ {RIGHT}", {"penalty": 0.1}, "penalty.*cluster='id'"),
        (f"grade ~ {RIGHT}", {"nominal": "~ site"}, "nominal"),
        (f"y ~ {RIGHT}", {"dispersion": "~ site"}, "dispersion"),
        (f"y ~ {RIGHT}", {"sampling_weights": "w"}, "sampling weights"),
        (f"Surv(y - 3, y, seen) ~ {RIGHT}", {}, "delayed entry"),
        (f"Surv(y - 1, y, type='interval2') ~ {RIGHT}", {}, "interval censoring"),
        (f"y ~ {RIGHT}", {"cluster": "site"}, "whole groups"),
        ("y ~ x + (1 | id)", {"strata": "id"}, "Each stratum lies within one id"),
        ("y ~ x + (1 | id)", {"subset": "id == 0"}, "single value"),
        ("y ~ arm + (1 | x)", {}, "No group has two responses"),
        ("arm ~ x + (1 | id)", {}, "No group has two responses"),
        (f"y ~ {RIGHT}", {"n_nodes": 1}, "n_nodes must be from 3"),
        ("y ~ x", {"n_nodes": 9}, "n_nodes is for a random intercept"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(d, formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(formula, d, **options)


def test_the_check_of_parallel_effects_names_its_alternative(fit):
    for check in (fit.test_parallel, lambda: fit.plot("parallel")):
        with pytest.raises(rr.InputError, match="cluster='id'"):
            check()
