"""Rerun Tables 2 to 5 of Wang (2007) on simulated data, beside the printed figures.

    python -m benchmarks.papers.wang --reps 100

Prints Markdown. A cell reads "ours (printed)". Errors are on the scale of the true coefficients:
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


def errors(cell, seed, methods):
    data = rr.datasets.make_wang(cell.model, cell.n, noise=cell.noise, seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        fits = [rr.mrc("y ~ .", data, method=method) for method in methods]
    return [fit.params.to_numpy() * np.linalg.norm(TRUTH) - TRUTH for fit in fits]


def row(cell, args):
    methods = [*METHODS.values(), *["auto"] * args.auto]
    runs = Parallel(args.n_jobs)(delayed(errors)(cell, s, methods) for s in range(args.reps))
    bias, sd = np.mean(runs, axis=(0, 2)), np.sqrt(np.mean(np.square(runs), axis=2)).mean(axis=0)
    cells = [cell.noise, cell.n]
    for j, name in enumerate(METHODS):
        cells.append(f"{round(bias[j], 2) + 0:.2f} ({getattr(cell, name + '_bias'):.2f})")
        cells.append(f"{sd[j]:.2f} ({getattr(cell, name + '_sd'):.2f})")
    return cells + [f"{sd[-1]:.2f}"] * args.auto


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=100)
    parser.add_argument("--auto", action="store_true", help="add the default solver")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    header = ["noise", "n", "IMO bias", "IMO SD", "NM bias", "NM SD", *["auto SD"] * args.auto]
    for model, table in PRINTED.groupby("model"):
        cells = (argparse.Namespace(**record) for record in table.to_dict("records"))
        show(f"Table {model + 1}: model {model}", header, (row(cell, args) for cell in cells))


if __name__ == "__main__":
    main()
