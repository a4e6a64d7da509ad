"""The distribution given an index, against Kaplan-Meier, a known truth and its own invariants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

from rankreg.core._sample import Rows, Sample
from rankreg.cumulative._estimands import Mean, Quantiles, Survival
from rankreg.cumulative._second_stage import second_stage


def reader(index, y, event=None, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    fitted = second_stage(Sample(index[:, None], y, weights, None, event), np.ones(1))
    return lambda estimand, new: fitted.evaluate(estimand, Rows(np.array(new, float)[:, None]))


def censored(seed, n=200):
    rng = np.random.default_rng(seed)
    index = rng.normal(size=n).round(1)
    time, follow_up = np.ceil(5 * rng.exponential(np.exp(index))), rng.integers(1, 20, n)
    return index, np.minimum(time, follow_up), time <= follow_up


def test_few_values_of_the_index_give_kaplan_meier():
    index, y, event = censored(0)
    read = reader(1.0 * (index > 0), y, event)
    for group in (0, 1):
        known = SurvfuncRight(y[(index > 0) == group], event[(index > 0) == group])
        assert_allclose(read(Survival(known.surv_times), [group])[0], known.surv_prob, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("grouped", [False, True])
def test_curves_are_ordered_and_quantiles_invert_them(seed, grouped):
    index, y, event = censored(seed)
    read = reader(np.sign(index - 0.05) if grouped else index, y, event | (seed % 2 == 0))
    new, times, levels = np.linspace(-4, 4, 150), np.unique(y), np.array([0.05, 0.3, 0.5, 0.9])
    table = read(Survival(times), new)
    assert grouped or not (np.diff(table, axis=0) < -1e-9).any()  # groups' own curves may cross
    assert not (np.diff(table, axis=1) > 1e-9).any()
    reached = table[:, :, None] <= 1 - levels + 1e-9
    known = np.where(reached.any(axis=1), times[reached.argmax(axis=1)], np.nan)
    np.testing.assert_array_equal(read(Quantiles(levels), new), known)
    assert np.isnan(known).any() == (seed % 2 == 1)


def test_the_mean_is_the_area_under_the_curve():
    rng = np.random.default_rng(0)
    index = rng.normal(size=3000)
    y = np.exp(index + rng.normal(size=3000))
    read, times = reader(index, y), np.unique(y)
    area = times[0] + read(Survival(times[:-1]), index) @ np.diff(times)
    assert_allclose(read(Mean(), index)[:, 0], area, rtol=1e-5)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("classes", [2, 30])
def test_an_order_that_is_perfect_in_parts_keeps_the_observed_shares(seed, classes):
    rng = np.random.default_rng(seed)
    index = rng.lognormal(size=100)
    y = np.floor(classes * stats.rankdata(index + (index > 1) * rng.normal(0, 0.02, 100)) / 101)
    times = np.unique(y)[:-1]
    found = reader(index, y)(Survival(times), index).mean(axis=0)
    assert_allclose(found, np.mean(y[:, None] > times, axis=0), atol=0.02)


def test_weights_are_repeated_rows():
    index, y, event = censored(1)
    counts = np.random.default_rng(0).integers(1, 5, len(y))
    weighted = reader(index, y, event, 1.0 * counts)
    repeated = reader(*(np.repeat(part, counts)[::-1] for part in (index, y, event)))
    curves = Survival(np.unique(y))
    assert_allclose(weighted(curves, index), repeated(curves, index), atol=1e-9)


def test_a_large_sample_recovers_the_truth():
    rng = np.random.default_rng(0)
    index = rng.normal(size=100_000)
    read, new = reader(index, np.exp(index + rng.normal(size=len(index)))), np.arange(-1.0, 2)
    levels = np.array([0.05, 0.5, 0.95])
    known = np.exp(new[:, None] + stats.norm.ppf(levels))
    assert_allclose(read(Quantiles(levels), new), known, rtol=0.06)
    assert_allclose(read(Mean(), new)[:, 0], np.exp(new + 0.5), rtol=0.06)


def test_short_follow_up_at_a_high_index_is_not_filled_in_from_lower_ones():
    rng = np.random.default_rng(0)
    index = rng.normal(size=2000)
    time, follow_up = rng.exponential(np.exp(index)), np.where(index > 0.5, 0.5, 50)
    read, new = reader(index, np.minimum(time, follow_up), time <= follow_up), [-1, 2]
    assert np.isnan(read(Quantiles(np.array([0.5])), new)[:, 0]).tolist() == [False, True]
    found = read(Survival(np.array([0.4, 1.0])), new)
    assert np.isnan(found).tolist() == [[False, False], [False, True]]
    assert found[0] == pytest.approx(np.exp(-np.array([0.4, 1.0]) * np.e), abs=0.06)
