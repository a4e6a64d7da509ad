"""Rerun Tables 1 to 10 of Singh et al. (2023) on simulated data, beside the printed figures.

    python -m benchmarks.papers.singh --reps 100

Prints Markdown. A cell reads "ours (printed)".
"""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import quad

import rankreg as rr
from benchmarks._tables import show
from rankreg.datasets import make_singh
from rankreg.datasets._designs import lambda_quantile

FORMULA = "group ~ x1 + x2"
SHAPES = ["0.0 1.8", "0.0 3.0", "0.0 9.0", "0.5 8.8", "1.6 8.8"]
RATIOS = ["0.87 0.78 1.11", "0.86 0.83 1.03", "0.94 0.95 0.99", "0.87 0.88 0.99", "0.87 0.87 1.00"]
# (table, squared distance, training size): printed errors of the Fisher, Huber and rank rules.
CLEAN = {
    (3, 1, 16): [
        "35.9 33.0 11.8 29.3 30.7",
        "36.1 33.0 11.3 29.1 29.9",
        "33.5 32.8 13.3 29.6 30.2",
    ],
    (4, 1, 30): [
        "33.1 31.3 12.2 28.4 29.7",
        "33.3 31.4 11.4 28.1 29.4",
        "33.4 31.7 12.8 28.8 29.7",
    ],
    (5, 2, 16): ["28.6 25.2 7.0 21.1 22.9", "28.9 25.0 6.6 21.8 22.0", "28.9 25.1 7.9 22.9 22.4"],
    (6, 2, 30): ["26.5 24.5 6.9 21.3 22.4", "26.6 24.7 6.5 20.8 21.6", "26.9 24.7 8.0 21.5 22.4"],
}
CONTAMINATED = {
    (7, 1, 16): ["40.8 43.7 51.0", "38.5 43.1 44.7", "40.9 40.5 40.5"],
    (8, 1, 30): ["38.6 45.0 49.4", "37.4 39.1 41.2", "40.2 40.8 41.1"],
    (9, 2, 16): ["33.9 40.2 49.7", "32.4 39.0 41.7", "35.9 36.5 36.0"],
    (10, 2, 30): ["33.5 39.7 46.7", "33.3 35.2 36.7", "35.4 35.6 36.2"],
}


def shape(distribution):
    """The skewness and kurtosis of a distribution that has mean 0 and variance 1."""

    def power(u, k):
        return lambda_quantile(u, distribution) ** k

    found = [quad(power, 0, 1, k, epsabs=1e-5)[0] for k in (3, 4)]
    return np.round(found, 4) + 0.0  # no negative zero


def moments(x, passes):
    """The mean and covariance. In each Huber-type pass, a row at a Mahalanobis distance d over 2
    weighs 2 / d in the mean and the square of that in the covariance.
    """
    mean, cov = x.mean(axis=0), np.cov(x.T)
    for _ in range(passes):
        distance = np.sqrt(np.sum((x - mean) @ np.linalg.inv(cov) * (x - mean), axis=1))
        weights = 2 / np.maximum(distance, 2)
        mean = np.average(x, axis=0, weights=weights)
        cov = (x - mean).T * weights**2 @ (x - mean) / np.sum(weights**2)
    return mean, cov


def discriminant(train, test, passes):
    """The labels that the linear discriminant gives to the test rows."""
    labels, parts = zip(*train.groupby("group"), strict=True)
    (low, low_cov), (high, high_cov) = (moments(p[["x1", "x2"]].to_numpy(), passes) for p in parts)
    slopes = np.linalg.solve(low_cov + high_cov, high - low)
    return np.where((test[["x1", "x2"]] - (low + high) / 2) @ slopes > 0, labels[1], labels[0])


def quietly(train, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        return rr.mrss(FORMULA, train, method=method)


def rank_sums(distribution, seed):
    train = make_singh(30, distribution=distribution, distance=2, seed=seed)
    return [quietly(train, method).rank_sum for method in ("sweep", "lp", "mean")]


def error_rates(make, size, seed):
    train, test = make(size, seed=2 * seed), make(60, seed=2 * seed + 1)
    predictions = [discriminant(train, test, passes) for passes in (0, 5)]
    predictions.append(quietly(train, "sweep").predict(test))
    return [100 * np.mean(predicted != test["group"]) for predicted in predictions]


def beside(values, printed, digits):
    return [f"{v:.{digits}f} ({p})" for v, p in zip(values, printed.split(), strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()

    def average(work):
        return np.mean(Parallel(args.n_jobs)(delayed(work)(s) for s in range(args.reps)), axis=0)

    rows = ([d, *beside(shape(d), printed, 2)] for d, printed in enumerate(SHAPES, start=1))
    show("Table 1: the five distributions", ["distribution", "skewness", "kurtosis"], rows)

    rows = []
    for distribution, printed in enumerate(RATIOS, start=1):
        best, lp, mean = average(partial(rank_sums, distribution))
        rows.append([distribution, *beside([lp / best, mean / best, lp / mean], printed, 3)])
    show(
        "Table 2: ratios of mean rank sums", ["distribution", "(5)/(3)", "(6)/(3)", "(5)/(6)"], rows
    )

    for title, tables, option, values in (
        ("Tables 3 to 6", CLEAN, "distribution", range(1, 6)),
        ("Tables 7 to 10", CONTAMINATED, "contamination", (5, 10, 20)),
    ):
        rows = []
        for (table, distance, size), printed in tables.items():
            makers = (partial(make_singh, distance=distance, **{option: v}) for v in values)
            rates = np.array([average(partial(error_rates, make, size)) for make in makers]).T
            for rule, ours, theirs in zip(
                ("Fisher", "Huber", "`mrss`"), rates, printed, strict=True
            ):
                rows.append([table, distance, size, rule, *beside(ours, theirs, 1)])
        header = ["table", "squared distance", "n", "rule", *(f"{option} {v}" for v in values)]
        show(f"{title}: percent misclassified", header, rows)


if __name__ == "__main__":
    main()
