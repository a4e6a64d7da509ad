"""Rerun the simulations and the example of Zhou and Lin (2005), beside their printed figures.

    python -m benchmarks.papers.zhou_lin --reps 2000 --figures docs/figures

Prints Markdown. A cell reads "ours (printed)". Tables and Figures 1 to 3 use simulated data.
"""

import argparse
import functools
import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import integrate, stats

import rankreg as rr
from benchmarks._tables import show

TRUTH = np.array([2 / 1.2, 1 / 1.2])
PRINTED_REPS = 500
METHODS = {
    "mle": "MLE",
    "profile": "CM",
    "labroc": "MHS",
    "glm": "AP",
    "placement": "PC",
    "rank": "ZH",
}
WITH_ERRORS = ("mle", "profile", "rank")
# The 100 false-positive rates of eq. 13, and the (mean, SD) of the cases' components in section 4.
RATES = (np.arange(100) + 0.5) / 100
CASES = {1: [(2, 1.2)], 2: [(1.2, 1.2), (2.2, 1.5)]}

# (n0, n1, method): bias, SD and RMSE of alpha0, then of alpha1.
TABLE_1 = {
    (100, 100, "mle"): (0.038, 0.209, 0.212, 0.012, 0.137, 0.137),
    (100, 100, "profile"): (0.074, 0.213, 0.226, 0.043, 0.141, 0.148),
    (100, 100, "labroc"): (0.002, 0.212, 0.212, -0.033, 0.142, 0.146),
    (100, 100, "glm"): (0.025, 0.225, 0.226, 0.041, 0.164, 0.169),
    (100, 100, "placement"): (-0.105, 0.169, 0.199, -0.163, 0.088, 0.185),
    (100, 100, "rank"): (0.126, 0.205, 0.241, 0.367, 0.095, 0.379),
    (200, 100, "mle"): (0.028, 0.180, 0.182, 0.009, 0.113, 0.113),
    (200, 100, "profile"): (0.039, 0.184, 0.188, 0.022, 0.115, 0.117),
    (200, 100, "labroc"): (0.022, 0.208, 0.209, -0.014, 0.142, 0.143),
    (200, 100, "glm"): (0.027, 0.191, 0.193, 0.034, 0.131, 0.136),
    (200, 100, "placement"): (-0.105, 0.142, 0.177, -0.129, 0.092, 0.158),
    (200, 100, "rank"): (0.128, 0.168, 0.211, 0.288, 0.063, 0.295),
    (200, 200, "mle"): (0.016, 0.140, 0.141, 0.002, 0.093, 0.093),
    (200, 200, "profile"): (0.024, 0.142, 0.144, 0.012, 0.094, 0.095),
    (200, 200, "labroc"): (-0.009, 0.137, 0.137, -0.014, 0.102, 0.103),
    (200, 200, "glm"): (0.009, 0.144, 0.145, 0.017, 0.103, 0.104),
    (200, 200, "placement"): (-0.108, 0.123, 0.164, -0.132, 0.087, 0.158),
    (200, 200, "rank"): (0.049, 0.152, 0.160, 0.305, 0.078, 0.315),
}
# (n0, n1): SD, mean and SD of the standard error, and coverage of alpha0, then of alpha1.
TABLE_2 = {
    (50, 100): (0.230, 0.226, 0.049, 0.939, 0.160, 0.161, 0.043, 0.917),
    (100, 100): (0.209, 0.202, 0.040, 0.920, 0.137, 0.133, 0.031, 0.922),
    (200, 100): (0.180, 0.186, 0.035, 0.931, 0.113, 0.113, 0.024, 0.933),
    (200, 200): (0.140, 0.140, 0.020, 0.947, 0.093, 0.091, 0.015, 0.929),
}
# (n0, n1, components): as Table 2, without coverage. The paper has the MLE alone.
TABLE_3 = {
    (50, 50, 3): (0.239, 0.244, 0.034, 0.159, 0.167, 0.036),
    (100, 100, 3): (0.164, 0.168, 0.016, 0.111, 0.113, 0.018),
    (100, 100, 2): (0.155, 0.161, 0.014, 0.097, 0.105, 0.015),
    (200, 200, 2): (0.106, 0.112, 0.006, 0.068, 0.071, 0.007),
}
# method: alpha0 and its standard error, then alpha1 and its own.
TABLE_4 = {
    "mle": (1.192, 0.158, 0.431, 0.081),
    "profile": (1.235, 0.129, 0.480, 0.074),
    "labroc": (1.177, 0.160, 0.399, 0.082),
    "glm": (1.142, 0.153, 0.468, 0.110),
    "placement": (1.343, 0.192, 0.490, 0.040),
    "rank": (1.240, 0.161, 0.911, 0.048),
}


def samples(n0, n1, components, reps, seed):
    """The same simulated samples for every method."""
    rng = np.random.default_rng([seed, n0, n1, components])
    for _ in range(reps):
        yield rr.datasets.make_binormal(n0, n1, components=components, seed=rng)


