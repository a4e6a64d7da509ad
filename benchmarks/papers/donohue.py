"""Redo Figures 1 to 5 and Table 2 of Donohue et al. (2016) on simulated data.

    python -m benchmarks.papers.donohue --reps 1000 --assays 500 --figures docs/figures
    python -m benchmarks.papers.donohue --figures docs/figures

Prints Markdown. The first command simulates, and saves its results beside this file. The second
prints and draws the saved results.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.ticker import LogLocator
from scipy.stats import spearmanr

import rankreg as rr
from benchmarks._tables import show
from rankreg.datasets import make_gaussian, make_plasma_assay, make_skewed, make_stable

SAVED_ANGLES = Path(__file__).with_name("donohue_angles.csv")
SAVED_ASSAYS = Path(__file__).with_name("donohue_assays.csv")
TRUE_ANGLE = np.degrees(np.arctan(1 / 2))
METHODS = ["tgqr", "eqr", "spearmax"]
ESTIMATORS = ["OLS on raw y", *METHODS]
DESIGNS = {
    3: (make_gaussian, "n", [25, 50, 100, 300, 1000, 3000]),
    4: (make_skewed, "skewness", [-1, -0.5, 0, 0.5, 1]),
    5: (make_stable, "alpha", [0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2]),
}
AXES = {
    3: {"xlabel": "Sample size", "xscale": "log"},
    4: {"xlabel": "Skewness"},
    5: {"xlabel": "Stability, alpha (2 is Gaussian)"},
}
PRINTED = {
    ("tgqr", "age"): "0.1631 (-0.114, 0.4852)",
    ("tgqr", "adas"): "-0.9866 (-1.964, -0.2361) \\*",
    ("eqr", "age"): "0.9969 (0.981, 1.0233) \\*",
    ("eqr", "adas"): "0.0785 (-0.121, 0.2687)",
    ("spearmax", "age"): "0.7761 (0.499, 1.0278) \\*",
    ("spearmax", "adas"): "-0.6306 (-1.499, -0.0702) \\*",
}


def turn(degrees):
    """A difference of angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def errors(make, options, seed):
    """Each estimator's error in angle; NaN where it has no estimate."""
    data = make(**options, seed=seed)
    x = data[["x1", "x2"]].to_numpy()
    first, second = np.linalg.lstsq(x - x.mean(axis=0), data["y"], rcond=None)[0]
    angles = [np.degrees(np.arctan2(second, first))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        for name in METHODS:
            try:
                angles.append(getattr(rr, name)("y ~ x1 + x2", data).angle)
            except rr.InputError:
                angles.append(np.nan)
    return turn(np.array(angles) - TRUE_ANGLE)


def simulate_angles(reps, n_jobs):
    """The bias and SD of each estimator at each point of Figures 3 to 5."""
    rows = []
    for figure, (make, option, values) in DESIGNS.items():
        for value in values:
            runs = Parallel(n_jobs)(delayed(errors)(make, {option: value}, s) for s in range(reps))
            for name, error in pd.DataFrame(runs, columns=ESTIMATORS).items():
                rows.append([figure, value, name, error.count(), error.mean(), error.std()])
    return pd.DataFrame(rows, columns=["figure", "value", "estimator", "fits", "bias", "sd"])


def fit_assay(signal, skew, seed):
    """What each method finds in one simulated assay."""
    assay = make_plasma_assay(seed, signal=signal, skew=skew)
    truth = np.degrees(np.arctan2(-0.8, 0.6))
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        fits = [getattr(rr, name)("abeta ~ age + adas", assay, strata="plate") for name in METHODS]
        for name, fit in zip(METHODS, fits, strict=True):
            try:
                (low, high), starred = fit.angle_conf_int(), fit.pvalues < 0.05
            except rr.FitError:  # no standard errors: neither significant nor covered
                low, high, starred = np.nan, np.nan, pd.Series(False, fit.params.index)
            rows.append(
                {
                    "method": name,
                    **fit.params,
                    **starred.add_suffix(" starred"),
                    "error": turn(fit.angle - truth),
                    "covered": (truth - low) % 360 <= high - low,
                    "no interval": np.isnan(low),
                }
            )
    found = pd.DataFrame(rows)
    angles = found["error"].to_numpy()
    return found.assign(
        gap=np.abs(turn(angles[:, None] - angles)).max(),
        rejected=fits[0].normality.pvalue < 0.001,
        split=len(found[["age starred", "adas starred"]].drop_duplicates()) > 1,
    )


def simulate_assays(count, n_jobs):
    """Summaries over the seeds from 0, for each variant of the assay and each method."""
    tables = {}
    for variant in product(["strong", "weak"], ["mild", "strong"]):
        runs = Parallel(n_jobs)(delayed(fit_assay)(*variant, seed) for seed in range(count))
        by_method = pd.concat(runs).groupby("method", sort=False)
        spread = by_method[["age", "adas", "gap"]].quantile([0.025, 0.5, 0.975]).unstack()
        spread.columns = [f"{name} {share:.1%}" for name, share in spread.columns]
        means = by_method.mean().drop(columns=["age", "adas", "gap"])
        tables[variant] = means.join(spread).assign(
            sd=by_method["error"].std(), widest=by_method["gap"].max(), assays=count
        )
    return pd.concat(tables, names=["signal", "skew"]).reset_index()


def show_angles(angles):
    def cell(bias, sd):
        return f"{bias:.2f} / {sd:.2f}".replace("-0.00", "0.00")

    for number, points in angles.groupby("figure"):
        rows = [
            [f"{value:g}", *map(cell, point["bias"], point["sd"])]
            for value, point in points.groupby("value")
        ]
        title = f"Figure {number}: bias / SD, from at least {points['fits'].min():,} fits a cell"
        show(title, [DESIGNS[number][1], *ESTIMATORS], rows)


def show_assays(assays):
    def spread(row, name, digits):
        low, middle, high = (f"{row[f'{name} {q}%']:.{digits}f}" for q in (2.5, 50.0, 97.5))
        return f"{middle} ({low}, {high})"

    weak = assays.query("signal == 'weak' and skew == 'strong'").set_index("method")
    show(
        f"Table 2, beside {assays['assays'].min():,} simulated assays",
        ["method", "term", "printed (95% interval)", "simulated (middle 95%)", "significant in"],
        [
            [name, term, printed, spread(row, term, 2), f"{row[f'{term} starred']:.0%}"]
            for (name, term), printed in PRINTED.items()
            for row in [weak.loc[name]]
        ],
    )
    show(
        "When the methods differ",
        ["signal", "skew", "index not Gaussian", "verdicts differ", "median gap", "largest gap"],
        assays.query("method == 'tgqr'").apply(
            lambda row: [
                *row[["signal", "skew"]],
                *map("{:.0%}".format, row[["rejected", "split"]]),
                *map("{:.0f}°".format, row[["gap 50.0%", "widest"]]),
            ],
            axis=1,
        ),
    )
    cell = "{:.1f} / {:.1f} / {:.0%}".format
    show(
        "Bias / SD / coverage of the angle",
        ["signal", "skew", *METHODS, "no interval"],
        [
            [
                *variant,
                *map(cell, rows["error"], rows["sd"], rows["covered"]),
                round(rows["no interval"] @ rows["assays"]),
            ]
            for variant, rows in assays.groupby(["signal", "skew"])
        ],
    )


def draw_ranks():
    """Figure 1."""
    data = make_gaussian(100, seed=0)
    index = 2 * data["x1"] + data["x2"]
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.1), layout="constrained")
    axes[0].scatter(index, data["y"], s=14)
    axes[0].set(xlabel="True index, 2 x1 + x2", ylabel="Raw response")
    axes[1].scatter(index, data["y"].rank(), s=14, color="grey")
    axes[1].set(xlabel="True index, 2 x1 + x2", ylabel="Rank of the response")
    dots = axes[2].scatter("x1", "x2", c=data["y"].rank(), s=18, data=data)
    axes[2].arrow(0, 0, 2, 1, width=0.05, color="C3")
    axes[2].set(xlabel="x1", ylabel="x2")
    axes[2].axis("equal")
    figure.colorbar(dots, label="Rank of the response")
    figure.suptitle("100 simulated rows; the arrow is the true direction")
    return figure


