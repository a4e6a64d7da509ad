import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from roc_twins import R, awkward, expanded
from scipy import stats

import rankreg as rr
from rankreg.curves.numerics import _mle

METHODS = ["mle", "recursive", "labroc", "glm", "placement", "profile", "rank"]


# R's ordinal::clm with location and scale, on the runs, by tests/references/roc_proc.R.
@pytest.mark.parametrize("method", ["mle", "recursive"])
@pytest.mark.parametrize(("marker", "auc"), [("ca199", 0.86253), ("ca125", 0.69455)])
def test_pancreas_equals_r(pancreas, method, marker, auc):
    fit, clm = rr.binormal_roc(f"status ~ {marker}", pancreas, method=method), R["clm"][marker]
    assert list(fit.params.index) == ["alpha0", "alpha1"]
    assert_allclose([*fit.params, *fit.bse, fit.auc], [*clm["params"], *clm["bse"], auc], atol=1e-5)
    assert (fit.n_categories, fit.nobs, fit.converged) == (clm["categories"], 141, True)


def test_the_logit_link_equals_r(pancreas):
    fit, clm = rr.binormal_roc("status ~ ca199", pancreas, link="logit"), R["clm"]["logit"]
    assert_allclose(
        [*fit.params, *fit.bse, fit.llf], [*clm["params"], *clm["bse"], clm["llf"]], atol=1e-5
    )


def test_a_censored_outcome_is_refused(pancreas):
    with pytest.raises(rr.InputError, match="takes no censored"):
        rr.binormal_roc("Surv(status, seen) ~ ca199", pancreas.assign(seen=np.arange(141) % 2))


def test_ranking_tied_cases_higher_gives_the_papers_table_4(pancreas):
    fit = rr.binormal_roc("status ~ untied", pancreas.eval("untied = ca199 + 1e-6 * status"))
    assert_allclose([*fit.params, *fit.bse], [1.192, 0.431, 0.158, 0.081], atol=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_only_the_order_of_the_marker_matters(pancreas, method):
    ranks = pancreas.ca199.rank(method="dense")
    data = pancreas.assign(last_bit=1 + ranks * 2.0**-52, negated=-ranks).sample(
        frac=1, random_state=0
    )
    expected = rr.binormal_roc("status ~ ca199", pancreas, method=method).params
    for marker, direction in (
        ("log(ca199)", "higher"),
        ("last_bit", "higher"),
        ("negated", "lower"),
    ):
        fit = rr.binormal_roc(f"status ~ {marker}", data, method=method, direction=direction)
        assert fit.params.equals(expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_is_a_repeated_row(method):
    data = awkward(1, 60)
    weighted = rr.binormal_roc("status ~ marker", data, weights="w", method=method)
    assert_allclose(
        weighted.params, rr.binormal_roc("status ~ marker", expanded(data), method=method).params
    )


def test_a_table_of_ordinal_ratings():
    levels = ["no", "doubtful", "likely", "certain"]
    table = pd.DataFrame(
        {
            "truth": ["well"] * 4 + ["ill"] * 4,
            "rating": pd.Categorical(levels * 2, levels, ordered=True),
            "w": [30, 12, 7, 0, 4, 6, 12, 28],
        }
    )
    fit = rr.binormal_roc("truth ~ rating", table, weights="w", positive="ill")
    rows = expanded(table).assign(code=lambda d: d.rating.cat.codes, ill=lambda d: d.truth == "ill")
    plain = rr.binormal_roc("ill ~ code", rows)
    assert_allclose([*fit.params, *fit.bse, fit.nobs], [*plain.params, *plain.bse, 99])
    assert_allclose(fit.predict({"rating": ["likely"]}), plain.predict({"code": [2]}))


def test_swapping_the_classes_mirrors_the_curve(pancreas):
    fit = rr.binormal_roc("status ~ ca199", pancreas)
    mirror = rr.binormal_roc("status ~ ca199", pancreas, positive=0, direction="lower")
    alpha0, alpha1 = fit.params
    assert_allclose(mirror.params, [alpha0 / alpha1, 1 / alpha1])
    assert_allclose(mirror.partial_auc(0.2), fit.partial_auc(min_tpr=0.8))


def test_a_large_sample_recovers_the_truth_and_the_errors_shrink():
    fits = [
        rr.binormal_roc("status ~ marker", rr.datasets.make_binormal(n, n, seed=0))
        for n in (2_000, 200_000)
    ]
    assert (abs(fits[1].params - [2 / 1.2, 1 / 1.2]) < 4 * fits[1].bse).all()
    assert_allclose(fits[0].bse / fits[1].bse, 10, rtol=0.15)


def test_intervals_cover():
    truth, covered = np.array([2 / 1.2, 1 / 1.2]), []
    auc = stats.norm.cdf(truth[0] / np.hypot(1, truth[1]))
    for seed in range(300):
        fit = rr.binormal_roc("status ~ marker", rr.datasets.make_binormal(200, 200, seed=seed))
        low, high = fit.auc_conf_int()
        covered.append([*(abs(fit.params - truth) < 1.96 * fit.bse), low < auc < high])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.04)


@pytest.mark.parametrize("function", [rr.roc, rr.binormal_roc])
@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("status ~ ca199", {"subset": "status == 1"}, "one class"),
        ("status ~ flat", {}, "constant"),
        ("three ~ ca199", {}, "two classes"),
        ("ca199 ~ status", {}, "swapped"),
        ("status ~ ca199 + ca125", {}, "one marker"),
        ("status ~ ca199", {"direction": "auto"}, "direction must be"),
    ],
)
def test_bad_input_is_named(pancreas, function, formula, options, message):
    with pytest.raises(rr.InputError, match=message):
        function(formula, pancreas.assign(flat=1.0, three=np.arange(141) % 3), **options)


