"""The profile limits of separated fits: their values, and the work that they take."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import chi2

import rankreg as rr
from rankreg.cumulative._likelihood import Likelihood


@pytest.fixture
def systems(monkeypatch):
    """One entry for each time that Newton's equations are built."""
    calls, system = [], Likelihood.system
    monkeypatch.setattr(Likelihood, "system", lambda *a, **k: calls.append(1) or system(*a, **k))
    return calls


def separated(formula, d):
    with pytest.warns(rr.RankregWarning, match="Separation"):
        return rr.orm(formula, d)


def test_limits_beside_an_empty_reference_level_are_found_once_in_few_steps(systems):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=400), "g": np.arange(400) % 20})
    d["y"] = 1 * ((d.x + rng.logistic(size=400) > 0) & (d.g > 0))
    fit = separated("y ~ x + C(g)", d)
    systems.clear()
    fit.summary()
    assert 0 < len(systems) < 15 * 19
    systems.clear()
    limits, _ = fit.conf_int(), fit.summary()
    assert not systems
    for g in (1, 7, 19):
        low, high = limits.loc[f"C(g)[T.{g}]"]
        x = np.column_stack([pd.get_dummies(d.g.replace(g, 0)).astype(float), d.x])
        held = sm.GLM(d.y, x, sm.families.Binomial(), offset=low * (d.g == g)).fit(tol=1e-12)
        assert 2 * (fit.llf - held.llf) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-6)
        assert high == np.inf
    assert (fit.conf_int(0.2)[0] > limits[0]).all()


def test_a_perfect_fit_bounds_only_the_marker_that_it_needs(systems):
    d = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 20))).add_prefix("u")
    d["y"] = 1 * (d.u0 > 0)
    d["u0"] += d.y
    fit = separated("y ~ .", d)
    systems.clear()
    table = fit.tidy().set_index("term")
    assert len(systems) < 8 * 20
    others = table.drop("u0")
    assert (others[["conf_low", "conf_high", "p_value"]] == [-np.inf, np.inf, 1]).all(axis=None)
    low = table.conf_low["u0"]
    x = sm.add_constant(d[others.index])
    held = sm.GLM(d.y, x, sm.families.Binomial(), offset=low * d.u0).fit(tol=1e-12)
    assert -2 * held.llf == pytest.approx(chi2.ppf(0.95, 1), abs=1e-6)
