import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats
from twins import awkward_sample, brute_count, frame, weight_matrix

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")

WAGE = "wage ~ educ + exper + age + nwifeinc"
INLF = "inlf ~ kidslt6 + educ + exper + age"
METHODS = ["auto", "imo", "nelder-mead", "grid"]


def fit_by(method, *arguments, **options):
    return rr.mrc(*arguments, method=method, grid_points=101, **options)


@settings(max_examples=25)
@given(some.integers(0, 10**6), some.sampled_from(METHODS))
def test_statistics_equal_a_recount(seed, method):
    sample = awkward_sample(seed)
    data, options = frame(sample)
    fit = fit_by(method, "y ~ .", data, **options)
    pair_weight, index = weight_matrix(sample), fit.fittedvalues.to_numpy()
    assert np.linalg.norm(fit.params) == pytest.approx(1)
    assert fit.n_concordant == brute_count(sample, fit.params.to_numpy())
    assert fit.n_pairs == pair_weight.sum()
    half = (1 + np.sign(index[:, None] - index)) / 2
    assert fit.concordance == pytest.approx((pair_weight * half).sum() / pair_weight.sum())
    assert fit.nobs == sample.weights.sum()


def test_objective_is_hans_and_concordance_is_somers(mroz):
    fit = rr.mrc(WAGE, mroz)
    assert fit.objective == fit.n_concordant / (428 * 427)
    tau = stats.kendalltau(mroz["wage"].dropna(), fit.fittedvalues).statistic
    somers = tau * np.sqrt(428 * 427 / 2 / fit.n_pairs)  # the index has no ties
    assert fit.concordance == pytest.approx((1 + somers) / 2)


@pytest.mark.parametrize("method", METHODS)
def test_invariances(method, mroz):
    mroz = mroz.dropna().head(250)
    fit = fit_by(method, WAGE, mroz)
    assert fit_by(method, WAGE, mroz).params.equals(fit.params)
    assert fit_by(method, WAGE, mroz.assign(wage=np.exp(mroz["wage"]))).params.equals(fit.params)
    assert fit_by(method, WAGE, mroz.sample(frac=1, random_state=0)).params.equals(fit.params)

    units = pd.Series({"educ": 12.0, "exper": 1.0, "age": 1 / 365.25, "nwifeinc": 1e6})
    rescaled = fit_by(method, WAGE, mroz.assign(**(mroz[units.index] * units + 7 * units)))
    back = rescaled.params * units
    assert rescaled.n_concordant == fit.n_concordant
    np.testing.assert_allclose(back / np.linalg.norm(back), fit.params, rtol=1e-6)

    weights = np.random.default_rng(0).integers(0, 4, len(mroz))
    weighted = fit_by(method, WAGE, mroz, weights=weights)
    repeated = fit_by(method, WAGE, mroz.loc[mroz.index.repeat(weights)])
    assert weighted.params.equals(repeated.params)
    assert (weighted.objective, weighted.nobs) == (repeated.objective, repeated.nobs)
    np.testing.assert_allclose(weighted.bse, repeated.bse, rtol=1e-9)


@settings(max_examples=15)
@given(some.integers(0, 10**6), some.sampled_from([1e-7, 0.3, 2.54, 1e9]))
def test_units_of_awkward_columns(seed, unit):
    data, options = frame(awkward_sample(seed))
    fit, rescaled = (
        rr.mrc("y ~ .", d, **options) for d in (data, data.assign(x1=data["x1"] * unit))
    )
    back = rescaled.params * [1, unit, 1]
    assert rescaled.n_concordant == fit.n_concordant
    np.testing.assert_allclose(back / np.linalg.norm(back), fit.params, atol=1e-5)


@pytest.mark.parametrize("method", ["imo", "grid"])
def test_trace_never_falls(method, mroz):
    fit = fit_by(method, INLF, mroz)
    assert (np.diff(fit.trace) >= 0).all()
    assert fit.trace[0] < fit.trace[-1] == fit.objective
    assert fit.converged
    assert len(fit.trace) == 1 + fit.iterations * (4 if method == "imo" else 3)


def test_grid_takes_the_papers_grid_and_ends_where_no_point_is_better(mroz):
    fit = rr.mrc(INLF, mroz, method="grid", anchor={"kidslt6": -1}, bounds=(-1, 1), grid_points=201)
    np.testing.assert_allclose(fit.params, fit.params.round(2), atol=0.011)
    x, y = mroz[fit.params.index].to_numpy(), mroz["inlf"] == 1
    for value in np.linspace(-1, 1, 201) + 1e-9:
        index = x @ np.where(fit.params.index == "educ", value, fit.params)
        assert (index[y][:, None] > index[~y]).sum() <= fit.n_concordant + 30  # ties on the grid


def test_more_starts_never_hurt(alzheimer):
    formula = "Ab_42 ~ age + male + tau + p_tau"
    one, many = (rr.mrc(formula, alzheimer, method="nelder-mead", n_starts=n) for n in (1, 20))
    assert many.n_concordant > one.n_concordant


@pytest.mark.parametrize("method", METHODS)
def test_a_start_is_never_lost(method, mroz):
    best = rr.mrc(INLF, mroz)
    for start in (best, best.params[::-1], best.params.to_dict(), best.params.to_numpy()):
        assert fit_by(method, INLF, mroz, start=start, seed=5).n_concordant >= best.n_concordant