@pytest.mark.parametrize("method", METHODS)
def test_separation_and_one_case_have_no_estimate(pancreas, method):
    with pytest.raises(rr.FitError, match="separates the classes"):
        rr.binormal_roc(
            "status ~ I(ca199 + 1e5 * ill)", pancreas.assign(ill=pancreas.status), method=method
        )
    with pytest.raises(rr.FitError, match="only one case"):
        rr.binormal_roc("status ~ ca199", pancreas[:52], method=method)


@pytest.mark.parametrize("function", [rr.roc, rr.binormal_roc])
def test_the_direction_is_never_guessed(pancreas, function):
    auc = function("status ~ ca199", pancreas).auc
    with pytest.warns(rr.RankregWarning, match='direction="lower"'):
        assert_allclose(function("status ~ I(-ca199)", pancreas).auc, 1 - auc)
    with pytest.warns(rr.RankregWarning, match='direction="higher"'):
        assert_allclose(function("status ~ ca199", pancreas, direction="lower").auc, 1 - auc)


def test_a_stopped_fit_warns_and_has_no_standard_errors(pancreas, monkeypatch):
    monkeypatch.setattr(_mle, "_ALTERNATIONS", 2)
    with pytest.warns(rr.RankregWarning, match="without converging"):
        fit = rr.binormal_roc("status ~ ca199", pancreas, method="recursive")
    assert "not converged" in str(fit.summary())
    with pytest.warns(rr.RankregWarning, match="not maximized"):
        assert np.isnan([fit.auc_se, *fit.auc_conf_int(), fit.curve(0.1).lower[0]]).all()


def test_a_result_survives_pickling_and_later_edits(pancreas):
    fit = rr.binormal_roc("status ~ log(ca199)", pancreas)
    expected, new = fit.predict(), pancreas.copy()
    pancreas["ca199"] = 1.0
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict(new).equals(expected)
    assert copy.bse.equals(fit.bse)
