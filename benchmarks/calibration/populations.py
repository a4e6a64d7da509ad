"""Coverage with real responses, for results/coverage.md.

    python -m benchmarks.calibration.populations [model ...]

Each large real table stands for a population, and its own fit is the
truth. No model holds there. A fit that warns still counts.
"""

import sys
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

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


@cache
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


def lines(model):
    for name in POPULATIONS:
        covered, width, warned = intervals(MODELS[model], name, ROWS, SAMPLES)
        shares = covered.mean()
        yield [
            f"`{name}`" + "\\*" * (name in POPULATIONS_TUNED),
            f"{shares.mean():.1%}",
            f"{shares.min():.1%} (`{shares.idxmin()}`)",
            f"{np.median(width):.2f}",
            f"{warned.mean():.0%}",
        ]


if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        show(model, ["population", "mean", "worst", "width", "fits that warn"], lines(model))
