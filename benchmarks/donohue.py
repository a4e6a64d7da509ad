"""Rerun Figures 3 to 5 of Donohue et al. (2016) on simulated data.

    python benchmarks/donohue.py --reps 1000 [--figure donohue.png]

Prints Markdown. A cell reads "bias / SD" of the estimated angle, in degrees.
"""

import argparse
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from _tables import show
from joblib import Parallel, delayed

import rankreg as rr
from rankreg.datasets import make_gaussian, make_skewed, make_stable

TRUE_ANGLE = np.degrees(np.arctan(1 / 2))
ESTIMATORS = ["OLS on raw y", "tgqr", "eqr", "spearmax"]
FIGURES = {
    "Figure 3: Gaussian": (make_gaussian, "n", [25, 50, 100, 300, 1000, 3000]),
    "Figure 4: skewed, alpha = 1": (make_skewed, "skewness", [-1, -0.5, 0, 0.5, 1]),
    "Figure 5: symmetric stable": (make_stable, "alpha", [0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2]),
}


def errors(make, seed):
    """Each estimator's error in angle; NaN where it has no estimate."""
    data = make(seed=seed)
    x = data[["x1", "x2"]].to_numpy()
    first, second = np.linalg.lstsq(x - x.mean(axis=0), data["y"], rcond=None)[0]
    angles = [np.degrees(np.arctan2(second, first))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        for name in ESTIMATORS[1:]:
            try:
                angles.append(getattr(rr, name)("y ~ x1 + x2", data).angle)
            except rr.InputError:
                angles.append(np.nan)
    return (np.array(angles) - TRUE_ANGLE + 180) % 360 - 180


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--figure", help="save the plots to this file")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex="col", layout="constrained")
    for (title, (make, option, values)), (top, bottom) in zip(FIGURES.items(), axes.T, strict=True):
        runs = np.array(
            [
                Parallel(args.n_jobs)(
                    delayed(errors)(partial(make, **{option: value}), s) for s in range(args.reps)
                )
                for value in values
            ]
        )
        bias, sd = np.nanmean(runs, axis=1), np.nanstd(runs, axis=1)
        rows = [
            [value, *map("{:.2f} / {:.2f}".format, bias[i], sd[i]), np.isnan(runs[i]).sum()]
            for i, value in enumerate(values)
        ]
        show(title, [option, *ESTIMATORS, "no fit"], rows)
        top.plot(values, sd, ".-", label=ESTIMATORS)
        top.set(title=title, yscale="log", ylabel="SD of the angle (degrees)")
        bottom.plot(values, bias, ".-")
        bottom.set(
            xlabel=option, ylabel="Bias (degrees)", xscale="log" if option == "n" else "linear"
        )
    axes[0, 0].legend()
    figure.suptitle(f"Simulated data, {args.reps:,} samples a point")
    if args.figure:
        figure.savefig(args.figure, dpi=80)


if __name__ == "__main__":
    main()
