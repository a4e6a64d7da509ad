"""How often 95% intervals hold the truth, and how often a true zero is rejected, on simulated data.

    python -m benchmarks.calibration.coverage_study

A cell's coverage is averaged over its coefficients; its size, over those that are truly zero.
With 79 resamples the 95% percentile interval runs from the second to the 78th, and covers as often
on average as one from very many. The table of every interval takes 3 * 79 + 2, which does too.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rankreg as rr
from benchmarks._tables import show
from rankreg.datasets import make_gaussian, make_stable, make_wang

TRUTH = np.array([1.0, -1.0, 0.5, 0.0])
BOOTSTRAPS = ("percentile", "basic", "normal", "bca", "studentized")
JACKKNIVES = ("normal", "bias-corrected", "percentile", "studentized")


def table(x, **columns):
    data = pd.DataFrame(x, columns=["x1", "x2", "x3", "x4"]).assign(**columns)
    data.attrs["true_direction"] = dict(zip(data, TRUTH / np.linalg.norm(TRUTH), strict=False))
    return data


def stratified(size, seed):
    """400 rows on plates that each add their own level and multiply by their own gain."""
    rng = np.random.default_rng(seed)
    plate, x = np.arange(400) // size, rng.normal(size=(400, 4))
    level, gain = rng.normal(size=(2, 400))[:, plate]
    return table(
        x, y=3 * level + np.exp(gain + (x @ TRUTH + rng.normal(size=400)) / 2), plate=plate
    )


def censored(seed):
    """300 proportional-hazards times, about 40% of them censored at a rate that depends on x4."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(300, 4))
    time = rng.exponential(np.exp(x @ TRUTH))
    follow_up = rng.exponential(np.exp(0.7 + 0.5 * x[:, 3]))
    return table(x, y=np.minimum(time, follow_up), event=time <= follow_up)


def clustered(seed):
    """60 clusters of 5 rows, which share half the variance of each predictor and of the error."""
    rng = np.random.default_rng(seed)
    site = np.arange(300) // 5
    draws = (rng.normal(size=(60, 5))[site] + rng.normal(size=(300, 5))) / np.sqrt(2)
    return table(draws[:, :4], y=np.exp(draws[:, :4] @ TRUTH + draws[:, 4]), site=site)


def with_noise_column(make, seed):
    """A two-predictor design, and a third predictor like the first that has no effect."""
    data = make(seed=seed)
    data["x3"] = make(seed=seed + 10**6)["x1"]
    data.attrs["true_direction"] = data.attrs["true_direction"] | {"x3": 0.0}
    return data


@dataclass
class Cell:
    design: str
    make: Callable
    fit: Callable
    options: dict = field(default_factory=dict)
    cluster: str | None = None


def cells():
    wang = [
        Cell(f"Wang {model}, n = {n:,}", partial(make_wang, model, n), rr.mrc)
        for n in (200, 1000)
        for model in (1, 2, 3, 4)
    ]
    three = (rr.tgqr, rr.eqr, rr.spearmax)
    gaussian = partial(with_noise_column, partial(make_gaussian, 200))
    heavy = partial(with_noise_column, partial(make_stable, 500, alpha=1.0))
    return [
        *wang,
        *(Cell("Gaussian, n = 200", gaussian, fit) for fit in three),
        *(Cell("Cauchy, n = 500", heavy, fit) for fit in (*three, rr.mrc)),
        *(
            Cell("8 strata of 50", partial(stratified, 50), fit, {"strata": "plate"})
            for fit in (*three, rr.mrc)
        ),
        *(
            Cell("100 strata of 4", partial(stratified, 4), fit, {"strata": "plate"}, "plate")
            for fit in (rr.tgqr, rr.mrc)
        ),
        Cell("censored, n = 300", censored, rr.mrc, {"event": "event"}),
        *(Cell("60 clusters of 5", clustered, fit, cluster="site") for fit in (rr.tgqr, rr.mrc)),
    ]


def judge(cell, seed, methods):
    """For each method, the shares of intervals that cover and of true zeros rejected."""
    data = cell.make(seed=seed)
    truth = pd.Series(data.attrs["true_direction"])
    outcomes = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        fit = cell.fit("y ~ " + " + ".join(truth.index), data, cluster=cell.cluster, **cell.options)
        for name, method in methods.items():
            result = method(fit, progress=False) if method else fit
            limits = result.conf_int()
            covered = (limits[0] <= truth) & (truth <= limits[1])  # no interval counts as a miss
            outcomes[name] = covered.mean(), (result.pvalues[truth == 0] < 0.05).mean()
    return outcomes


def study(cell, plan, first_seed, n_jobs=1):
    """`plan` maps a method's name to (method, samples). Returns coverage and size by name."""
    runs = Parallel(n_jobs)(
        delayed(judge)(cell, first_seed + i, {k: m for k, (m, count) in plan.items() if i < count})
        for i in range(max(count for _, count in plan.values()))
    )
    outcomes = defaultdict(list)
    for run in runs:
        for name, outcome in run.items():
            outcomes[name].append(outcome)
    return {name: np.mean(values, axis=0) for name, values in outcomes.items()}


def bootstrap(n_boot, interval="percentile"):
    return lambda fit, **options: fit.bootstrap(n_boot, interval=interval, **options)


def jackknife(interval="normal"):
    return lambda fit, **options: fit.jackknife(interval=interval, **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=300, help="for the analytic intervals")
    parser.add_argument("--resampled", type=int, default=150, help="samples for resampling")
    parser.add_argument("--n-boot", type=int, default=79)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="run the designs whose names contain this")
    parser.add_argument("--every-interval", action="store_true", help="add a table of them all")
    args = parser.parse_args()

    def texts(cell, plan):
        found = study(cell, plan, args.seed, args.n_jobs)
        return ["{:.1f} / {:.1f}".format(*100 * found[name]) for name in plan if name in found]

    plan = {
        "analytic": (None, args.samples),
        "bootstrap": (bootstrap(args.n_boot), args.resampled),
        "jackknife": (jackknife(), args.resampled),
    }
    chosen = [cell for cell in cells() if args.only in cell.design]
    rows = ([cell.design, f"`{cell.fit.__name__}`", *texts(cell, plan)] for cell in chosen)
    show("Default intervals: coverage / size, in percent", ["design", "estimator", *plan], rows)

    plan = {
        f"bootstrap, {i}": (bootstrap(3 * args.n_boot + 2, i), args.resampled) for i in BOOTSTRAPS
    }
    plan |= {f"jackknife, {i}": (jackknife(i), args.resampled) for i in JACKKNIVES}
    chosen = [c for c in chosen if c.design.startswith("Gaussian") and c.fit is not rr.eqr]
    if chosen and args.every_interval:
        header = ["interval", *(f"`{cell.fit.__name__}`" for cell in chosen)]
        rows = zip(plan, *(texts(cell, plan) for cell in chosen), strict=True)
        show("Every interval, Gaussian design", header, rows)


if __name__ == "__main__":
    main()