@functools.cache
def simulate(n0, n1, components, method, reps, seed):
    """Estimates and any analytic standard errors: a row for each sample that has a fit."""
    estimates, errors = [], []
    for data in samples(n0, n1, components, reps, seed):
        try:
            fit = rr.binormal_roc("status ~ marker", data, method=method)
        except rr.FitError:
            continue
        if not fit.converged:
            continue
        estimates.append(fit.params.to_numpy())
        errors.append(fit.bse.to_numpy() if method in WITH_ERRORS else np.full(2, np.nan))
    return np.array(estimates), np.array(errors)


def figures(estimate, error, truth):
    """Each statistic of one parameter, with the variance that one replication gives it."""

    def mean(values):
        return values.mean(), values.var()

    def root(squares):
        return math.sqrt(squares.mean()), squares.var() / (4 * squares.mean())

    return {
        "bias": mean(estimate - truth),
        "SD": root((estimate - estimate.mean()) ** 2),
        "RMSE": root((estimate - truth) ** 2),
        "mean SE": mean(error),
        "SD of SE": root((error - error.mean()) ** 2),
        "coverage": mean(abs(estimate - truth) <= stats.norm.ppf(0.975) * error),
    }


def beside(design, statistics, printed, reps, seed):
    """A row's cells, its widest gap in simulation errors of both studies, and its failed fits."""
    estimates, errors = simulate(*design, reps, seed)
    found = [figures(estimates[:, j], errors[:, j], TRUTH[j]) for j in range(2)]
    ours, variance = np.array([each[name] for each in found for name in statistics]).T
    if printed is None:
        return [*(f"{value:.3f}" for value in ours), "", reps - len(estimates)]
    rounding = 0.001**2 / 12
    noise = np.sqrt(variance * (1 / len(estimates) + 1 / PRINTED_REPS) + rounding)
    gap = np.max(abs(ours - printed) / noise)
    return [*pairs(ours, printed), f"{gap:.1f}", reps - len(estimates)]


def pairs(ours, printed):
    return [f"{a:.3f} ({b:.3f})" for a, b in zip(ours, printed, strict=True)]


def columns(statistics):
    return [f"a{j} {name}" for j in range(2) for name in statistics] + ["gap", "no fit"]


def simulation_tables(reps, seed):
    names = ("bias", "SD", "RMSE")
    rows = [
        [n0, n1, f"`{m}` ({METHODS[m]})", *beside((n0, n1, 1, m), names, printed, reps, seed)]
        for (n0, n1, m), printed in TABLE_1.items()
    ]
    show("Table 1: simulated binormal data", ["n0", "n1", "method", *columns(names)], rows)
    names = ("SD", "mean SE", "SD of SE", "coverage")
    rows = [
        [*sizes, *beside((*sizes, 1, "mle"), names, printed, reps, seed)]
        for sizes, printed in TABLE_2.items()
    ]
    show("Table 2: standard errors, simulated binormal data", ["n0", "n1", *columns(names)], rows)
    rows = [
        [*design, f"`{m}`", *beside((*design, m), names[:3], {"mle": printed}.get(m), reps, seed)]
        for design, printed in TABLE_3.items()
        for m in WITH_ERRORS
    ]
    header = ["n0", "n1", "components", "method", *columns(names[:3])]
    show("Table 3: standard errors, simulated mixtures", header, rows)


def example_table():
    pancreas = rr.datasets.load_pancreas()
    pancreas["untied"] = pancreas["ca199"] + 1e-6 * pancreas["status"]
    rows = []
    for marker, method in [*(("ca199", m) for m in METHODS), ("untied", "mle"), ("ca125", "mle")]:
        fit = rr.binormal_roc(f"status ~ {marker}", pancreas, method=method)
        ours = np.column_stack((fit.params, fit.bse)).ravel()
        name = "`ca199`, tied cases ranked higher" if marker == "untied" else f"`{marker}`"
        rows.append([name, f"`{method}` ({METHODS[method]})", *pairs(ours, TABLE_4[method])])
    show("Table 4: the pancreatic-cancer data", ["marker", "method", "a0", "SE", "a1", "SE"], rows)


def coverage_table(reps, seed):
    """Not in the paper: how often the 95% intervals of derived quantities hold the truth."""

    def curve(u):
        return stats.norm.cdf(TRUTH[0] + TRUTH[1] * stats.norm.ppf(u))

    auc, part = (integrate.quad(curve, 0, stop)[0] for stop in (1, 0.2))
    covered = {}
    for n in (50, 200):
        hits = []
        for data in samples(n, n, 1, reps, seed):
            try:
                fit = rr.binormal_roc("status ~ marker", data)
            except rr.FitError:
                continue
            roc, band = fit.empirical, fit.curve(0.1).iloc[0]
            intervals = {
                "binormal AUC": (auc, fit.auc_conf_int()),
                "binormal partial AUC, FPR <= 0.2": (part, fit.partial_auc_conf_int(0.2)),
                "binormal band at FPR 0.1": (curve(0.1), band[["lower", "upper"]]),
                "empirical AUC": (auc, roc.auc_conf_int()),
                'empirical AUC, `scale="logit"`': (auc, roc.auc_conf_int(scale="logit")),
                "empirical partial AUC, FPR <= 0.2": (part, roc.partial_auc_conf_int(0.2)),
            }
            hits.append({name: low <= x <= high for name, (x, (low, high)) in intervals.items()})
        covered[f"n0 = n1 = {n}"] = pd.DataFrame(hits).mean().map("{:.3f}".format)
    title = f"Coverage of other 95% intervals, {reps:,} simulated binormal samples"
    show(title, ["interval", *covered], pd.DataFrame(covered).itertuples())


