"""Intervals on the scales that show only a direction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import stats

import rankreg as rr
from rankreg.inference._limits import noise_factor
from rankreg.inference._scale import Anchored, UnitLength
from rankreg.inference._uncertainty import Normal


def random_law(seed, k=4):
    rng = np.random.default_rng(seed)
    units, root = 10.0 ** rng.uniform(-3, 3, k), rng.normal(size=(k, k + 1))
    return Normal(units * rng.normal(0, 4, k), root @ root.T * np.outer(units, units) / k)


@given(some.integers(0, 10**6))
def test_every_interval_holds_its_estimate_and_agrees_with_its_test(seed):
    law = random_law(seed)
    for scale in (UnitLength(np.ones(4)), Anchored(np.ones(4), 3, int(np.sign(law.estimate[3])))):
        (low, high), params = scale.conf_int(law, 0.05)[:3].T, scale.report(law.estimate)[:3]
        assert ((low <= params + 1e-12) & (params - 1e-12 <= high)).all()
        assert list((low > 0) | (high < 0)) == [law.pvalue(row) < 0.05 for row in np.eye(4)[:3]]


@given(some.integers(0, 10**6))
def test_an_anchors_limits_are_where_fiellers_test_just_rejects(seed):
    law = random_law(seed, k=2)
    sign = int(np.sign(law.estimate[1]))
    limits = Anchored(np.ones(2), 1, sign).conf_int(law, 0.1)[0]
    assert np.isfinite(limits).all() == (law.pvalue(np.array([0.0, 1.0])) < 0.1)
    for limit in limits[np.isfinite(limits)]:
        assert law.pvalue(np.array([1, -sign * limit])) == pytest.approx(0.1)


def test_the_lower_limit_of_a_length_inverts_the_noncentral_chi_square():
    low = (20**0.5 - stats.norm.ppf(0.975)) / noise_factor(np.full(5, 2.0), np.eye(5), 0.05)
    assert stats.ncx2.sf(20, 5, low**2) == pytest.approx(0.025, abs=0.001)
    assert noise_factor(np.ones(5), np.eye(5), 0.05) == np.inf


def test_noise_in_other_units_does_not_cost_coverage():
    """Three precise coefficients in tiny units, beside four dummies that are pure noise."""
    truth = np.array([1e-4, 8e-5, 0.06, 0, 0, 0, 0])
    se = np.array([3e-5, 3e-5, 0.02, 0.4, 0.4, 0.5, 0.8])
    scale, covered = UnitLength(np.ones(7)), []
    for error in np.random.default_rng(0).normal(size=(300, 7)) * se:
        low, high = scale.conf_int(Normal(truth + error, np.diag(se**2)), 0.05).T
        covered.append((low <= scale.report(truth)) & (scale.report(truth) <= high))
    assert np.mean(covered, axis=0).min() >= 0.92


def test_a_standard_error_is_of_the_size_of_its_interval(alzheimer):
    fit = rr.tgqr("Ab_42 ~ age + male + tau + p_tau", alzheimer)
    for result in (fit, fit.bootstrap(400)):
        assert (result.bse < result.conf_int().diff(axis=1)[1]).all()
    # While age surely takes nearly all the length, the others cannot.
    assert fit.conf_int().drop("age").abs().max(axis=None) < 0.2


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_a_doubtful_anchor_or_angle_is_unbounded(mroz):
    fit = rr.tgqr("wage ~ educ + age", mroz, anchor="age")
    rows = np.arange(200)  # two waves that have next to nothing to do with a trend
    nothing = rr.tgqr("y ~ a + b", {"y": rows, "a": np.sin(rows), "b": np.sin(2.5 * rows)})
    for resample in (lambda f: f, lambda f: f.bootstrap(200)):
        low, high = resample(fit).conf_int().loc["educ"]
        assert (low > 0, high) == (True, np.inf)
        assert np.ptp(resample(nothing).angle_conf_int()) == pytest.approx(360)
    assert np.isfinite(fit.plot().get_xlim()).all()


def test_an_angles_limits_are_where_its_test_just_rejects(mroz):
    fit = rr.tgqr("wage ~ educ + I(exper / 100)", mroz)
    for angle in np.radians(fit.angle_conf_int()):
        assert fit.t_test([[np.sin(angle), -np.cos(angle)]]).pvalue == pytest.approx(0.05)