def test_anchor_only_changes_the_scale(mroz):
    free, anchored = rr.mrc(INLF, mroz), rr.mrc(INLF, mroz, anchor="age")
    assert anchored.params["age"] == -1
    np.testing.assert_allclose(anchored.params, free.params / -free.params["age"])
    np.testing.assert_allclose(anchored.pvalues.drop("age"), free.pvalues.drop("age"))
    assert anchored.bse["age"] == 0
    assert anchored.conf_int().loc["age"].tolist() == [-1, -1]


@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold(method, mroz):
    bounds = {"educ": (0.3, 0.5), "age": (-0.1013, -0.1013), "exper": (None, 0.05)}
    fit = fit_by(method, INLF, mroz, anchor="kidslt6", bounds=bounds)
    assert fit.params[["kidslt6", "age"]].tolist() == [-1, -0.1013]
    assert 0.3 <= fit.params["educ"] <= 0.5
    assert fit.params["exper"] <= 0.05
    assert fit.bse["age"] == 0
    assert fit.n_concordant <= rr.mrc(INLF, mroz, anchor="kidslt6", bounds=bounds).n_concordant


def test_bounded_default_reaches_the_proven_maximum(mroz):
    options = {"anchor": "educ", "bounds": (-0.3, 0.3), "subset": np.arange(753) % 4 == 0}
    fit, proven = (
        rr.mrc("inlf ~ educ + exper + age", mroz, method=m, **options) for m in ("auto", "exact")
    )
    assert fit.n_concordant == proven.n_concordant
    assert "A bound holds" in fit.summary().as_text()


def test_an_anchor_of_the_wrong_sign_is_kept_and_flagged(mroz):
    with pytest.warns(rr.RankregWarning, match="sign may be wrong"):
        fit = rr.mrc(INLF, mroz, anchor={"educ": -1})
    assert fit.params["educ"] == -1
    assert np.isfinite(fit.params).all()


@pytest.mark.parametrize("method", [*METHODS, "exact"])
def test_one_predictor_gives_its_sign(method, mroz):
    fit = rr.mrc("inlf ~ nwifeinc", mroz, method=method)
    assert fit.params.tolist() == [-1]
    spearman = stats.spearmanr(mroz["inlf"], mroz["nwifeinc"]).statistic * np.sqrt(752)
    assert fit.tvalues.iloc[0] == pytest.approx(spearman, rel=0.25)


def test_censoring_is_allowed_for():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1500, 2)), columns=["x1", "x2"])
    time = rng.exponential(np.exp(data["x1"] + data["x2"]))
    follow_up = rng.exponential(np.exp(-2 * data["x2"]))
    data = data.assign(time=np.minimum(time, follow_up), died=time <= follow_up)
    assert rr.mrc("time ~ x1 + x2", data, event="died").angle == pytest.approx(45, abs=7)
    assert rr.mrc("time ~ x1 + x2", data).angle < 10


def test_current_status_recipe():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["x1", "x2"])
    onset = 5 + 0.8 * data["x1"] - 0.5 * data["x2"] + 0.5 * rng.logistic(size=2000)
    data["visit"] = rng.uniform(1, 9, 2000)
    data["seen"] = onset <= data["visit"]
    fit = rr.mrc("seen ~ visit + x1 + x2", data, anchor={"visit": 1})
    beta = -fit.params[["x1", "x2"]]
    np.testing.assert_allclose(beta, [0.8, -0.5], atol=0.12)
    # Equation 9 is the rank sum of the rows with onset before the visit.
    ranks = stats.rankdata(data["visit"] - data[["x1", "x2"]] @ beta)
    seen = data["seen"].sum()
    assert ranks[data["seen"]].sum() == fit.n_concordant + seen * (seen + 1) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "IMO"}, "method must be one of 'auto'"),
        ({"anchor": "edu"}, "Did you mean 'educ'"),
        ({"anchor": {"educ": 2}}, "at 1 or -1"),
        ({"bounds": (-1, 1)}, "anchor="),
        ({"anchor": "educ", "bounds": (1, -1)}, "lower <= upper"),
        ({"anchor": "educ", "bounds": 5}, r"\(lower, upper\)"),
        ({"anchor": "educ", "bounds": {"educ": (0, 1)}}, "names the anchor"),
        ({"start": [1, 2]}, "for each of kidslt6"),
        ({"start": [0, 0, 0, 0]}, "not all 0"),
        ({"seed": -1}, "seed"),
        ({"n_starts": 5}, "nelder-mead"),
        ({"time_limit": 0}, "time_limit"),
        ({"strata": "inlf"}, "No two rows can be compared"),
        ({"event": np.zeros(753, bool)}, "event"),
    ],
)
def test_bad_options(options, message, mroz):
    with pytest.raises(rr.InputError, match=message):
        rr.mrc(INLF, mroz, **options)


@pytest.mark.parametrize("method", ["imo", "grid", "exact", "mip"])
def test_too_large_for_the_method(method):
    with pytest.raises(rr.TooLargeError, match=r"at most [\d,]+ .*method='auto'"):
        rr.mrc("y ~ .", rr.datasets.make_wang(1, 30_000, seed=0), method=method)
