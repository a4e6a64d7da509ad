"""Coverage with real responses, for results/coverage.md.

    python -m benchmarks.calibration.populations [model ...] [--samples 300] [--n-jobs -1]

Each large real table stands for a population, and its own fit is the
truth. No model holds there. A fit that warns still counts.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rankreg as rr
from benchmarks._real_tables import POPULATIONS, POPULATIONS_TUNED, load
from benchmarks._tables import show

ROWS = 300
#: The warning of a ridge was developed on these two, and on `POPULATIONS_TUNED`.
TUNED = {*POPULATIONS_TUNED, "Ecdat/VietNamI", "modeldata/lending_club"}
#: An interval that covers less than this, in percent, should come with a warning.
POOR = 87
MODELS = {
    "orm": rr.orm,
    "nonrobust": partial(rr.orm, cov_type="nonrobust"),
    "pim": rr.pim,
    "mrc": partial(rr.mrc, scale="log-odds"),
    "smoothed": partial(rr.mrc, scale="log-odds", method="smoothed"),
    "spearmax": partial(rr.spearmax, scale="log-odds", method="smoothed"),
    "tgqr": partial(rr.tgqr, scale="log-odds"),
    "eqr": partial(rr.eqr, scale="log-odds"),
}


def population(name):
    columns = POPULATIONS[name].replace("~", "+").replace(" ", "").split("+")
    return load(*name.split("/"))[columns].dropna()


def intervals(model, name, rows, samples):
    """For samples from a population, whose own fit is the truth: whether each coefficient's 95%
    interval covers, its width over the central 95% of the estimates, and whether the fit warned."""
    table, formula, rng = population(name), POPULATIONS[name], np.random.default_rng(0)
    found, warned = [], []
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", rr.RankregWarning)
        truth = model(formula, table).params
        while len(found) < samples:
            heard.clear()
            try:
                fit = model(formula, table.sample(rows, replace=True, random_state=rng))
                limits = fit.conf_int()
            except rr.InputError:
                continue
            if limits.index.equals(truth.index):  # a sample may lack a level
                found.append([fit.params, limits[0], limits[1]])
                warned.append(any(each.category is rr.RankregWarning for each in heard))
    estimate, low, high = np.transpose(found, (1, 0, 2))
    covered = (low <= truth.to_numpy()) & (truth.to_numpy() <= high)
    width = np.median(high - low, axis=0) / np.ptp(np.quantile(estimate, [0.025, 0.975], 0), 0)
    return pd.DataFrame(covered, columns=truth.index), width, np.array(warned)


def figures(model, name, samples):
    covered, width, warned = intervals(MODELS[model], name, ROWS, samples)
    shares = 100 * covered.mean()
    return {
        "model": model,
        "population": f"`{name}`\\*" if name in TUNED else f"`{name}`",
        "tuned": name in TUNED,
        "mean": shares.mean(),
        "worst": shares.min(),
        "width": np.median(width),
        "widest": width[np.isfinite(width)].max(),
        "warned": 100 * warned.mean(),
        "coefficient": shares.idxmin(),
        "misses warned": 100 * warned[~covered[shares.idxmin()]].mean(),
    }


def summary(model, found):
    worst = found.groupby("tuned")["worst"].min()
    return [
        f"`{model}`",
        "{:.1f}% ({:.1f} to {:.1f})".format(*found["mean"].agg(["mean", "min", "max"])),
        *(f"{worst[tuned]:.1f}%" for tuned in (True, False)),
        f"{found['width'].min():.2f} to {found['width'].max():.2f}",
        f"{found['widest'].max():.2f}",
        "{:.1f}% / {:.1f}%".format(*found["warned"].agg(["median", "mean"])),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    models = args.models
    jobs = (delayed(figures)(model, name, args.samples) for model in models for name in POPULATIONS)
    table = pd.DataFrame(Parallel(args.n_jobs)(jobs))
    header = ["model", "mean coverage", "worst, tuned on", "worst, held out", "width", "widest"]
    by_model = (summary(*group) for group in table.groupby("model", sort=False))
    show("Coverage", [*header, "fits that warn, median / mean"], by_model)
    table["entry"] = [f"{row.worst:.0f} ({row.warned:.0f})" for row in table.itertuples()]
    entries = ([name, *rows["entry"]] for name, rows in table.groupby("population", sort=False))
    show("Worst coverage (fits that warn), in percent", ["population", *models], entries)
    poor = (
        [f"`{row['model']}`", row["population"], f"`{row['coefficient']}`"]
        + [f"{row[name]:.0f}%" for name in ("worst", "misses warned")]
        for row in table[table["worst"] < POOR].to_dict("records")
    )
    header = ["model", "population", "coefficient", "coverage", "misses that warn"]
    show(f"Intervals that cover under {POOR}%", header, poor)
