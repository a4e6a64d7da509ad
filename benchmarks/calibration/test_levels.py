"""Simulated coverage and sizes, as assertions. They take too long for the README's test command.

python -m pytest -n 2 benchmarks/calibration/test_levels.py
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rankreg as rr
from benchmarks.calibration.coverage_study import bootstrap, cells, jackknife, study

pytestmark = pytest.mark.filterwarnings("ignore::rankreg.RankregWarning")

SMOOTHED = partial(rr.mrc, method="smoothed")


def simulated(n, seed=0):
    """A logistic shift model, in which `z`, `g`, `s` and the clusters `id` have no effect."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    data = data.assign(arm=rng.permutation(n) % 2, g=rng.choice(list("abc"), n))
    data = data.assign(s=rng.choice(["p", "q"], n), id=data.index // 4)
    return data.assign(y=data.x + data.arm / 2 + rng.logistic(size=n))


def test_a_rare_level_with_one_class_is_not_taken_for_an_effect():
    rng, x = np.random.default_rng(0), np.linspace(-2, 2, 150)
    data = pd.DataFrame({"x": x, "rare": np.arange(150) % 22 == 9})
    samples = (data.assign(y=x + rng.logistic(size=150) > 1.65) for _ in range(400))
    pvalues = np.array([rr.pim("y ~ x + rare", each).pvalues["rare[T.True]"] for each in samples])
    assert np.mean(pvalues < 0.05) == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"strata": "s"}, {"cluster": "id"}])
def test_adjusted_intervals_cover_and_are_narrower(options):
    def trial(n, seed=0):
        """The model is wrong: the baseline is curved, and the arms differ in spread."""
        data = simulated(n, seed)
        return data.assign(y=data.eval("0.7 * arm + 2 * x + x**2 / 2 + (1 + arm) * z"))

    large = trial(200_000)
    truth, found = rr.pim("y ~ arm", large).win_odds("arm").probability, []
    for seed in range(150):
        fits = [rr.pim(f, trial(100, seed), **options) for f in ("y ~ arm + x", "y ~ arm")]
        adjusted, plain = (fit.win_odds("arm") for fit in fits)
        low, high = adjusted.conf_int(0.2)
        found.append([low <= truth <= high, adjusted.se / plain.se])
    covered, ratio = np.mean(found, axis=0)
    assert covered == pytest.approx(0.8, abs=0.08)
    assert ratio < 0.75


def test_standard_errors_are_the_spread_over_samples():
    fits = [
        rr.mrc("y ~ x + z + arm", simulated(200, seed), method="smoothed") for seed in range(60)
    ]
    found = [fit.get_margeff(n_boot=5) for fit in fits]
    spread = np.std([each.margeff for each in found], axis=0, ddof=1)
    se = np.sqrt(np.mean([each.margeff_se**2 for each in found], axis=0))
    np.testing.assert_allclose(se, spread, rtol=0.3)  # three standard errors of the ratio


@pytest.mark.parametrize("model", [SMOOTHED, rr.orm])
def test_intervals_for_predictions_cover(model):
    new, covered = {"x": [-1, 0, 1], "arm": [0, 0, 1]}, []
    index = np.array([-1, 0, 1.5])
    asked = [
        ("mean", {}, index),
        ("quantile", {"q": 0.75}, index + np.log(3)),
        ("survival", {"time": 0}, stats.logistic.cdf(index)),
    ]
    for seed in range(100):
        fit = model("y ~ x + arm", simulated(250, seed))
        for kind, options, true in asked:
            limits = fit.get_prediction(new, kind, **options).conf_int(0.2)
            covered.append((limits[0] <= true) & (true <= limits[1]))
    assert_allclose(np.reshape(covered, (100, 3, 3)).mean(axis=(0, 2)), 0.8, atol=0.09)


@pytest.mark.parametrize("model", [rr.mrc, rr.spearmax, rr.tgqr, rr.eqr])
@pytest.mark.parametrize(
    "distort",
    [
        lambda c: np.exp(3 * c),
        lambda c: np.append(1e6, c[1:]),
        lambda c: 1.0 * (np.arange(150) < 1),
    ],
    ids=["skewed", "outlier", "one-row level"],
)
def test_rows_of_high_leverage_do_not_make_a_true_zero_significant(model, distort):
    rejected = 0
    for seed in range(60):
        a, c, error = np.random.default_rng(seed).normal(size=(3, 150))
        rejected += (
            model("y ~ a + c", {"a": a, "c": distort(c), "y": a + error}).pvalues["c"] < 0.05
        )
    assert rejected <= 9


@pytest.mark.parametrize(
    ("design", "model", "method"),
    [
        ("Wang 1, n = 200", rr.mrc, None),
        ("Wang 4, n = 200", rr.mrc, None),
        ("censored, n = 300", rr.mrc, None),
        ("Gaussian, n = 200", rr.spearmax, None),
        ("Gaussian, n = 200", rr.eqr, None),
        ("8 strata of 50", rr.tgqr, None),
        ("100 strata of 4", rr.tgqr, None),
        ("Gaussian, n = 200", rr.tgqr, jackknife()),
        ("60 clusters of 5", rr.tgqr, bootstrap(100)),
    ],
)
def test_simulated_coverage(design, model, method):
    (cell,) = (cell for cell in cells() if (cell.design, cell.fit) == (design, model))
    coverage, size = study(cell, {"only": (method, 60)}, first_seed=0)["only"]
    assert 0.87 <= coverage <= 0.995
    assert size <= 0.15


@pytest.mark.parametrize("interval", ["normal", "bias-corrected"])
def test_the_block_jackknife_holds_its_level(interval):
    rejected = 0
    for seed in range(50):
        a, c, error = np.random.default_rng(seed).normal(size=(3, 150))
        fit = rr.mrc("y ~ a + c", {"a": a, "c": c, "y": a + error})
        rejected += fit.jackknife(interval=interval).pvalues["c"] < 0.05
    assert rejected <= 8


def test_the_noisy_bias_of_eqr_does_not_move_its_interval_off_the_truth():
    missed = 0
    for seed in range(30):
        a, c, error = np.random.default_rng(seed).normal(size=(3, 80))
        fit = rr.eqr("y ~ a + c", {"a": a, "c": c, "y": a + error})
        missed += fit.jackknife(interval="bias-corrected").pvalues["c"] < 0.05
    assert missed <= 4


def test_a_factors_test_holds_its_level_in_strata_of_four():
    fits = (
        SMOOTHED("y ~ x + z + g", simulated(400, s), strata=np.arange(400) // 4) for s in range(200)
    )
    assert np.mean([fit.wald_test("g").pvalue < 0.2 for fit in fits]) == pytest.approx(
        0.2, abs=0.08
    )


def test_a_factor_with_a_rare_level_holds_the_level_and_is_found():
    def rejections(effect):
        for seed in range(100):
            rng = np.random.default_rng(seed)
            a, g = rng.lognormal(size=150), rng.choice(5, 150, p=[0.4, 0.3, 0.15, 0.1, 0.05])
            data = {"a": a, "g": g, "y": a + effect * (g == 1) + rng.logistic(size=150)}
            yield rr.mrc("y ~ a + C(g)", data, method="smoothed").wald_test("g").pvalue < 0.05

    assert sum(rejections(0)) <= 11  # a level of 5% passes this 996 times in 1,000
    assert sum(rejections(1.5)) >= 75
