import numpy as np
import pandas as pd
import pytest
import sandwich_twins as twin
import statsmodels.formula.api as smf
from hypothesis import assume, given
from hypothesis import strategies as some
from scipy.special import expit
from twins import awkward_sample, comparison_weights

import rankreg as rr
from rankreg.core._pairs import Ordering, Pairs
from rankreg.inference._log_odds import LogOdds
from rankreg.kernels._smooth import logistic_sums

INLF = "inlf ~ kidslt6 + educ + exper + age"
MODELS = [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr, rr.mrss]


@given(some.integers(0, 10**6), some.sampled_from([1e-3, 1.0, 40.0]))
def test_logistic_sums_equal_their_twin(seed, scale):
    rng = np.random.default_rng(seed)
    group, (high, low, index) = np.sort(rng.integers(3, size=25)), rng.normal(size=(3, 25))
    index = index[np.lexsort((index, group))]
    d = scale * (index[:, None] - index)
    weights = (np.outer(high, low) + np.outer(low, high)) * (group[:, None] == group) * (d != 0)
    sums, slopes = logistic_sums(index, group, high, low, scale, False)
    np.testing.assert_allclose(sums, (weights * expit(-abs(d))).sum(axis=1), atol=1e-8)
    expected = -(weights * np.sign(d) * expit(d) * expit(-d)).sum(axis=1)
    np.testing.assert_allclose(slopes, expected, atol=1e-6)


@given(some.integers(0, 10**6))
def test_misordered_counts_equal_their_twin(seed):
    sample = awkward_sample(seed)
    sample = sample.with_columns(np.round(sample.x[:, :1] * 2))
    pairs = Pairs.of(sample)
    index = pairs.x[:, 0]
    wrong = comparison_weights(pairs) * (1 - np.sign(index[:, None] - index)) / 2
    found = Ordering(sample, np.ones(1)).misordered
    np.testing.assert_allclose(found, wrong.sum(axis=0) + wrong.sum(axis=1))


@given(some.integers(0, 10**6), some.sampled_from([1e-9, 1.0, 1e9]), some.booleans())
def test_the_length_solves_its_equation(seed, size, outlier):
    sample = awkward_sample(seed)
    sample.x[0, 0] += 1e5 * outlier
    beta = size * np.array([1, 2**0.5, 3**-0.5])
    scaled = LogOdds(sample, beta)
    assume(not scaled.obstacle)
    np.testing.assert_allclose(scaled.coefficients, twin.log_odds(sample, beta), rtol=1e-7)
    by_direction, scores = scaled.linearized()
    bread, expected = twin.in_log_odds(sample, beta, np.eye(3), np.empty((len(scores), 0)))
    g = scaled.coefficients
    np.testing.assert_allclose(np.outer(g, scores), bread[:, 3:] @ expected.T, atol=1e-5 * g.max())
    jacobian = np.eye(3) + np.outer(beta, by_direction)
    np.testing.assert_allclose(jacobian, bread[:, :3] / scaled.length, atol=1e-4)


def test_mroz_reads_as_the_logit_does(mroz):
    fit = rr.mrc(INLF, mroz, scale="log-odds")
    # From an all-pairs numpy prototype of the defining equation.
    np.testing.assert_allclose(fit.params, [-1.411, 0.207, 0.125, -0.094], rtol=0.02)
    np.testing.assert_allclose(fit.tvalues, fit.params / fit.bse)
    np.testing.assert_allclose(fit.bse, smf.logit(INLF, mroz).fit(disp=0).bse[1:], rtol=0.2)
    np.testing.assert_allclose(fit.predict(mroz), mroz[fit.params.index] @ fit.params)


def test_large_samples_give_the_logit_and_minus_cox():
    rng = np.random.default_rng(0)
    n, truth = 40_000, np.array([0.8, -0.02, 0.5])
    data = pd.DataFrame({"a": rng.normal(size=n), "b": rng.exponential(30, n)})
    data["c"], data["site"] = 1 * (rng.random(n) < 0.2), rng.integers(4, size=n)
    index = data[["a", "b", "c"]] @ truth + data["site"]
    time, end = rng.exponential(np.exp(index)), rng.exponential(np.exp(2 + data["a"] / 2))
    data = data.assign(y=index + rng.logistic(size=n) > 1, time=np.minimum(time, end))
    options = {"method": "smoothed", "scale": "log-odds", "strata": "site"}
    for fit in (
        rr.mrc("y ~ a + b + c", data, **options),
        rr.mrc("time ~ a + b + c", data, event=time <= end, **options),
    ):
        assert (abs(fit.params - truth) < 3 * fit.bse).all()
        assert (fit.bse < 0.08 * abs(truth)).all()


