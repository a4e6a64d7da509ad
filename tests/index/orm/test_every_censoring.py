"""Left and interval censoring and delayed entry, against slow twins and their own symmetries."""

import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from sklearn.isotonic import IsotonicRegression

import rankreg as rr

R = json.loads((Path(__file__).parents[2] / "references" / "survey.json").read_text())
LAWS = {"logit": stats.logistic, "probit": stats.norm, "cauchit": stats.cauchy}
LAWS |= {"cloglog": stats.gumbel_l, "loglog": stats.gumbel_r}
LEFT, LATE = "Surv(value, detected, type='left')", "Surv(start, stop, event)"
INTERVAL = "Surv(lower, upper, type='interval2')"


def simulated(n=200, seed=0, digits=1):
    """One true response, seen in each of the three ways."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.integers(2, size=n)})
    data = data.assign(s=rng.choice(["p", "q"], n), n=rng.integers(1, 4, n), id=np.arange(n) // 4)
    y = (data.x - data.z + rng.logistic(size=n)).round(digits)
    limit, kind = rng.choice([-1.5, -0.5], n), rng.choice(4, n, p=[0.1, 0.6, 0.15, 0.15])
    lower, upper = (y + side * (0.1 + rng.exponential(size=n)).round(digits) for side in (-1, 1))
    return data.assign(
        value=np.maximum(y, limit),
        detected=y >= limit,
        lower=np.choose(kind, [y, lower, np.nan, lower]).round(digits),
        upper=np.choose(kind, [y, upper, upper, np.nan]).round(digits),
        start=np.where(kind > 1, -99, np.minimum(lower - 1, 1)).round(digits),
        stop=y,
        event=rng.random(n) < 0.8,
    )


def twin(data, link, response):
    """The maximum over a step at every end, by a general optimizer: the slopes, and the height."""
    entry = np.full(len(data), -np.inf)
    if response == INTERVAL:
        low, high = data.lower.fillna(-np.inf), data.upper.fillna(np.inf)
        low = low - 0.01 * (low == high)
    elif response == LEFT:
        low = np.where(data.detected, data.value - 0.01, -np.inf)
        high = data.value - 0.01 * ~data.detected
    else:
        low, high = data.stop - 0.01 * data.event, np.where(data.event, data.stop, np.inf)
        entry = data.start
    tops = np.unique(high)[:-1]
    low, high, entry = (np.searchsorted(np.unique(high), e, "right") for e in (low, high, entry))
    x, law = data[["x", "z"]].to_numpy(), LAWS[link]

    def loss(point):
        edges, index = np.r_[-np.inf, np.cumsum(point[2:]), np.inf], x @ point[:2]
        gradient, value = np.zeros(len(point)), 0
        for a, b, sign in ((low, high, -1), (entry, -1 + 0 * low, 1)):
            mass = np.maximum(law.sf(edges[a] - index) - law.sf(edges[b] - index), 1e-300)
            value += sign * np.log(mass).sum()
            for end, side in ((a, -sign), (b, sign)):
                pull = side * np.nan_to_num(law.pdf(edges[end] - index)) / mass
                by_edge = np.bincount(end % len(edges), pull, len(edges))[1:-1]
                gradient += np.append(-pull @ x, np.cumsum(by_edge[::-1])[::-1])
        return value, gradient

    start = np.r_[0, 0, -1.5, np.full(len(tops) - 1, 2.5 / len(tops))]
    bounds = [(None, None)] * 3 + [(1e-12, None)] * (len(tops) - 1)
    with np.errstate(all="ignore"):
        options = {"ftol": 1e-13, "maxiter": 1000}
        found = minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, options=options)
    return found.x[:2], -found.fun


@pytest.mark.parametrize("link", LAWS)
@pytest.mark.parametrize("response", [LEFT, INTERVAL, LATE])
def test_it_reaches_a_general_optimizers_maximum(link, response):
    data = simulated(120)
    fit, (slopes, llf) = rr.orm(f"{response} ~ x + z", data, link=link), twin(data, link, response)
    assert fit.converged
    assert fit.llf == pytest.approx(llf, abs=1e-6)
    assert_allclose(fit.params, slopes, atol=1e-4)


@pytest.mark.parametrize("response", [LEFT, INTERVAL, LATE])
def test_weights_strata_and_clusters_keep_their_symmetries(response):
    data, formula = simulated(), f"{response} ~ x + z"
    fit = pickle.loads(pickle.dumps(rr.orm(formula, data, weights="n", strata="s")))
    other = data.loc[data.index.repeat(data.n)][::-1].copy()
    other.loc[other.s == "p", ["value", "lower", "upper", "start", "stop"]] *= 3
    other = rr.orm(formula, other, strata="s")
    assert_allclose(other.conf_int(), fit.conf_int(), rtol=1e-5)
    assert_allclose(other.conf_int(method="profile"), fit.conf_int(method="profile"), rtol=1e-5)
    assert_allclose(other.concordance_conf_int(), fit.concordance_conf_int())
    assert_allclose([other.llr, fit.score(data)], [fit.llr, fit.concordance])
    once, thrice = (rr.orm(formula, pd.concat([data] * n), cluster="id") for n in (1, 3))
    assert_allclose(thrice.bse, once.bse, rtol=1e-5)
    assert_allclose(once.jackknife().bse, once.bse, rtol=0.1)
    assert rr.cross_validate(once).concordance == pytest.approx(once.concordance, abs=0.03)
    effect = once.get_margeff(time=data.stop[data.lower == data.upper].max(), variables="x")
    assert 0 < effect.margeff_se["x"] < effect.margeff["x"]


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
@pytest.mark.parametrize(
    ("model", "mirror"),
    [
        (partial(rr.orm, link="cloglog"), partial(rr.orm, link="loglog")),
        (partial(rr.mrc, scale="log-odds"),) * 2,
        (partial(rr.mrc, method="smoothed"),) * 2,
    ],
)
def test_left_censoring_is_right_censoring_in_a_mirror(model, mirror):
    data = simulated()
    fit = model(f"{LEFT} ~ x + z", data)
    other = mirror(
        "Surv(value, detected) ~ x + z", data.assign(value=-data.value, x=-data.x, z=-data.z)
    )
    assert_allclose([fit.params, fit.bse], [other.params, other.bse], rtol=1e-6)
    assert_allclose(fit.concordance_conf_int(), other.concordance_conf_int())
    new = {"x": [-3, 1], "z": [1, 0]}
    assert fit.predict(new, "median").isna().tolist() == [True, False]
    assert fit.predict_survival(new, [-2, -1.5]).isna().all().tolist() == [True, False]
    with pytest.raises(rr.InputError, match="hides its mean"):
        fit.predict(new, "mean", time=1)


def test_two_groups_under_one_limit_get_their_own_shares():
    data = simulated().assign(
        value=lambda d: d.stop.clip(lower=-1), detected=lambda d: d.stop >= -1
    )
    found = rr.mrc(f"{LEFT} ~ z", data, method="smoothed").predict_survival({"z": [0, 1]}, 0)
    assert_allclose(found[0], (data.stop > 0).groupby(data.z).mean())


def no_effect(response, data, **options):
    return rr.orm(f"{response} ~ arm", pd.concat([data.assign(arm=a) for a in (0, 1)]), **options)


@pytest.mark.parametrize("link", LAWS)
def test_with_no_effect_the_curve_is_turnbulls(link):
    data = simulated(80)
    low, high = data.lower.fillna(-np.inf).to_numpy(), data.upper.fillna(np.inf).to_numpy()
    tops = np.unique(high)
    inside = (tops <= high[:, None]) & ((tops > low[:, None]) | (tops == high[:, None]))
    mass = np.full(len(tops), 1 / len(tops))
    for _ in range(20_000):
        mass *= (1 / (inside @ mass)) @ inside / len(data)
    fit = no_effect(INTERVAL, data, link=link)
    found = fit.predict_survival({"arm": [0]}, tops[:-1]).iloc[0]
    assert_allclose(found, 1 - np.cumsum(mass)[:-1], atol=1e-5)
    assert fit.llnull == pytest.approx(2 * np.log(inside @ mass).sum(), abs=1e-5)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(0)
    visit = np.sort(rng.uniform(0, 2, 500))
    ill = rng.exponential(size=500) <= visit
    data = pd.DataFrame(
        {"lower": np.where(ill, np.nan, visit), "upper": np.where(ill, visit, None)}
    )
    known = IsotonicRegression().fit_transform(visit, ill)
    found = no_effect(INTERVAL, data).predict_survival({"arm": [0]}, visit).iloc[0]
    assert_allclose(1 - found, known, atol=1e-7)


def test_a_grid_of_visits_is_an_ordinal_response_and_hides_what_lies_between():
    data = simulated().assign(
        upper=lambda d: np.ceil(d.stop.clip(-2, 2)), lower=lambda d: d.upper - 1
    )
    fit, known = rr.orm(f"{INTERVAL} ~ x", data), rr.orm("upper ~ x", data)
    assert_allclose(fit.conf_int(), known.conf_int(), rtol=1e-6)
    assert_allclose(fit.predict(kind="median"), known.predict(kind="median"))
    assert_allclose(fit.predict_survival(None, 0), known.predict_survival(None, 0))
    assert fit.predict_survival(None, 0.5).isna().all(axis=None)


def test_late_entry_matches_survfit_concordance_and_the_person_period_glm():
    lung = rr.datasets.load_lung().assign(entry=lambda d: d.time // (2 + (d.index + 1) % 7))
    response = "Surv(entry, time, status)"
    found = rr.concordance(f"{response} ~ age + strata(sex)", lung)
    assert_allclose([found.concordance, found.se], [R["late"]["concordance"], R["late"]["se"]])
    fit = no_effect(response, lung, link="cloglog", cov_type="nonrobust")
    curve = fit.get_prediction({"arm": [0.5]}, "survival", time=[100, 300, 600])
    assert_allclose([curve.predicted, curve.se * 2**0.5], [*R["curve"].values()], rtol=1e-6)

    fit = rr.orm(f"{response} ~ age + sex", lung, link="cloglog", cov_type="HC0")
    periods = pd.DataFrame({"period": np.unique(lung.time[lung.status == 2])})
    rows = lung.reset_index().merge(periods, how="cross").query("entry < period <= time")
    rows["died"] = 1 * ((rows.time == rows.period) & (rows.status == 2))
    family = sm.families.Binomial(sm.families.links.CLogLog())
    model = smf.glm("died ~ 0 + C(period) + age + sex", rows, family=family)
    glm = model.fit(tol=1e-12)
    assert_allclose([*fit.params, fit.llf], [*-glm.params[-2:], glm.llf], atol=1e-6)
    scores = pd.DataFrame(model.score_obs(glm.params)).groupby(rows["index"].to_numpy()).sum()
    moves = scores.to_numpy() @ np.linalg.inv(model.hessian(glm.params, observed=True))
    assert_allclose(fit.cov_params(), (moves.T @ moves)[-2:, -2:], rtol=1e-5)


@pytest.mark.parametrize("link", ["cloglog", "logit"])
def test_splitting_a_subjects_time_changes_nothing(link):
    data = simulated().assign(subject=lambda d: d.index, middle=lambda d: d.stop - 0.45)
    split = pd.concat([data.assign(stop=data.middle, event=False), data.assign(start=data.middle)])
    options = {"link": link, "cluster": "subject", "cov_type": "HC0"}
    whole, parts = (rr.orm(f"{LATE} ~ x + z", d, **options) for d in (data, split))
    assert_allclose(parts.conf_int(), whole.conf_int(), rtol=1e-6)
    assert_allclose(parts.concordance_conf_int(), whole.concordance_conf_int())


def test_a_risk_set_that_empties_ends_the_curve_and_keeps_the_later_rows():
    data = simulated(400).assign(era=lambda d: d.index // 100 % 2)
    data.loc[data.groupby(["s", "era"]).stop.idxmax(), ["stop", "event"]] = 9, True
    data = data.assign(
        start=data.start.clip(lower=-10) + 20 * data.era, stop=data.stop + 20 * data.era
    )
    with pytest.warns(rr.RankregWarning, match="everyone at risk has the event"):
        fit = rr.orm(f"{LATE} ~ x | s", data, link="cloglog", cov_type="HC0")
    known = rr.orm(f"{LATE} ~ x + strata(s, era)", data, link="cloglog", cov_type="HC0")
    assert_allclose(fit.conf_int(), known.conf_int())
    assert_allclose(fit.thresholds, known.thresholds.xs(0, level="era"))
    assert (fit.predict_survival(data, 15) == 0).all(axis=None)


def test_the_concordance_counts_the_pairs_whose_order_is_certain():
    data = simulated().assign(x=lambda d: d.x.round(1))
    low, high = data.lower.fillna(-np.inf).to_numpy(), data.upper.fillna(np.inf).to_numpy()
    above = np.where((low == high)[:, None], low[:, None] > high, low[:, None] >= high)
    right = above * (np.sign(np.subtract.outer(*[data.x.to_numpy()] * 2)) + 1) / 2
    value = right.sum() / above.sum()
    excess = right - value * above
    found = rr.concordance(f"{INTERVAL} ~ x", data)
    se = np.linalg.norm(excess.sum(axis=0) + excess.sum(axis=1)) / above.sum()
    assert_allclose([found.n_pairs, found.concordance, found.se], [above.sum(), value, se])


def test_the_summary_counts_each_kind_and_dates_are_ends_too():
    data = simulated()
    data.loc[0, ["lower", "upper"]], data.loc[1, ["lower", "upper"]] = np.nan, [-np.inf, np.inf]
    fit, rest = rr.orm(f"{INTERVAL} ~ x", data), data[2:]
    text = " ".join(str(fit.summary()).split())
    for label, rows in {
        "Dropped (missing)": [1, 1],
        "Observed exactly": rest.lower == rest.upper,
        "Left-censored": rest.lower.isna(),
        "Interval-censored": rest.lower < rest.upper,
        "Right-censored": rest.upper.isna(),
    }.items():
        assert f"{label}: {sum(rows)} " in text
    days = {end: pd.to_timedelta((10 * rest[end]).round(), "D") for end in ("lower", "upper")}
    dated = rest.assign(**{end: pd.Timestamp("2020-01-01") + gap for end, gap in days.items()})
    dated = rr.orm(f"{INTERVAL} ~ x", dated)
    assert_allclose(dated.params, fit.params)
    gap = dated.predict({"x": [0]}, "median")[0] - pd.Timestamp("2020-01-01")
    assert gap.days == round(10 * fit.predict({"x": [0]}, "median")[0])


@pytest.mark.parametrize("response", [INTERVAL, LATE])
def test_a_level_with_no_event_is_separation(response):
    data = simulated().assign(rare=lambda d: d.index < 6)
    data.loc[data.rare, ["lower", "upper", "event"]] = 0, np.nan, False
    with pytest.warns(rr.RankregWarning, match="Separation.*rare"):
        low, high = rr.orm(f"{response} ~ x + rare", data, link="cloglog").conf_int().iloc[1]
    assert -2 < low < high == np.inf


@pytest.mark.parametrize("over", ["", ">"])
def test_a_laboratorys_export_is_refused_with_a_line_that_works(over):
    data = simulated().assign(value=lambda d: d.value + 2.05)
    signs = np.where(data.detected, np.where(data.value > 4, over, ""), "<")
    data["conc (mg)"] = signs + data.value.round(2).astype(str)
    with pytest.raises(rr.InputError, match="readings past a limit") as caught:
        rr.orm("`conc (mg)` ~ x", data)
    _, line, last = str(caught.value).splitlines()
    scope = {"pd": pd, "data": data[["x", "conc (mg)"]]}
    exec(line.strip(), scope)
    fit = rr.orm(last.split('"')[1] + " ~ x", scope["data"])
    assert fit.params["x"] == pytest.approx(rr.orm(f"{LEFT} ~ x", data).params["x"], rel=0.1)
    assert fit.nobs == len(data)


@pytest.mark.parametrize("response", [LEFT, INTERVAL, LATE])
@pytest.mark.parametrize(
    "name", ["mrc", "spearmax", "tgqr", "eqr", "mrss", "best_subset", "roc", "binormal_roc"]
)
def test_other_functions_name_orm(name, response):
    model, data = getattr(rr, name), simulated()
    model = partial(model, size=1) if name == "best_subset" else model
    if (name, response) == ("mrc", LEFT):
        with pytest.raises(rr.InputError, match="right censoring"):
            model(f"{response} ~ x", data).roc(time=0)
    else:
        with pytest.raises(rr.InputError, match="Use orm"):
            model(f"{response} ~ x", data)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("Surv(upper, lower, type='interval2')", "lower is below upper in"),
        ("Surv(stop, stop, event)", "never at risk"),
        ("Surv(lower, upper, event, type='interval')", "is none of"),
        ("Surv(start, stop, event, type='right')", "is none of"),
        ("Surv(value, type='left')", "is none of"),
        ("Surv(s, detected, type='left')", "holds labels"),
    ],
)
def test_bad_responses_are_named(response, message):
    with pytest.raises(rr.InputError, match=message):
        rr.orm(f"{response} ~ x", simulated())


def test_too_wide_a_band_is_refused():
    data = simulated(20_000, digits=8).assign(lower=lambda d: d.stop, upper=lambda d: d.stop)
    data.loc[0, ["lower", "upper"]] = -3, 3
    with pytest.raises(rr.TooLargeError, match="Round the values"):
        rr.orm(f"{INTERVAL} ~ x", data)


def test_a_gap_in_follow_up_is_named():
    lung = rr.datasets.load_lung()
    early = lung[::2].assign(start=0, died=lambda d: (d.status == 2) & (d.time < 100))
    late = lung[1::2].query("time > 200").assign(start=200, died=lambda d: d.status == 2)
    rows = pd.concat([early.assign(time=early.time.clip(upper=100)), late])
    with pytest.warns(rr.RankregWarning, match="Nobody is at risk from 100 to 200"):
        fit = rr.orm("Surv(start, time, died) ~ sex", rows, link="cloglog")
    assert np.ptp(fit.predict_survival({"sex": [1]}, [100, 200]).to_numpy()) == 0
