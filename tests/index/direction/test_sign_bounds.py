"""Bounds that only fix signs, and so need no anchor."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
FORMULA = "y ~ a + b + c"


def simulated(n=40, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc"))
    return data.assign(y=data.a + data.b - data.c + rng.normal(size=n))


@pytest.mark.parametrize(
    ("model", "method"),
    [(rr.mrc, each) for each in ("auto", "smoothed", "imo", "nelder-mead", "grid", "exact")]
    + [(rr.spearmax, "auto"), (rr.spearmax, "smoothed")],
)
def test_every_method_keeps_the_signs_at_unit_length(model, method):
    fit = model(FORMULA, simulated(), method=method, bounds={"a": (None, 0), "b": (0, None)})
    assert -0.2 < fit.params["a"] <= 0 < fit.params["b"]
    assert np.linalg.norm(fit.params) == pytest.approx(1)
    assert fit.params["c"] < 0


@pytest.mark.parametrize("method", ["auto", "exact", "mip"])
@pytest.mark.parametrize("seed", range(2))
def test_the_maximum_is_that_of_any_anchor(method, seed):
    data, bounds = simulated(14, seed), {"a": (None, 0)}
    anchored = rr.mrc(FORMULA, data, method="exact", anchor="b", bounds=bounds)
    assert rr.mrc(FORMULA, data, method=method, bounds=bounds).n_concordant == anchored.n_concordant


def test_a_sign_that_the_data_have_changes_nothing():
    data, options = simulated(300), {"method": "smoothed", "scale": "log-odds"}
    free = rr.mrc(FORMULA, data, **options)
    signed = rr.mrc(FORMULA, data, bounds={"c": (None, 0)}, **options)
    np.testing.assert_allclose(signed.conf_int(), free.conf_int(), rtol=1e-3)
    assert "A bound holds" not in str(signed.summary())


def test_the_summary_names_a_coefficient_that_is_held_at_zero():
    fit = rr.mrc(FORMULA, simulated(300), bounds=(0, None), method="smoothed")
    assert fit.params["c"] == pytest.approx(0, abs=1e-5)
    assert "A bound holds c at zero" in str(fit.summary())


def test_one_column_takes_its_sign():
    assert rr.mrc("y ~ a", simulated(), bounds=(None, 0)).params["a"] == -1


@pytest.mark.parametrize("method", ["auto", "exact", "mip"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_best_subset_may_leave_a_signed_column_out(method, size):
    data, signs = simulated(14), {"a": (None, 0), "b": (0, None)}
    fit = rr.best_subset(FORMULA, data, size=size, method=method, bounds=signs)
    counts = []
    for terms in itertools.combinations("abc", size):
        bounds = {name: signs[name] for name in terms if name in signs}
        each = rr.mrc("y ~ " + " + ".join(terms), data, method="exact", bounds=bounds)
        counts.append(each.n_concordant)
    assert fit.n_concordant == max(counts)
    assert fit.params["a"] <= 0 <= fit.params["b"]


@pytest.mark.parametrize("bounds", [(0, 1), {"a": (1, None)}, {"a": (0, 0)}])
def test_any_other_bound_needs_an_anchor(bounds):
    with pytest.raises(rr.InputError, match=r"anchor=.*fixes a sign"):
        rr.mrc(FORMULA, simulated(), bounds=bounds)
