import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import rankreg as rr


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(0, 2, n), "z": rng.normal(1, 1, n)})
    data = data.assign(k=rng.poisson(1, n), g=rng.choice(["a", "b", "c"], n), t=rng.random(n) < 0.5)
    levels = data.g.map({"a": 0, "b": 0.5, "c": -0.5})
    data["v"] = 0.5 * data.x**2 + 0.5 * data.x * data.z + 0.3 * data.k + levels + 0.4 * data.t - 2
    data["y"] = data.v + rng.logistic(size=n)
    data["grade"] = pd.cut(data.y, [-np.inf, -1, 1, np.inf], labels=["low", "mid", "high"])
    return data


RIGHT = " ~ poly(x, 2) + z + x:z + k + g + t"
TRUE = {"x": 1.5, "z": 0.5, "k": 0.3, "g[T.b]": 0.5, "g[T.c]": -0.5, "t": 0.4}


@pytest.mark.parametrize("what", ["mean", "median"])
def test_effects_pass_through_squares_interactions_and_factors(what):
    fit = rr.mrc("y" + RIGHT, simulated(20_000), method="smoothed")
    assert fit.get_margeff(what, n_boot=2).margeff.to_dict() == pytest.approx(TRUE, abs=0.08)


def test_effects_on_classes_sum_to_zero_and_are_the_true_ones():
    data = simulated(20_000)
    effects = rr.tgqr("grade" + RIGHT, data).get_margeff(variables=["z", "t"], n_boot=2).margeff
    np.testing.assert_allclose(effects.groupby("variable").sum(), 0, atol=1e-9)
    high = expit(data.v - 1)
    true = np.mean(high * (1 - high) * 0.5 * data.x)
    assert effects["P(grade = high)", "z"] == pytest.approx(true, abs=0.008)


def test_it_agrees_with_a_logit_where_that_is_the_true_model(mroz):
    formula = "inlf ~ nwifeinc + educ + exper + age + kidslt6"
    chance = smf.logit(formula, mroz).fit(disp=False).predict()
    mroz = mroz.assign(inlf=1 * (np.random.default_rng(0).random(len(mroz)) < chance))
    ours = rr.mrc(formula, mroz, method="smoothed").get_margeff(n_boot=10)
    theirs = smf.logit(formula, mroz).fit(disp=False).get_margeff()
    assert (np.abs(ours.margeff - theirs.margeff) < theirs.margeff_se).all()
    frame = ours.summary_frame(0.1)
    np.testing.assert_allclose(frame.iloc[:, 5] - frame["dy/dx"], 1.644854 * ours.margeff_se, 1e-5)
    assert "P(inlf = 1)" in str(ours.summary())


def test_small_strata_do_not_shrink_an_effect():
    rng, strata = np.random.default_rng(0), np.arange(4000) // 10
    x, z = rng.normal(size=(2, 4000))
    data = {"x": x, "z": z, "y": x + z / 2 + rng.normal(size=400)[strata] + rng.normal(size=4000)}
    effects = rr.tgqr("y ~ x + z", data, strata=strata).get_margeff(n_boot=2).margeff
    np.testing.assert_allclose(effects, [1, 0.5], rtol=0.1)


def test_weights_units_pickles_and_workers_change_nothing():
    data = simulated(300).assign(n=lambda d: 1 + d.index % 3)
    fit = rr.tgqr("y ~ bs(x, df=4) + z + g", data, weights="n")
    found = fit.get_margeff(n_boot=6).summary_frame()
    repeated = data.loc[data.index.repeat(data.n)].assign(z=lambda d: d.z / 100)
    again = rr.tgqr("y ~ bs(x, df=4) + z + g", repeated, scale="log-odds").get_margeff(n_boot=2)
    np.testing.assert_allclose(again.margeff / [1, 100, 1, 1], found["dy/dx"], rtol=1e-6)
    with pytest.importorskip("joblib").parallel_config("threading"):
        loaded = pickle.loads(pickle.dumps(fit)).get_margeff(n_boot=6, n_jobs=2)
    pd.testing.assert_frame_equal(loaded.summary_frame(), found)


def test_copies_of_a_row_in_one_cluster_add_no_precision():
    data = simulated(150)
    copies = data.loc[data.index.repeat(4)].reset_index()
    single, naive, clustered = (
        rr.tgqr("y ~ x + z", rows, cluster=by).get_margeff(n_boot=100).margeff_se
        for rows, by in [(data, None), (copies, None), (copies, "index")]
    )
    np.testing.assert_allclose(clustered, single, rtol=0.3)
    assert (naive < 0.75 * clustered).all()


