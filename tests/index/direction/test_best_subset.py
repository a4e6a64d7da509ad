import _thread
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from twins import awkward_sample

import rankreg as rr
from rankreg.index.common._validation import deal_folds
from rankreg.solvers.exact._branch_and_bound import BoxSearch

AMPLE = 3000
pytestmark = pytest.mark.filterwarnings("ignore:.*not pinned down")


def simulated(n, k, seed, signal=(0, 1, 2), noise=0.5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, k))
    y = x[:, list(signal)] @ (-1.0) ** np.arange(len(signal)) + noise * rng.normal(size=n)
    return pd.DataFrame(x).add_prefix("x").assign(y=np.exp(y))


def with_factor(n, seed):
    data = simulated(n, 3, seed, signal=(0,), noise=1.0)
    level = np.arange(n) % 3
    return data.assign(g=np.array(["a", "b", "c"])[level], y=data["y"] * np.exp(3.0 * (level == 1)))


def enumerated(data, terms, size, always=(), **options):
    formulas = ("y ~ " + " + ".join((*always, *some)) for some in combinations(terms, size))
    fits = [rr.mrc(f, data, method="exact", time_limit=AMPLE, **options) for f in formulas]
    return max(fit.n_concordant for fit in fits)


@pytest.mark.parametrize("method", ["auto", "exact", "mip"])
@pytest.mark.parametrize("seed", range(3))
def test_equals_the_enumeration_of_all_subsets(method, seed):
    data = with_factor(10, seed)
    fit = rr.best_subset("y ~ .", data, size=2, method=method, time_limit=AMPLE)
    assert fit.n_concordant == enumerated(data, ["x0", "x1", "x2", "g"], 2)
    assert fit.optimal == (method != "auto")


