import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import rankreg as rr

pytestmark = pytest.mark.filterwarnings("error")
GRADES = ["poor", "fair", "good"]


def simulated(n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    data["y"] = data.a + 0.5 * data.b + rng.logistic(size=n)
    data["grade"] = pd.cut(data.y, [-np.inf, -1, 1, np.inf], labels=GRADES)
    data["plate"] = rng.choice(["p", "q"], n)
    data["reading"] = np.exp(data.y / 5) * np.where(data.plate == "p", 200, 25_000)
    return data


def test_an_ordinal_response_gets_labels_and_the_true_probabilities():
    fit, new = rr.tgqr("grade ~ a + b", simulated(20_000)), simulated(200, 1)
    shares = fit.predict_proba(new)
    below = expit(np.array([-1, 1]) - (new.a + 0.5 * new.b).to_numpy()[:, None])
    assert list(shares) == GRADES
    assert np.abs(shares - np.diff(below, prepend=0, append=1)).mean().max() < 0.01
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert fit.predict(new, "class").tolist() == shares.idxmax(axis=1).tolist()
    median = fit.predict(new, "median")
    assert median.dtype == new.grade.dtype
    assert median.tolist() == (shares.cumsum(axis=1) >= 0.5).idxmax(axis=1).tolist()
    np.testing.assert_allclose(fit.predict_survival(new, "fair")["fair"], shares["good"])
    with pytest.raises(rr.InputError, match="have no mean"):
        fit.predict(new, "mean")


def test_two_classes_keep_their_own_values_in_either_order():
    data = simulated().assign(dose=lambda d: np.where(d.y > 0, 10, 2))
    fit, turned = (rr.tgqr("dose ~ a + b", data, positive=high) for high in (10, 2))
    assert list(turned.predict_proba()) == [10, 2]
    np.testing.assert_allclose(fit.predict_proba()[10], turned.predict_proba()[10], atol=1e-8)
    np.testing.assert_allclose(turned.predict(kind="mean"), 2 + 8 * fit.predict_proba()[10])
    assert set(fit.predict(kind="class")) == {2, 10}


def test_small_whole_numbers_count_as_classes(mroz):
    fit = rr.tgqr("kidsge6 ~ age + educ", mroz)
    shares = fit.predict_proba()
    assert list(shares) == sorted(set(mroz.kidsge6))
    np.testing.assert_allclose(shares @ shares.columns.to_numpy(), fit.predict(kind="mean"))


def test_intervals_cover_new_rows_and_follow_a_transformation():
    data, new = simulated(1000), simulated(20_000, 1)
    limits = rr.tgqr("y ~ a + b", data).predict_interval(new)
    assert new.y.between(limits.lower, limits.upper).mean() == pytest.approx(0.9, abs=0.03)
    np.testing.assert_allclose(
        rr.tgqr("exp(y) ~ a + b", data).predict_interval(new), np.exp(limits)
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D"),
        lambda days: pd.Timestamp("2020-03-01", tz="Asia/Tokyo") + pd.to_timedelta(days, "D"),
        lambda days: pd.to_timedelta(days, "D"),
        lambda days: (pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D")).dt.date,
        lambda days: (pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D")).dt.to_period("D"),
    ],
)
def test_dates_come_back_as_dates(convert):
    data = simulated().assign(days=lambda d: (30 * d.y).round(), when=lambda d: convert(d.days))
    plain, dated = rr.tgqr("days ~ a + b", data), rr.tgqr("when ~ a + b", data)
    new = data[:5].assign(a=[np.nan, 0, 1, 2, 3])
    median = dated.predict(new, "median")
    assert median.dtype == data.when.dtype
    assert median.isna().tolist() == [True, *[False] * 4]
    assert median[1:].tolist() == convert(plain.predict(new, "median")[1:]).tolist()
    mean, days = dated.predict(new, "mean")[1:], plain.predict(new, "mean")[1:]
    assert (convert(np.floor(days)) <= mean).all()
    assert (mean <= convert(np.ceil(days))).all()
    np.testing.assert_allclose(
        dated.predict_survival(new, data.when[:2]), plain.predict_survival(new, data.days[:2])
    )
    with pytest.raises(rr.InputError, match="must be dates or durations"):
        dated.predict_survival(new, 30)


@pytest.mark.parametrize("written", [("", "plate"), (" | plate", None), (" + strata(plate)", None)])
def test_each_stratum_has_its_own_distribution(written):
    data, new = simulated(), simulated(2000, 1)
    fit = rr.tgqr("reading ~ a + b" + written[0], data, strata=written[1])
    fit = pickle.loads(pickle.dumps(fit))
    ratio = np.log(fit.predict(new, "median") / new.reading)
    assert np.abs(ratio.groupby(new.plate).median()).max() < 0.1
    pd.testing.assert_frame_equal(fit.predict_interval(), fit.predict_interval(data))
    gap = fit.predict(new[:2].assign(plate=[None, "p"]), "mean")
    assert gap.isna().tolist() == [True, False]
    with pytest.raises(rr.InputError, match="'r', a stratum that the fit never saw"):
        fit.predict(new.assign(plate="r"), "mean")
    with pytest.warns(rr.RankregWarning, match="pools the 2 strata"):
        fit.predict(new.drop(columns="plate"), "response")


def test_strata_that_cannot_be_found_are_errors():
    data = simulated().assign(lab=lambda d: (d.plate == "p") & (d.index > 200))
    with pytest.raises(rr.InputError, match=r"\('q', True\), a stratum that the fit never saw"):
        rr.tgqr("y ~ a", data, strata=["plate", "lab"]).predict(data.assign(lab=True), "mean")
    with pytest.raises(rr.InputError, match="strata were an array"):
        rr.tgqr("y ~ a", data, strata=data.plate).predict_interval(data)
    with pytest.warns(rr.RankregWarning, match="10 observations, too few for a 90% interval"):
        rr.tgqr("y ~ a", data, strata=data.index // 10).predict_interval()


def test_censoring_hides_quantiles_and_the_mean():
    data = simulated(3000).assign(time=lambda d: d.y.clip(upper=1), seen=lambda d: d.y <= 1)
    fit = rr.mrc("Surv(time, seen) ~ a + b", data, method="smoothed")
    new = {"a": [-1, 2], "b": [0, 0]}
    found = fit.predict_quantiles(new, [0.1, 0.5, 0.95])
    assert found.isna().to_numpy().tolist() == [[False, False, True], [False, True, True]]
    assert found.loc[0, 0.5] == pytest.approx(-1, abs=0.3)
    curves = fit.predict_survival(new, [0, 1.5])
    assert curves[0].tolist() == pytest.approx(expit([-1, 2]), abs=0.06)
    assert curves[1.5].isna().all()
    for call in (lambda: fit.predict(new, "mean"), fit.predict_proba):
        with pytest.raises(rr.InputError, match="is censored"):
            call()


def test_every_model_predicts_on_any_scale_and_for_no_rows(mroz):
    formula = "inlf ~ kidslt6 + educ + exper"
    for fit in (rr.mrss(formula, mroz, method="mean"), rr.best_subset(formula, mroz, size=1)):
        shares = fit.predict_proba(mroz)
        np.testing.assert_allclose(fit.rescale("log-odds").predict_proba(), shares, atol=1e-8)
        np.testing.assert_allclose(fit.predict(mroz, "mean"), shares[1])
        assert fit.predict_interval(mroz[:0]).shape == (0, 2)


def test_bad_options_are_named():
    data = simulated()
    fit = rr.tgqr("y ~ a + b", data)
    endless = rr.tgqr("y ~ a + b", data.assign(y=data.y.where(data.y < 2, np.inf)))
    assert np.isinf(endless.predict_interval().upper).any()
    for call, message in [
        (fit.predict_proba, "too many to be classes"),
        (lambda: fit.predict_quantiles(q=50), "q must be between 0 and 1"),
        (lambda: fit.predict_quantiles(q=[]), "q is empty"),
        (lambda: fit.predict_interval(alpha=0), "alpha must be"),
        (fit.predict_survival, "times must be one or more values"),
        (lambda: fit.predict_survival(times=[1, np.nan]), "times must be one or more values"),
        (lambda: fit.predict_survival(times=pd.Timestamp("2020")), "times must be numbers"),
        (lambda: endless.predict(kind="mean"), "infinite values"),
        (lambda: fit.score(data.assign(y=np.nan)), "no row with the response"),
        (lambda: fit.score(data.assign(y=1)), "No two rows can be compared"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            call()


def test_score_uses_the_fits_columns_and_takes_new_strata():
    data, new = (
        simulated(150, seed).assign(seen=lambda d: d.index % 4 > 0, n=lambda d: d.index % 3)
        for seed in (0, 1)
    )
    options = {"event": "seen", "weights": "n", "strata": "plate"}
    fit = rr.mrc("y ~ a + b", data, method="smoothed", **options)
    assert fit.score(data) == pytest.approx(fit.concordance)
    new = new.assign(plate=new.plate + "2", a=new.a.mask(new.index < 5))
    rows = new.assign(s=fit.predict(new)).dropna()
    y, s, plate = (rows[name].to_numpy() for name in ("y", "s", "plate"))
    pairs = (y[:, None] > y) * (plate[:, None] == plate) * np.outer(rows.n, rows.n * rows.seen)
    assert fit.score(new) == pytest.approx(np.sum(pairs * (s[:, None] > s)) / pairs.sum())


def test_an_offset_follows_the_sign_of_the_index(mroz):
    fit = rr.orm("wage ~ educ + age + offset(exper / 20)", mroz, link="cloglog")
    other = fit.rescale("log-hazard")
    np.testing.assert_allclose(other.predict(mroz), -fit.predict(mroz))
    np.testing.assert_allclose(other.fittedvalues, -fit.fittedvalues)
