"""The test of parallel effects, against Rao's statistic by brute force, and on awkward tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import rankreg as rr


def simulated(n=300, seed=0, spread=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    data = data.assign(known=rng.normal(0, 0.3, n), count=rng.integers(1, 4, n))
    y = data.x / 2 + data.arm / 2 + data.known + np.exp(spread * data.arm) * rng.logistic(size=n)
    return data.assign(y=y, grade=np.digitize(y, [-1, 0.3, 1.5]))


def rao(chances, point, seen):
    """The score statistic of a multinomial model, by differences and the expected information."""
    steps = 1e-6 * np.eye(len(point))
    slopes = np.array([(chances(point + step) - chances(point - step)) / 2e-6 for step in steps])
    score = (slopes / chances(point))[:, np.arange(len(seen)), seen].sum(axis=1)
    information = np.einsum("anc,bnc->ab", slopes / chances(point), slopes)
    return score @ np.linalg.solve(information, score)


@pytest.mark.parametrize(("link", "cdf"), [("logit", expit), ("probit", stats.norm.cdf)])
@pytest.mark.parametrize("dispersion", [None, "~ arm"])
def test_with_few_classes_it_is_raos_statistic(link, cdf, dispersion):
    data = simulated(spread=0.3)
    fit = rr.orm("grade ~ x + arm + offset(known)", data, link=link, dispersion=dispersion)
    x, arm, known = data[["x", "arm", "known"]].to_numpy().T[:, :, None]

    def chances(point):
        effect = point[5] + np.append(0, point[:2])
        latent = point[2:5] - x * effect - arm * point[6] - known
        below = cdf(latent / np.exp(arm * point[7:].sum()))
        return np.diff(below, prepend=0, append=1)

    expected = rao(chances, np.r_[0, 0, fit.thresholds, fit.params], data.grade)
    assert fit.test_parallel().statistic["x"] == pytest.approx(expected, rel=1e-5)


def test_for_two_groups_it_is_pearsons_test_of_fit():
    data = simulated(spread=0.5)
    fit, seen = rr.orm("grade ~ arm", data), pd.crosstab(data.arm, data.grade).to_numpy()
    expected = fit.predict_proba({"arm": [0, 1]}).to_numpy() * seen.sum(axis=1, keepdims=True)
    pearson = np.sum((seen - expected) ** 2 / expected)
    assert_allclose(fit.test_parallel().loc["arm"], [pearson, 2, stats.chi2.sf(pearson, 2)], 1e-5)


@pytest.mark.parametrize("censored", [False, True])
def test_with_many_values_it_follows_the_likelihood_ratio(censored):
    found = []
    for seed in range(15):
        data = simulated(600, seed, spread=seed / 40)
        end = np.random.default_rng(seed + 99).normal(2, 2, 600) if censored else np.inf
        data, event = data.assign(y=np.minimum(data.y, end)), (data.y < end).to_numpy()
        plain = rr.orm("y ~ x + arm", data, event=event)
        ratio = rr.anova(plain, rr.orm("y ~ x", data, event=event, nominal="arm")).lr_statistic
        found.append([plain.test_parallel().statistic["arm"], ratio.iloc[1]])
    assert np.corrcoef(np.transpose(found))[0, 1] > 0.95
    assert np.divide(*np.sum(found, axis=0)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("link", ["cloglog", "loglog"])
def test_a_far_row_does_not_inflate_it(link):
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 3, 60)
    data = pd.DataFrame({"size": size, "y": rng.normal(size=60) - np.log(size) / 3})
    found = rr.orm("y ~ size", data, link=link).test_parallel()
    assert found.statistic["all"] < 50


def test_sparse_classes_do_not_make_it_depend_on_the_order_of_rows():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": rng.choice(list("abc"), 80), "arm": rng.integers(2, size=80)})
    data["y"] = np.r_[2, 3, 4, 4, rng.random(76) < 0.3]
    shuffled = (data.sample(frac=1, random_state=seed) for seed in range(6))
    first, *others = (rr.orm("y ~ g + arm", each).test_parallel() for each in shuffled)
    for other in others:
        assert_allclose(other, first, rtol=1e-5)


@pytest.mark.parametrize("rows", [3, 12])
@pytest.mark.parametrize("option", ["cluster", "sampling_weights"])
def test_a_small_level_is_not_rejected_under_a_design(rows, option):
    def pvalue(seed):
        data = simulated(200, seed).assign(rare=lambda d: 1 * (d.index < rows))
        design = data.index % 50 if option == "cluster" else data["count"]
        fit = rr.orm("y ~ x + arm + known + rare", data, **{option: np.asarray(design)})
        return fit.test_parallel().pvalue["rare"]

    pvalues = np.array([pvalue(seed) for seed in range(40)])
    assert pvalues.min() > 1e-4
    assert np.sum(pvalues < 0.05) <= stats.binom.isf(0.01, 40, 0.05)


def test_a_heap_at_zero_leaves_a_test():
    data = simulated(1000).assign(y=lambda d: (d.y - d.y.quantile(0.96)).clip(lower=0))
    found = rr.orm("y ~ x + arm", data).test_parallel()
    assert found["df"].tolist() == [2, 2, 4]
    assert found.pvalue.notna().all()


def test_a_term_with_no_test_is_named():
    data = simulated()
    two = data.assign(site=1, grade=1 * (data.y > 0), z=data.known)
    both = pd.concat([data.assign(site=0, z=0.0), two], ignore_index=True)
    with pytest.warns(rr.RankregWarning, match="no test for z,"):
        found = rr.orm("grade ~ x + z", both, strata="site").test_parallel()
    assert found["df"].tolist() == [2, 0, 2]


def test_a_fit_whose_curves_cross_is_tested():
    data = simulated(spread=0.8)
    data.loc[0, ["arm", "grade"]] = 8, 3
    with pytest.warns(rr.RankregWarning, match="cross"):
        fit = rr.orm("grade ~ x", data, nominal="~ arm")
    assert 0 < fit.test_parallel().pvalue["x"] < 1
