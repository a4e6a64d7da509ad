"""Responses and the times asked of them, in any precision and any type."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rankreg as rr
from rankreg.formula.tables._columns import tie_times

SURV = "Surv(t, died) ~ x"


@pytest.fixture
def trial():
    """Follow-up in tenths, which ends at 5 for everyone."""
    rng = np.random.default_rng(5)
    x, z = rng.normal(size=(2, 240))
    death = np.ceil(rng.exponential(40 * np.exp(z / 2 - x))) / 10
    loss = np.minimum(rng.integers(1, 150, 240) / 10, 5)
    return pd.DataFrame({"x": x, "z": z, "t": np.minimum(death, loss), "died": death <= loss})


def censored_fit(data):
    return rr.mrc(SURV + " + z", data, method="smoothed")


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "float16"])
def test_low_precision_stands_for_its_decimals(trial, dtype):
    narrow, times = trial.astype({"t": dtype}), [0.1, 0.3, 1.1, 2.7]
    for fit in (censored_fit, lambda data: rr.tgqr("t ~ x + z", data)):
        right, found = fit(trial).predict_survival(trial[:4], times), fit(narrow)
        stored = np.array(times, dtype="float16" if dtype == "float16" else "float32")
        for asked in (times, stored, stored.tolist()):
            assert_allclose(found.predict_survival(trial[:4], asked), right)
    for time in times:
        assert rr.roc(SURV, narrow, time=time).auc == rr.roc(SURV, trial, time=time).auc


def test_times_equal_but_for_rounding_are_tied(trial):
    entry = np.random.default_rng(0).integers(300, 800, len(trial)) / 10
    noisy = trial.assign(t=(entry + trial.t) - entry)
    assert noisy.t.nunique() > trial.t.nunique()
    assert rr.concordance(SURV, noisy).n_pairs == rr.concordance(SURV, trial).n_pairs
    fit, right = censored_fit(noisy), censored_fit(trial)
    assert right.score(noisy) == right.concordance
    for time in (0.3, 1.2, 5):
        assert_allclose(fit.predict_survival(times=time), right.predict_survival(times=time))
        assert_allclose(rr.roc(SURV, noisy, time=time).auc, rr.roc(SURV, trial, time=time).auc)
        assert_allclose(right.roc(noisy, time=time).auc, right.roc(time=time).auc)


@pytest.mark.parametrize(
    "times", [1.7e9 + np.arange(9), 1e-12 * np.arange(9), np.array([1, 1.001, 2, 1e15, np.inf])]
)
def test_times_that_really_differ_are_not_tied(times):
    assert tie_times(times)[0].tolist() == times.tolist()


@pytest.mark.parametrize(
    "asked", [pd.Timedelta(days=20), datetime.timedelta(20), np.timedelta64(480, "h")]
)
def test_a_duration_means_the_same_everywhere(trial, asked):
    days = trial.assign(t=(trial.t * 10).round())
    spans = days.assign(t=pd.to_timedelta(days.t, "D"))
    right = rr.roc(SURV, days, time=20).auc
    assert rr.roc(SURV, spans, time=asked).auc == rr.roc(SURV, spans, time=20).auc == right
    fit, plain = censored_fit(spans), censored_fit(days)
    assert fit.roc(time=asked).auc == plain.roc(time=20).auc
    assert_allclose(fit.predict_survival(times=asked), plain.predict_survival(times=20))


@pytest.mark.parametrize(
    ("holds", "asked", "message"),
    [
        ("durations", np.timedelta64(1, "M"), "no fixed length"),
        ("durations", np.timedelta64(1, "Y"), "no fixed length"),
        ("durations", pd.Timestamp("2021-01-20"), "must be durations"),
        ("dates", pd.Timedelta(days=20), "must be dates"),
        ("numbers", np.timedelta64(2, "D"), "must be numbers"),
    ],
)
def test_a_time_of_another_kind_is_refused(trial, holds, asked, message):
    spans = pd.to_timedelta(trial.t * 10, "D")
    kinds = {"durations": spans, "dates": pd.Timestamp("2021") + spans, "numbers": trial.t}
    data = trial.assign(t=kinds[holds])
    with pytest.raises(rr.InputError, match=message):
        rr.roc(SURV, data, time=asked)
    with pytest.raises(rr.InputError, match=message):
        censored_fit(data).predict_survival(times=asked)


def test_a_date_with_no_zone_is_in_the_responses_zone(trial):
    start = pd.Timestamp("2021-01-01", tz="Asia/Tokyo")
    fit = rr.tgqr("t ~ x", trial.assign(t=start + pd.to_timedelta(trial.t, "D")))
    right = fit.predict_survival(times=start + pd.Timedelta(days=2))
    for asked in (pd.Timestamp("2021-01-03"), datetime.date(2021, 1, 3)):
        assert_allclose(fit.predict_survival(times=asked), right)


def test_dates_that_nanoseconds_cannot_hold(trial):
    start, days = np.datetime64("1348-06-01", "s"), (trial.t * 10).round().astype(int)
    fit = rr.tgqr("t ~ x", trial.assign(t=start + days.to_numpy().astype("m8[D]")))
    plain = rr.tgqr("t ~ x", trial.assign(t=days))
    for kind in ("median", "mean"):
        found = (fit.predict(kind=kind).to_numpy() - start) / np.timedelta64(1, "D")
        assert_allclose(found, plain.predict(kind=kind))


def test_differences_of_python_dates_have_days(build, trial):
    trial["day"] = [datetime.date(2019, 3, 1) + datetime.timedelta(2 * i) for i in trial.index]
    x = build("t ~ I((day - day.min()).dt.days)", trial).sample.x
    assert x[:, 0].tolist() == (2 * trial.index).tolist()


def test_a_curve_at_the_end_of_follow_up(trial):
    last = (trial.t == 5) & ~trial.died
    found = rr.roc(SURV, trial, time=5)
    longer = rr.roc(SURV, trial.assign(t=trial.t + last), time=5)
    assert (found.auc, found.auc_se) == (longer.auc, longer.auc_se)
    with pytest.raises(rr.FitError, match=r"longest follow-up is 5\. Ask for an earlier time"):
        rr.roc(SURV, trial, time=5.5)


@pytest.mark.parametrize("unseen", [["b"], ["a"], ["d"], ["b", "c"]])
def test_a_declared_level_that_the_fit_lacked_is_scored_in_its_place(trial, unseen):
    trial["grade"] = pd.qcut(trial.x + trial.z, 4, labels=list("abcd"))
    fit = rr.tgqr("grade ~ x", trial[~trial.grade.isin(unseen)])
    assert fit.score(trial) == pytest.approx(rr.concordance("grade ~ x", trial).concordance)