@pytest.mark.parametrize("method", ["auto", "exact", "mip"])
@pytest.mark.parametrize("bounds", [None, (-2, 2), (0.5, 3)])
def test_the_anchor_stays_and_bounds_hold_the_terms_that_are_in(method, bounds):
    data, options = simulated(11, 4, 0, noise=1.0), {"anchor": {"x0": 1}, "bounds": bounds}
    fit = rr.best_subset("y ~ .", data, size=2, method=method, time_limit=AMPLE, **options)
    assert fit.n_concordant == enumerated(data, ["x1", "x2", "x3"], 2, ["x0"], **options)
    assert (len(fit.selected), fit.selected[0], fit.params["x0"]) == (3, "x0", 1)
    low, high = bounds or (-np.inf, np.inf)
    assert fit.params[list(fit.selected[1:])].between(low - 1e-12, high + 1e-12).all()
    assert (fit.params.drop(list(fit.selected)) == 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_swaps_reach_the_proven_best_where_subsets_are_too_many_to_try(seed):
    data = simulated(40, 10, seed, noise=1.5)
    proven = rr.best_subset("y ~ .", data, size=3, method="exact", time_limit=AMPLE)
    assert proven.optimal
    assert rr.best_subset("y ~ .", data, size=3).n_concordant == proven.n_concordant


def test_a_swap_drops_a_proxy_that_entered_first():
    data = simulated(200, 20, 0, signal=(0, 1), noise=0.2)
    data["x19"] = data["x0"] - data["x1"] + 0.6 * data["x19"]
    assert rr.best_subset("y ~ .", data, size=1).selected == ("x19",)
    assert rr.best_subset("y ~ .", data, size=2).selected == ("x0", "x1")


@pytest.mark.parametrize("seed", range(3))
def test_finds_three_planted_columns_of_200(seed):
    fit = rr.best_subset("y ~ .", simulated(150, 200, seed, signal=(7, 50, 199)), size=3)
    assert fit.selected == ("x7", "x50", "x199")
    assert list(fit.params.index[fit.params != 0]) == list(fit.selected)
    assert len(fit.params) == 200


def test_a_factor_enters_whole_among_many_terms():
    data = with_factor(120, 0).join(simulated(120, 70, 1).drop(columns="y").add_prefix("noise_"))
    fit = rr.best_subset("y ~ .", data, size=2)
    assert fit.selected == ("x0", "g")
    assert (fit.params != 0).sum() == 3
    assert fit.predict(data[["g", "x0"]]).equals(fit.fittedvalues)


def test_constant_and_copied_columns_do_no_harm():
    data = simulated(60, 3, 0).assign(flat=1.0, copy=lambda d: 2 * d["x0"])
    best = rr.mrc("y ~ x0 + x1 + x2", data, method="exact", time_limit=AMPLE).n_concordant
    for method in "auto", "exact":
        fit = rr.best_subset("y ~ .", data, size=5, method=method, time_limit=AMPLE)
        assert fit.n_concordant == best
        assert np.isfinite(fit.bse).all()


def test_censoring_and_strata_guide_the_selection():
    data, rng = simulated(200, 70, 0, signal=(3, 9)), np.random.default_rng(1)
    centre, follow_up = np.arange(200) % 4, np.exp(1 + rng.normal(size=200))
    data = data.assign(centre=centre, seen=data["y"] < follow_up, x0=data["x0"] + 5 * centre)
    data["y"] = np.minimum(data["y"], follow_up) * 100.0**centre
    fit = rr.best_subset("y ~ .", data, size=2, strata="centre", event="seen")
    assert fit.selected == ("x3", "x9")


@pytest.fixture(scope="module")
def path_fit():
    data = simulated(80, 12, 0, signal=(2, 5))
    return data, rr.best_subset("y ~ .", data, size=range(1, 4), cv=4)


def test_the_path_holds_every_size_and_the_result_is_the_best_held_out(path_fit):
    data, fit = path_fit
    path = fit.path
    assert list(path) == ["size", "terms", "n_concordant", "concordance", "cv_concordance"]
    assert fit.size == path["size"][path["cv_concordance"].idxmax()] > 1
    assert path["n_concordant"].is_monotonic_increasing
    for row in path.itertuples():
        other = pickle.loads(pickle.dumps(fit)).at_size(row.size)
        assert (other.selected, other.n_concordant) == (row.terms, row.n_concordant)
        assert other.params.equals(rr.best_subset("y ~ .", data, size=row.size).params)
    with pytest.raises(rr.InputError, match="1, 2, 3"):
        fit.at_size(4)


def test_cross_validation_is_not_flattered_by_the_selection():
    samples = (simulated(60, 150, seed, noise=30.0) for seed in range(4))
    paths = pd.concat(rr.best_subset("y ~ .", data, size=[2]).path for data in samples)
    assert paths["concordance"].mean() > 0.64
    assert abs(paths["cv_concordance"].mean() - 0.5) < 0.08


def test_row_order_units_and_repeated_rows_change_nothing():
    data = simulated(40, 6, 0).assign(w=np.arange(40) % 3 + 1)
    weighted = rr.best_subset("y ~ .", data, size=[1, 2], weights="w")
    repeated = data.loc[data.index.repeat(data["w"])].drop(columns="w").iloc[::-1]
    repeated = repeated.assign(x1=1000 * repeated["x1"], y=np.log(repeated["y"]))
    pd.testing.assert_frame_equal(
        rr.best_subset("y ~ .", repeated, size=[1, 2]).path, weighted.path
    )


@pytest.mark.parametrize("seed", range(12))
def test_folds_share_out_the_weights(seed):
    sample = awkward_sample(seed)
    sample = sample.reweighted(sample.weights / (1 + seed % 2))
    folds = np.array(list(deal_folds(sample, None, 4, seed)))
    assert folds.sum(axis=0) == pytest.approx(sample.weights)
    assert folds.min() >= 0
    assert folds.sum(axis=1).min() > folds.sum() / 8


def test_matched_pairs_are_held_out_together():
    data = simulated(120, 4, 0, signal=(1,), noise=0.3)
    fit = rr.best_subset("y ~ .", data, size=[1], strata=np.arange(120) // 2)
    assert fit.selected == ("x1",)
    assert fit.path["cv_concordance"][0] == pytest.approx(fit.concordance)


def test_the_summary_lists_the_selection_and_warns_of_it(path_fit):
    fit = path_fit[1].at_size(2)
    text = " ".join(fit.summary().as_text().split())
    assert "not valid as they stand" in text
    assert [name for name in fit.params.index if f" {name} " in text] == ["x2", "x5"]
    assert "x11" not in repr(fit)


def test_the_bootstrap_selects_again(path_fit):
    fit = path_fit[1].at_size(3)
    assert fit.selection_frequency is None
    resampled = fit.bootstrap(12, seed=0)
    assert ((resampled.replicates != 0).sum(axis=1) == 3).all()
    assert (resampled.selection_frequency[["x2", "x5"]] == 1).all()
    assert (resampled.selection_frequency > 0).sum() > 3
    assert "not valid" not in resampled.summary().as_text()


def test_prediction_needs_only_the_selected_columns(path_fit):
    data, fit = path_fit[0], path_fit[1].at_size(2)
    expected = data[["x2", "x5"]] @ fit.params[["x2", "x5"]]
    assert fit.predict(data.assign(x0=np.nan)).to_numpy() == pytest.approx(expected)
    assert fit.predict(data[["x5", "x2"]]).to_numpy() == pytest.approx(expected)
    assert fit.predict(data.assign(x2=np.nan)).isna().all()


def test_an_interrupt_ends_the_proofs_of_all_sizes(monkeypatch):
    advance, calls = BoxSearch.advance, []

    def interrupting(*arguments):
        if not calls:
            calls.append(_thread.interrupt_main())
        advance(*arguments)

    monkeypatch.setattr(BoxSearch, "advance", interrupting)
    data = simulated(60, 7, 0, noise=2.0)
    with pytest.warns(rr.RankregWarning, match="size 5 was interrupted"):
        fit = rr.best_subset("y ~ .", data, size=[5, 6], method="exact", cv=2, time_limit=AMPLE)
    assert not fit.path["optimal"].any()
    assert (fit.path["bound"] > fit.path["n_concordant"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "at least 1"),
        ({"size": 1.5}, "whole number"),
        ({"size": "2"}, "whole number"),
        ({"size": []}, "empty"),
        ({"size": 61}, "only 60 terms"),
        ({"size": 60, "anchor": "x0"}, "only 59 terms besides the anchor"),
        ({"size": 1, "method": "lasso"}, "method must be"),
        ({"size": 1, "bounds": (-1, 1)}, "anchor"),
        ({"size": [1], "cv": 1}, "cv must be"),
        ({"size": [1], "cv": 20}, "fewer folds"),
        ({"size": 5, "method": "exact"}, "at most 100,000 subsets"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rr.InputError, match=message):
        rr.best_subset("y ~ .", simulated(20, 60, 0), **options)


def test_a_vast_range_of_sizes_is_refused_unread(mroz):
    with pytest.raises(rr.InputError, match="only 2 terms"):
        rr.best_subset("inlf ~ educ + age", mroz, size=range(1, 10**18))