def draw_criterion():
    """Figure 2."""
    data = make_gaussian(20, seed=0)
    degrees = np.linspace(-180, 180, 1441)
    directions = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    rho = [spearmanr(data[["x1", "x2"]] @ beta, data["y"]).statistic for beta in directions]
    fit = rr.spearmax("y ~ x1 + x2", data)
    figure, (whole, top) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for ax in whole, top:
        ax.step(degrees, rho, where="mid")
        ax.axvline(TRUE_ANGLE, color="grey", linestyle="--", label="true angle")
        ax.plot(fit.angle, fit.objective, "o", color="C3", label="spearmax")
        ax.set(xlabel="Angle (degrees)", ylabel="Spearman's correlation")
    whole.set(title="20 simulated rows", xticks=range(-180, 181, 90))
    top.set(title="The top, enlarged", xlim=(-10, 70), ylim=(0.8, 0.95))
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def draw_angles(number, points):
    """One of Figures 3 to 5."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    for (name, line), marker in zip(points.groupby("estimator", sort=False), "os^d", strict=True):
        left.plot("value", "sd", marker=marker, markersize=4, data=line, label=name)
        noise = 2 * line["sd"] / np.sqrt(line["fits"])
        right.errorbar("value", "bias", noise, marker=marker, markersize=4, capsize=2, data=line)
    left.set(ylabel="SD of the angle (degrees)", yscale="log", **AXES[number])
    left.set_ylim(bottom=0.7 * points["sd"].min())
    right.set(ylabel="Bias of the angle (degrees)", **AXES[number])
    left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    left.yaxis.set_major_formatter("{x:g}")
    left.yaxis.set_minor_formatter("")
    for ax in left, right:
        ax.set_xticks(DESIGNS[number][2], map("{:,g}".format, DESIGNS[number][2]))
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(f"Simulated data, {points['fits'].max():,} samples a point")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, help="simulate Figures 3 to 5; the paper has 10000")
    parser.add_argument("--assays", type=int, help="simulate this many assays of each variant")
    parser.add_argument("--figures", type=Path, help="draw the figures into this folder")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    if any(count is not None and count < 2 for count in (args.reps, args.assays)):
        parser.error("--reps and --assays must be at least 2")
    if args.reps:
        simulate_angles(args.reps, args.n_jobs).round(4).to_csv(SAVED_ANGLES, index=False)
    if args.assays:
        simulate_assays(args.assays, args.n_jobs).round(4).to_csv(SAVED_ASSAYS, index=False)
    angles = pd.read_csv(SAVED_ANGLES)
    show_angles(angles)
    show_assays(pd.read_csv(SAVED_ASSAYS))
    if args.figures:
        args.figures.mkdir(parents=True, exist_ok=True)
        figures = {number: draw_angles(number, rows) for number, rows in angles.groupby("figure")}
        for number, figure in {1: draw_ranks(), 2: draw_criterion(), **figures}.items():
            figure.savefig(args.figures / f"donohue-{number}.png", dpi=90)


if __name__ == "__main__":
    main()