def test_variables_are_read_as_the_formula_reads_them():
    data = simulated(4000).assign(k=lambda d: d.k.clip(upper=2), gap=lambda d: d.z.where(d.t))
    formula = "y ~ C(k) + relevel(factor(g), 'c') + I(x > 1) + gap.fillna(0)"
    effects = rr.tgqr(formula, data).get_margeff(n_boot=2).margeff
    assert list(effects.index) == ["k[T.1]", "k[T.2]", "g[T.a]", "g[T.b]", "x", "gap"]
    # Half the rows a unit cross the step, which is 1.5 high.
    assert effects["x"] == pytest.approx(0.75, abs=0.2)
    assert list(rr.tgqr("y ~ x:g | g", data).get_margeff(n_boot=2).margeff.index) == ["x"]
    chosen = rr.best_subset("y ~ x + z + k", data[:100], size=1)
    assert tuple(chosen.get_margeff(n_boot=2).margeff.index) == chosen.selected


def test_censoring_allows_survival_and_refuses_a_hidden_median():
    data = simulated(3000).assign(time=lambda d: d.y.clip(upper=1), seen=lambda d: d.y <= 1)
    fit = rr.mrc("Surv(time, seen)" + RIGHT, data, method="smoothed")
    true = np.mean(expit(data.v + 0.4 * ~data.t) - expit(data.v - 0.4 * data.t))
    assert fit.get_margeff(time=0, n_boot=2).margeff["t"] == pytest.approx(true, abs=0.035)
    for options, message in [
        ({}, "hide the median of time"),
        ({"time": 2}, r"hide the P\(time > 2\)"),
        ({"what": "mean"}, "hides its mean"),
        ({"what": "survival"}, "time must be one or more"),
        ({"what": "median", "time": 0}, "time is an option"),
        ({"what": "mode"}, "what must be one of"),
        ({"variables": "v"}, "variables must be among"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            fit.get_margeff(**options)


def test_the_effect_plot_draws_average_predictions():
    data = simulated(3000)
    fit = rr.tgqr("y" + RIGHT, data)
    x, mean = fit.plot("effect", term="x", n_boot=2).lines[0].get_data()
    known = [fit.predict(data.assign(x=value), "mean").mean() for value in x]
    np.testing.assert_allclose(mean, known, atol=0.03)
    ax = rr.tgqr("grade" + RIGHT, data).plot("effect", term="g", n_boot=2)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    np.testing.assert_allclose(sum(bars.lines[0].get_ydata() for bars in ax.containers), 1)
    with pytest.raises(rr.InputError, match="give term= one of x, z"):
        fit.plot("effect")


def test_the_calibration_plot_shows_a_shift_in_new_rows():
    data, new = (simulated(4000, seed).assign(up=lambda d: d.y > 0) for seed in (0, 1))
    fit = rr.tgqr("up" + RIGHT, data)
    predicted, observed = fit.plot("calibration", newdata=new, bins=4).lines[1].get_data()
    shares = fit.predict_proba(new)[True]
    np.testing.assert_allclose(observed, new.up.groupby(pd.qcut(shares, 4, labels=False)).mean())
    np.testing.assert_allclose(predicted, observed, atol=0.05)
    predicted, observed = (
        fit.plot("calibration", newdata=new.assign(up=new.y > 1)).lines[1].get_data()
    )
    assert np.mean(predicted - observed) > 0.1


def test_the_survival_plot_and_the_ordinal_response_plot():
    data = simulated(300).assign(seen=lambda d: d.index % 3 > 0)
    fit = rr.mrc("Surv(y, seen) ~ x + z", data, method="smoothed")
    times, curve = fit.plot("survival", newdata=data[:1]).lines[0].get_data()
    np.testing.assert_allclose(curve, fit.predict_survival(data[:1], times).iloc[0])
    assert len(fit.plot("survival").lines) == len(fit.plot("calibration").lines) - 1 == 3
    with pytest.raises(rr.InputError, match="give newdata="):
        rr.tgqr("y ~ x | g", data).plot("survival")
    legend = rr.tgqr("grade ~ x + z", data).plot("response").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["low", "mid", "high", "observed"]
