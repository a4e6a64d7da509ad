"""Rerun Tables 2 to 5 of Wang (2007) on simulated data, beside the printed figures.

    python -m benchmarks.papers.wang --reps 100

Prints Markdown. An entry reads "ours (printed)". Errors are on the scale of the true coefficients:
the unit estimate times their length. "SD" is, as in the paper, the mean root mean squared error.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rankreg as rr
from benchmarks._tables import show

TRUTH = np.array([2.5, 0, np.sqrt(3), 7 / 3, 0, 0, np.sqrt(5), 0])
PRINTED = pd.read_csv(Path(__file__).with_name("wang_printed.csv"))
METHODS = {"imo": "imo", "nm": "nelder-mead"}


def errors(design, seed, methods):
    data = rr.datasets.make_wang(design["model"], design["n"], noise=design["noise"], seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        fits = [rr.mrc("y ~ .", data, method=method) for method in methods]
    return [fit.params.to_numpy() * np.linalg.norm(TRUTH) - TRUTH for fit in fits]


def row(design, args):
    methods = [*METHODS.values(), "auto"] if args.auto else list(METHODS.values())
    runs = Parallel(args.n_jobs)(delayed(errors)(design, s, methods) for s in range(args.reps))
    bias, sd = np.mean(runs, axis=(0, 2)), np.sqrt(np.mean(np.square(runs), axis=2)).mean(axis=0)
    entries = [design["noise"], design["n"]]
    for j, name in enumerate(METHODS):
        entries.append(f"{round(bias[j], 2) + 0:.2f} ({design[name + '_bias']:.2f})")
        entries.append(f"{sd[j]:.2f} ({design[name + '_sd']:.2f})")
    return [*entries, f"{sd[-1]:.2f}"] if args.auto else entries


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=100)
    parser.add_argument("--auto", action="store_true", help="add the default solver")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    header = ["noise", "n", "IMO bias", "IMO SD", "NM bias", "NM SD"]
    if args.auto:
        header.append("auto SD")
    for model, table in PRINTED.groupby("model"):
        printed = table.to_dict("records")
        show(f"Table {model + 1}: model {model}", header, (row(design, args) for design in printed))


if __name__ == "__main__":
    main()
