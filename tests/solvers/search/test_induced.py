"""method="smoothed". That it solves its equation is tested with its sandwich's twin."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from twins import awkward_sample, frame

import rankreg as rr

INLF = "inlf ~ kidslt6 + educ + exper + age"


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax])
def test_it_is_near_the_exact_maximum_from_any_start(model, mroz):
    fit, exact = model(INLF, mroz, method="smoothed"), model(INLF, mroz)
    assert fit.converged
    assert 0 <= exact.concordance - fit.concordance < 1e-3
    far = model(INLF, mroz, method="smoothed", start=[0, 1, 0, 0], seed=5)
    assert (abs(far.params - fit.params) < 0.02 * fit.bse).all()
    assert "delete-one" in model(INLF, mroz.iloc[::10], method="smoothed").jackknife().cov_type


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@settings(max_examples=20)
@given(some.integers(0, 10**6), some.sampled_from([1e-7, 2.54, 1e9]))
def test_units_and_a_common_weight_change_nothing(seed, unit):
    data, options = frame(awkward_sample(seed, n=60))
    fit = rr.mrc("y ~ .", data, method="smoothed", **options)
    options["weights"] = 100 * options["weights"]
    other = rr.mrc("y ~ .", data.assign(x0=unit * data["x0"]), method="smoothed", **options)
    back = other.params * [unit, 1, 1]
    np.testing.assert_allclose(back / np.linalg.norm(back), fit.params, atol=1e-3)


def test_bounds_hold_and_leave_the_rest_free(mroz):
    options = {"method": "smoothed", "anchor": "educ"}
    held = rr.mrc(INLF, mroz, bounds={"kidslt6": (-4, None)}, **options)
    fixed = rr.mrc(INLF, mroz, bounds={"kidslt6": (-4, -4)}, **options)
    assert held.params["kidslt6"] == pytest.approx(-4)
    np.testing.assert_allclose(held.params, fixed.params, rtol=0.02)
    assert np.isfinite(fixed.bootstrap(10).bse).all()


def test_skewed_predictors_do_not_bias_it():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.lognormal(0, 1.3, 3000), "b": rng.normal(size=3000)})
    # A table of few distinct rows keeps the bandwidth wide, and its counts make the noise small.
    data = data.head(100).loc[np.repeat(np.arange(100), 1000)]
    data["y"] = data["a"] / 3 + data["b"] / 2 + rng.logistic(size=len(data)) > 1
    fit = rr.mrc("y ~ a + b", data, method="smoothed", anchor="b")
    assert fit._fit.solution.bandwidth > 0.5
    assert fit.params["a"] == pytest.approx(2 / 3, rel=0.08)