def true_curve(components):
    cuts = stats.norm.isf(RATES)
    return np.mean([stats.norm.sf(cuts, *case) for case in CASES[components]], axis=0)


def fitted_curves(design, reps, seed):
    """Each method's (samples, rates) curves, under the paper's name for it."""
    line = np.array([np.ones(len(RATES)), stats.norm.ppf(RATES)])
    return {
        name: stats.norm.cdf(simulate(*design, method, reps, seed)[0] @ line)
        for method, name in METHODS.items()
    }


def squared_errors(design, reps, seed):
    """Eq. 13 for each method and sample."""
    truth, curves = true_curve(design[2]), fitted_curves(design, reps, seed)
    return {name: ((each - truth) ** 2).mean(axis=1) for name, each in curves.items()}


def error_table(reps, seed):
    designs = [(100, 100, 1), (200, 100, 1), (200, 200, 1), (100, 100, 2), (200, 200, 2)]
    rows = [
        [*design, *(f"{1e3 * e.mean():.3f}" for e in squared_errors(design, reps, seed).values())]
        for design in designs
    ]
    show(
        "Figures 1 to 3: mean ASE, in thousandths",
        ["n0", "n1", "components", *METHODS.values()],
        rows,
    )


def draw_errors(ax, design, reps, seed):
    errors = squared_errors(design, reps, seed)
    ax.boxplot(list(errors.values()), showfliers=False, medianprops={"color": "black"})
    ax.set_xticks(range(1, len(errors) + 1), list(errors))
    ax.set(title=f"n0 = {design[0]}, n1 = {design[1]}", ylabel="Average squared error (ASE)")


def draw_mean_curves(left, middle, design, reps, seed):
    """The mean curves all but coincide, so their distances from the truth are drawn too."""
    truth, dashes = (
        true_curve(design[2]),
        ["-", "--", "-.", ":", (0, (9, 2)), (0, (4, 1, 1, 1, 1, 1))],
    )
    left.plot(RATES, truth, color="0.8", linewidth=5, label="truth")
    middle.axhline(0, color="0.8", linewidth=5)
    for (name, curves), dash in zip(fitted_curves(design, reps, seed).items(), dashes, strict=True):
        left.plot(RATES, curves.mean(axis=0), linestyle=dash, linewidth=1.2, label=name)
        middle.plot(RATES, curves.mean(axis=0) - truth, linestyle=dash, linewidth=1.2)
    left.set(title="Mean fitted curve", xlabel="False-positive rate", ylabel="True-positive rate")
    middle.set(title="Mean fitted curve less the truth", xlabel="False-positive rate")
    left.legend(frameon=False, handlelength=3.5)


def draw_figures(folder, reps, seed):
    figures = {number: Figure((11, 3.8), layout="constrained") for number in (1, 2, 3)}
    figures[1].suptitle("Simulated binormal data")
    sizes = [(100, 100), (200, 100), (200, 200)]
    for ax, size in zip(figures[1].subplots(1, 3, sharey=True), sizes, strict=True):
        draw_errors(ax, (*size, 1), reps, seed)
        ax.label_outer()
    for number, n in ((2, 100), (3, 200)):
        figures[number].suptitle("Simulated data, the cases from a mixture of two normals")
        left, middle, right = figures[number].subplots(1, 3)
        draw_mean_curves(left, middle, (n, n, 2), reps, seed)
        draw_errors(right, (n, n, 2), reps, seed)
    figures[4] = example_figure()
    folder.mkdir(parents=True, exist_ok=True)
    for number, figure in figures.items():
        figure.savefig(folder / f"zhou-lin-{number}.png", dpi=90)


def example_figure():
    pancreas, figure = rr.datasets.load_pancreas(), Figure((10, 5), layout="constrained")
    fits = {
        name: rr.binormal_roc("status ~ ca199", pancreas, method=m) for m, name in METHODS.items()
    }
    left, right = figure.subplots(1, 2)
    fits["MLE"].plot(left).set_title("The maximum likelihood fit")
    rr.plot_roc(fits, right).set_title("The six methods")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=PRINTED_REPS, help="samples for each design")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figures", type=Path, help="a folder for Figures 1 to 4")
    options = parser.parse_args()
    if options.reps < 4:
        parser.error("--reps must be at least 4")
    simulation_tables(options.reps, options.seed)
    error_table(options.reps, options.seed)
    if options.figures:
        draw_figures(options.figures, options.reps, options.seed)
    example_table()
    coverage_table(options.reps // 2, options.seed)


if __name__ == "__main__":
    main()
