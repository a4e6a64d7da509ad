"""Proven maxima through `mrc`.

The reference counts come from a box search over a wide cone around the estimate, by a throw-away
program that shared no code with rankreg.
"""

import numpy as np
import pytest

import rankreg as rr

AMPLE = 3000
pytestmark = pytest.mark.filterwarnings("ignore:.*not pinned down")


@pytest.mark.parametrize("method", ["exact", "mip"])
def test_example_1_of_shin_and_todorov(method):
    data = {"y": [1, 0, 0, 0], "x1": [0, 1, 1, 0.5], "x2": [2, 0, 1, 2]}
    options = {"anchor": {"x1": 1}, "bounds": (-5, 5), "time_limit": AMPLE}
    fit = rr.mrc("y ~ x1 + x2", data, method=method, **options)
    assert (fit.n_concordant, fit.bound, fit.gap, fit.optimal) == (2, 2, 0, True)
    assert fit.objective == pytest.approx(2 / 12)
    assert 1 < fit.params["x2"] <= 5


@pytest.mark.parametrize(
    ("table", "formula", "maximum"),
    [
        ("pancreas", "status ~ log(ca199) + log(ca125)", 4103),
        ("mroz", "inlf ~ nwifeinc + educ + exper", 103_569),
        ("st", "ST ~ ARA + GROWTH + LEV", 18_189),
        ("st", "ST ~ ARA + GROWTH + LEV + ROA", 18_414),
        ("st", "ST ~ ARA + GROWTH + LEV + ROA + ATO", 18_438),
    ],
)
def test_reference_maxima_are_proven(request, table, formula, maximum):
    data = request.getfixturevalue(table)
    subset = "year == 1999" if table == "st" else None
    fit = rr.mrc(formula, data, subset=subset, method="exact", time_limit=AMPLE, progress=False)
    assert (fit.n_concordant, fit.bound, fit.optimal) == (maximum, maximum, True)
    data = data.query(subset) if subset else data
    index, y = fit.predict(data).to_numpy(), data[fit.model.endog_names].to_numpy()
    assert (index[y == y.max(), None] > index[y == y.min()]).sum() == maximum


@pytest.mark.parametrize("method", ["exact", "mip"])
def test_a_time_limit_gives_the_best_so_far_and_a_gap(method):
    data = rr.datasets.make_shin_todorov(120, 10, kind="censored", seed=0)
    with pytest.warns(rr.RankregWarning, match="time limit"):
        fit = rr.mrc("y ~ .", data, method=method, time_limit=0.2)
    assert not fit.optimal
    assert rr.mrc("y ~ .", data).n_concordant <= fit.n_concordant < fit.bound <= fit.n_pairs
    assert f"{fit.gap:.4%}" in fit.summary().as_text()


@pytest.mark.parametrize("method", ["exact", "mip"])
def test_weights_strata_and_censoring_reach_the_proof(method):
    rng = np.random.default_rng(0)
    data = rr.datasets.make_shin_todorov(18, 3, kind="censored", seed=0)
    data = data.assign(y=data["y"] + 2 * rng.random(18), w=rng.integers(1, 3, 18))
    data = data.assign(centre=rng.integers(0, 2, 18), seen=rng.random(18) < 0.8)
    options = {"strata": "centre", "event": "seen", "time_limit": AMPLE}
    weighted = rr.mrc("y ~ x1 + x2 + x3", data, weights="w", method=method, **options)
    repeated = data.loc[data.index.repeat(data["w"])]
    assert weighted.optimal
    assert weighted.bound == rr.mrc("y ~ x1 + x2 + x3", repeated, method="exact", **options).bound


def test_n_jobs_is_checked(pancreas):
    with pytest.raises(rr.InputError, match="n_jobs"):
        rr.mrc("status ~ ca199 + ca125", pancreas, method="exact", n_jobs=0)