@pytest.mark.parametrize(
    ("model", "options"), [(rr.tgqr, {}), (rr.mrc, {"method": "smoothed"})], ids=["tgqr", "mrc"]
)
def test_references_units_and_transformations_change_nothing_else(model, options, mroz):
    data = mroz.assign(g=np.array(list("abc"))[mroz["kidsge6"].clip(upper=2)])
    fit, other = (
        model(formula, data, scale="log-odds", **options)
        for formula in (
            "wage ~ C(g) + educ + exper",
            "log(wage) ~ C(g, Treatment('c')) + I(1000 * educ) + I(exper + 50)",
        )
    )
    for name in ("params", "bse"):
        moved = getattr(other, name).iloc[2:] * [1000, 1]
        np.testing.assert_allclose(moved, getattr(fit, name).iloc[2:], rtol=2e-3)
    assert other.params.iloc[0] == pytest.approx(-fit.params.iloc[1], rel=5e-3)
    tests = [f.wald_test_terms().table["statistic"] for f in (fit, other)]
    np.testing.assert_allclose(*tests, rtol=5e-3)


@pytest.mark.parametrize("model", MODELS)
def test_rescaling_keeps_the_fit_its_replicates_and_its_tests(model, mroz):
    unit = model(INLF, mroz)
    assert model(INLF, mroz, scale="log-odds").params.equals(unit.rescale("log-odds").params)
    for fit in (unit, unit.bootstrap(60), unit.jackknife(n_blocks=20)):
        odds, anchored = fit.rescale("log-odds"), fit.rescale(anchor="educ")
        assert (fit.scale, odds.scale, anchored.scale) == ("unit", "log-odds", "anchor")
        assert odds.rescale("unit").tidy().equals(fit.tidy())
        assert odds.pvalues.equals(fit.pvalues)
        assert anchored.pvalues.drop("educ").equals(fit.pvalues.drop("educ"))
        assert odds.n_concordant == fit.n_concordant
        np.testing.assert_allclose(anchored.params, odds.params / odds.params["educ"])
        if fit.replicates is not None:
            ratios = odds.replicates.div(odds.replicates["educ"].abs(), axis=0)
            np.testing.assert_allclose(anchored.replicates, ratios)


def test_the_summary_shows_log_odds_on_every_scale(mroz):
    fit = rr.tgqr(INLF, mroz)
    both, alone = fit.summary(), fit.rescale("log-odds").summary()
    assert both.tables[1].data[0] == ["", "coef", "std err", "z", "P>|z|", "[0.025", "0.975]"]
    assert (len(both.tables), len(alone.tables)) == (3, 2)
    assert both.tables[2].data == alone.tables[1].data
    assert "unit length" not in str(alone)
    odds, ratios = fit.rescale("log-odds").tidy(), fit.tidy(exponentiate=True)
    columns = ["estimate", "conf_low", "conf_high"]
    np.testing.assert_allclose(ratios[columns], np.exp(odds[columns]))
    assert ratios.drop(columns=columns).equals(odds.drop(columns=columns))


def test_best_subset_keeps_its_zeros_and_its_scale(mroz):
    fit = rr.best_subset(INLF, mroz, size=[1, 2], scale="log-odds")
    single = rr.mrc("inlf ~ exper", mroz, scale="log-odds")
    assert fit.at_size(1).params.tolist() == [0, 0, pytest.approx(single.params["exper"]), 0]
    assert fit.at_size(1).bse["exper"] == pytest.approx(single.bse["exper"])


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_separation_and_bad_scales_are_explained(mroz):
    data = mroz.assign(y=mroz["educ"] + mroz["age"] / 7 > 18.01)
    with pytest.raises(rr.FitError, match=r"separation.*infinite"):
        rr.mrc("y ~ educ + age", data, scale="log-odds")
    summary = rr.mrc("y ~ educ + age", data).summary()
    assert len(summary.tables) == 2
    assert "log odds are infinite" in " ".join(str(summary).split())
    with pytest.raises(rr.FitError, match="not above one half"):
        rr.mrc("inlf ~ educ", mroz, anchor={"educ": -1}).rescale("log-odds")
    fit = rr.tgqr(INLF, mroz)
    for call, message in [
        (lambda: rr.tgqr(INLF, mroz, scale="logit"), "'log-odds'"),
        (lambda: rr.mrc(INLF, mroz, scale="log-odds", anchor="educ"), "each set the scale"),
        (lambda: fit.rescale(), "scale must be"),
        (lambda: fit.rescale(anchor="edu"), "Did you mean 'educ'"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")
def test_an_index_of_zeros_is_not_called_separation():
    fit = rr.orm("y ~ x", {"y": [0, 1] * 20, "x": [0, 0, 1, 1] * 10}, link="probit")
    with pytest.raises(rr.FitError, match="not above one half"):
        fit.rescale("log-odds")
