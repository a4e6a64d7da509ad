"""Bias and coverage of `get_margeff` on simulated data, for results/prediction.md.

    python -m benchmarks.calibration.effects [samples] [rows] [replicates] [design ...]

The index has a square, an interaction, a count, a factor and a variable with no effect. The truth
is the population's average effect, from the model's own formulas on a million rows. The last
designs draw real, skewed predictors instead, and add a linear response.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import rankreg as rr
from benchmarks._tables import show
from benchmarks.calibration._real_designs import predictors as real_predictors

FORMULA = "y ~ x + I(x^2) + z + x:z + count + g + idle"
CUTS, TIME, CLUSTER_SIZE = np.array([-0.5, 0.8, 2.0]), 1.5, 10
#: What is asked of each design's fit, and its true value at an index.
DESIGNS = {
    "linear, mean": ({}, lambda v: v[:, None]),
    "lognormal, mean": ({}, lambda v: np.exp(v / 2 + 1 / 8)[:, None]),
    "lognormal, median": ({"what": "median"}, lambda v: np.exp(v / 2)[:, None]),
    "logit, probability": ({}, lambda v: expit(v - 0.5)[:, None]),
    "ordinal, probabilities": (
        {"what": "proba"},
        lambda v: np.diff(expit(CUTS - v[:, None]), axis=1, prepend=0, append=1),
    ),
    "censored, survival": ({"time": TIME}, lambda v: np.exp(-TIME * np.exp(-v))[:, None]),
    "clustered, mean": ({}, lambda v: v[:, None]),
}
#: The table of real predictors, and the method of `mrc`.
REAL = {
    "Boston, mean": ("Boston", "smoothed"),
    "pbc, mean": ("pbc", "smoothed"),
    "401ksubs, mean, default solver": ("401ksubs", "auto"),
}


def predictors(n, rng):
    return pd.DataFrame(
        {
            "x": rng.uniform(-2, 2, n),
            "z": rng.normal(size=n),
            "count": rng.poisson(2, n),
            "g": rng.choice(list("abc"), n, p=[0.5, 0.3, 0.2]),
            "idle": rng.normal(size=n),
        }
    )


def index(d):
    levels = d.g.map({"a": 0, "b": 0.5, "c": -0.4})
    return (0.6 * d.x - 0.2 * d.x**2 + (0.5 + 0.2 * d.x) * d.z + 0.25 * d["count"] + levels).values


def truth(design):
    """The effects, in the order of `get_margeff`."""
    if design in REAL:
        return real_predictors(REAL[design][0])[1].to_numpy()
    d, value = predictors(10**6, np.random.default_rng(0)), DESIGNS[design][1]

    def average(**changed):
        return value(index(d.assign(**changed))).mean(axis=0)

    effects = [(average(**{c: d[c] + 1e-4}) - average()) / 1e-4 for c in "xz"]
    effects += [average(count=d["count"] + 1) - average()]
    effects += [average(g=level) - average(g="a") for level in "bc"]
    return np.array([*effects, 0 * effects[0]]).T.ravel()


def fit_to_sample(design, n, rng):
    if design in REAL:
        (table, method), noise = REAL[design], rng.logistic(size=n)
        x, beta = real_predictors(table)
        d = x.iloc[rng.integers(len(x), size=n)].reset_index(drop=True)
        return rr.mrc("y ~ .", d.assign(y=d @ beta + noise), method=method)
    d, options = predictors(n, rng), {}
    kind, noise = design.split(",")[0], rng.normal(size=n)
    if kind == "clustered":
        options["cluster"] = site = np.arange(n) // CLUSTER_SIZE
        noise = (noise + rng.normal(size=n)[site]) / np.sqrt(2)
        d["z"] = (d.z + rng.normal(size=n)[site]) / np.sqrt(2)
    y = index(d) + (rng.logistic(size=n) if kind in ("logit", "ordinal") else noise)
    if kind == "lognormal":
        y = np.exp(y / 2)
    elif kind in ("logit", "ordinal"):
        y = np.searchsorted([0.5] if kind == "logit" else CUTS, y)
    elif kind == "censored":
        time, follow_up = rng.exponential(np.exp(index(d))), rng.uniform(0, 8, n)
        y, options["event"] = np.minimum(time, follow_up), time <= follow_up
    return rr.mrc(FORMULA, d.assign(y=y), method="smoothed", **options)


def estimate(design, n, n_boot, rng):
    fit, asked = fit_to_sample(design, n, rng), DESIGNS[design][0] if design in DESIGNS else {}
    frame = fit.get_margeff(**asked, n_boot=n_boot, seed=rng, progress=False)
    return frame.summary_frame().to_numpy()[:, [0, 1, 4, 5]]


def row(design, samples, n, n_boot):
    true, rng = truth(design), np.random.default_rng(1)
    found = np.array([estimate(design, n, n_boot, rng) for _ in range(samples)])
    effect, se, low, high = found.transpose(2, 0, 1)
    covered = ((low <= true) & (true <= high)).mean(axis=0)
    bias = (effect.mean(axis=0) - true) / effect.std(axis=0)
    return [
        design,
        f"{effect.mean(axis=0) @ true / (true @ true):.3f}",
        f"{bias[np.abs(bias).argmax()]:+.2f}",
        f"{np.mean(se.mean(axis=0) / effect.std(axis=0)):.2f}",
        f"{covered.mean():.1%}",
        f"{covered.min():.1%}",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rr.RankregWarning)
    samples, n, n_boot = (*map(int, sys.argv[1:4]), *(150, 400, 50)[len(sys.argv[1:4]) :])
    chosen = [name for name in DESIGNS | REAL if name.startswith(tuple(sys.argv[4:]) or "")]
    show(
        f"{samples} simulated samples of {n} rows, {n_boot} replicates each",
        [
            "design, effect on",
            "estimate / truth",
            "worst bias, in sd",
            "se / sd",
            "95% coverage",
            "worst effect",
        ],
        (row(design, samples, n, n_boot) for design in chosen),
    )
