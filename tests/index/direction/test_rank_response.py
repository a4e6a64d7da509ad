import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

import rankreg as rr

WAGE = "wage ~ educ + exper + age"
ASSAY = "abeta ~ age + adas"
THREE = [rr.tgqr, rr.eqr, rr.spearmax]


def unit(values):
    return np.asarray(values) / np.linalg.norm(values)


def degrees_off(fit, data):
    return np.degrees(np.arccos(fit.params @ pd.Series(data.attrs["true_direction"])))


# From the R functions in the appendix of Donohue et al., slopes scaled to unit length. That code is
# theirs, so no script is kept here.
@pytest.mark.parametrize(
    ("model", "truncate", "expected", "tolerance"),
    [
        (rr.tgqr, True, [0.990395, 0.136870, -0.019602], 1e-6),
        (rr.tgqr, False, [0.990871, 0.134005, -0.014729], 1e-6),
        (rr.eqr, False, [0.992554, 0.121010, -0.013886], 1e-4),
        (rr.eqr, True, [0.992917, 0.117620, -0.016749], 1e-4),
    ],
)
def test_reference_values(model, truncate, expected, tolerance, mroz):
    fit = model(WAGE, mroz, truncate=truncate)
    np.testing.assert_allclose(fit.params, expected, rtol=0, atol=tolerance)
    assert (fit.nobs, fit.n_dropped, fit.converged) == (428, 325, True)


def test_spearmax_reaches_differential_evolution(mroz):
    for seed in range(5):
        fit = rr.spearmax(WAGE, mroz, seed=seed)
        rho = stats.spearmanr(mroz["wage"].dropna(), fit.fittedvalues).statistic
        assert fit.objective == pytest.approx(rho)
        assert rho >= 0.43963
    assert 0.43 < rr.spearmax(WAGE, mroz, method="nelder-mead").objective <= rho


@pytest.mark.parametrize("scores", [None, np.exp, np.sign])
@pytest.mark.parametrize("seed", range(4))
def test_spearmax_equals_brute_force_with_two_predictors(scores, seed):
    data = rr.datasets.make_gaussian(30, seed=seed).round({"y": 0})
    x, values = data[["x1", "x2"]].to_numpy(), (scores or stats.rankdata)(data["y"])
    dx, dy = (x[:, None] - x)[~np.eye(30, dtype=bool)].T
    cuts = np.sort(np.arctan2(dx, -dy))
    angles = (cuts + np.append(cuts[1:], cuts[0] + 2 * np.pi)) / 2
    ranks = stats.rankdata(x @ [np.cos(angles), np.sin(angles)], axis=0)
    best = max(np.corrcoef(values, column)[0, 1] for column in ranks.T)
    assert rr.spearmax("y ~ x1 + x2", data, scores=scores).objective == pytest.approx(best)


