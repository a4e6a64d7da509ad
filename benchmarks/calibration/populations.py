"""Coverage with real responses, for results/coverage.md.

    python -m benchmarks.calibration.populations [model ...]

Each large real table stands for a population, and its own fit is the
truth. No model holds there. A fit that warns still counts.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rankreg as rr
from benchmarks._real_tables import POPULATIONS, POPULATIONS_TUNED, load
from benchmarks._tables import show

ROWS, SAMPLES = 300, 300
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


def figures(model, name):
    covered, width, warned = intervals(MODELS[model], name, ROWS, SAMPLES)
    shares = 100 * covered.mean()
    return {
        "model": model,
        "population": f"`{name}`" + "\\*" * (name in POPULATIONS_TUNED),
        "tuned": name in POPULATIONS_TUNED,
        "mean": shares.mean(),
        "worst": shares.min(),
        "width": np.median(width),
        "widest": width[np.isfinite(width)].max(),
        "warned": 100 * warned.mean(),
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
    models = sys.argv[1:] or list(MODELS)
    jobs = (delayed(figures)(model, name) for model in models for name in POPULATIONS)
    table = pd.DataFrame(Parallel(-1)(jobs))
    header = ["model", "mean coverage", "worst, tuned on", "worst, held out", "width", "widest"]
    by_model = (summary(*group) for group in table.groupby("model", sort=False))
    show("Coverage", [*header, "fits that warn, median / mean"], by_model)
    table["cell"] = [f"{row.worst:.0f} ({row.warned:.0f})" for row in table.itertuples()]
    cells = ([name, *rows["cell"]] for name, rows in table.groupby("population", sort=False))
    show("Worst coverage (fits that warn), in percent", ["population", *models], cells)