def test_scores_are_checked_and_need_not_pickle(mroz):
    fit = pickle.loads(pickle.dumps(rr.spearmax(WAGE, mroz, scores=lambda y: np.log(y))))
    assert fit.bootstrap(10).n_failed == 0
    for scores, message in [
        (np.negative, "monotone"),
        (np.cos, "monotone"),
        (np.ones_like, "monotone"),
        (np.mean, "one finite number"),
        ("log", "a function"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            rr.spearmax(WAGE, mroz, scores=scores)


@pytest.mark.parametrize("model", THREE)
def test_ranks_weights_and_units(model):
    data = rr.datasets.make_plasma_assay(1, n=150, n_plates=4)
    fit = model(ASSAY, data, strata="plate")
    ranked = data.assign(abeta=data.groupby("plate")["abeta"].rank())
    assert model(ASSAY, ranked, strata="plate").params.to_numpy() == pytest.approx(
        fit.params, abs=1e-12
    )

    months = model(ASSAY, data.assign(age=12 * data["age"]), strata="plate")
    np.testing.assert_allclose(unit(months.params * [12, 1]), fit.params, atol=1e-9)
    np.testing.assert_allclose(months.pvalues, fit.pvalues, rtol=1e-6)

    weights = np.random.default_rng(0).integers(0, 4, len(data))
    weighted = model(ASSAY, data, strata="plate", weights=weights)
    repeated = model(ASSAY, data.loc[data.index.repeat(weights)], strata="plate")
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-9)
    np.testing.assert_allclose(weighted.bse, repeated.bse, rtol=1e-8)
    assert weighted.objective == pytest.approx(repeated.objective)


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize("model", THREE)
def test_plates_recover_the_direction_and_pooling_does_worse(model):
    studies = [rr.datasets.make_plasma_assay(seed) for seed in range(8)]
    by_plate = np.mean([degrees_off(model(ASSAY, d, strata="plate"), d) for d in studies])
    pooled = np.mean([degrees_off(model(ASSAY, d), d) for d in studies])
    assert by_plate < 5
    assert pooled > 2 * by_plate


@pytest.mark.parametrize("model", THREE)
def test_plates_that_order_nothing_change_nothing(model):
    data = rr.datasets.make_plasma_assay(2)
    extra = data.head(4).assign(plate=["lone", "flat", "flat", "flat"], abeta=1.0)
    more = pd.concat([data.astype({"plate": str}), extra])
    expected = model(ASSAY, data, strata="plate").params
    np.testing.assert_allclose(model(ASSAY, more, strata="plate").params, expected, atol=1e-9)


def test_stratified_tgqr_is_least_squares_with_a_dummy_for_each_plate():
    data = rr.datasets.make_plasma_assay(3, n=90, n_plates=9)
    data["abeta"] = data["abeta"].clip(lower=data.groupby("plate")["abeta"].transform("median"))
    plates = data.groupby("plate")["abeta"]
    size = plates.transform("size")
    cut = np.sqrt(np.log(size) / 2)
    data["score"] = np.clip(stats.norm.ppf(plates.rank() / (size + 1)), -cut, cut)
    expected = unit(smf.ols("score ~ age + adas + C(plate)", data).fit().params[["age", "adas"]])
    np.testing.assert_allclose(rr.tgqr(ASSAY, data, strata="plate").params, expected)


@pytest.mark.parametrize("model", THREE)
def test_ties_at_a_detection_limit(model):
    data = rr.datasets.make_gaussian(2000, seed=0)
    fit = model("y ~ x1 + x2", data.assign(y=data["y"].clip(lower=0)))
    low, high = fit.angle_conf_int(0.01)
    assert low < np.degrees(np.arctan(1 / 2)) < high < low + 6
    assert model(
        "y ~ x1 + x2", data.assign(y=data["y"].where(data["y"] > 0, -np.inf))
    ).params.equals(fit.params)


def test_known_covariance():
    data, known = rr.datasets.make_gaussian(300, seed=0), np.diag([1.0, 2.0])
    cut = np.sqrt(np.log(300) / 2)
    scores = np.clip(stats.norm.ppf(data["y"].rank() / 301), -cut, cut)
    expected = unit(np.linalg.solve(known, scores @ data[["x1", "x2"]]))
    labelled = pd.DataFrame(known, ["x1", "x2"], ["x1", "x2"]).iloc[::-1, ::-1]
    for cov_x in (known, labelled):
        np.testing.assert_allclose(rr.tgqr("y ~ x1 + x2", data, cov_x=cov_x).params, expected)
    for cov_x, message in [
        (np.eye(3), "2 x 2"),
        ([[1, 2], [2, 1]], "positive definite"),
        (labelled.iloc[:1], "each of"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            rr.tgqr("y ~ x1 + x2", data, cov_x=cov_x)


def test_normality_diagnostic(mroz):
    gaussian = rr.tgqr("y ~ x1 + x2", rr.datasets.make_gaussian(300, seed=0))
    skewed = rr.tgqr(WAGE, mroz)
    for fit in (gaussian, skewed):
        assert fit.normality == pytest.approx(normal_ad(fit.fittedvalues.to_numpy()))
        assert "Anderson-Darling" in fit.summary().as_text()
    assert "spearmax" in skewed.summary().as_text()
    assert "spearmax" not in gaussian.summary().as_text()
    doubled = rr.tgqr(WAGE, mroz, weights=np.full(753, 2))
    assert doubled.normality.statistic == pytest.approx(
        normal_ad(np.repeat(doubled.fittedvalues.to_numpy(), 2))[0]
    )


def test_eqr_reports_its_iterations_and_warns(mroz):
    assert 2 < rr.eqr(WAGE, mroz).iterations < rr.eqr(WAGE, mroz, tol=1e-10).iterations
    with pytest.warns(rr.RankregWarning, match="did not converge in 2 iterations"):
        assert not rr.eqr(WAGE, mroz, maxiter=2).converged


def test_eqr_names_a_cycle():
    cycles = 0
    for seed in range(60):
        data = rr.datasets.make_stable(12, alpha=1.0, seed=seed)
        with pytest.warns(rr.RankregWarning) as caught:
            fit = rr.eqr("x1 ~ x2 + z", data.assign(z=np.cos(np.arange(12))), maxiter=500)
            rr.eqr("y ~ x1 + x2", data, maxiter=1, tol=1e-15)
        if any("cycles among" in str(warning.message) for warning in caught):
            cycles += 1
            assert not fit.converged
            assert fit.iterations < 500
    assert cycles


def test_an_anchor_cannot_reverse_a_closed_form(mroz):
    assert rr.tgqr(WAGE, mroz, anchor="educ").params["exper"] == pytest.approx(
        0.136870 / 0.990395, abs=1e-5
    )
    with pytest.raises(rr.InputError, match="other sign"):
        rr.tgqr(WAGE, mroz, anchor={"educ": -1})
