"""What analysts use today, written as a careful user would write it."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample

CLM = """
suppressMessages(library(ordinal))
d <- read.csv(commandArgs(TRUE)[1])
d <- d[order(d$marker), ]
d$run <- factor(cumsum(c(1, diff(d$status) != 0)), ordered = TRUE)
seconds <- system.time(fit <- clm(run ~ status, scale = ~status, data = d, link = "probit"))
cat(seconds[["elapsed"]], fit$logLik)
"""


def counter(x, y):
    """Concordant pairs as a function of the coefficients, compiled and O(n log n)."""
    return Pairs.of(Sample(np.ascontiguousarray(x), y, np.ones(len(y)))).count


def least_squares(x, y):
    """The usual start: the slopes of the response on x."""
    return np.linalg.lstsq(x - x.mean(axis=0), y, rcond=None)[0]


def differential_evolution(x, y):
    """scipy's, with tol=1e-5 in the box [-1, 1] on standardized columns."""
    spread = x.std(axis=0)
    count = counter(x / spread, y)
    box = [(-1, 1)] * x.shape[1]
    return optimize.differential_evolution(lambda b: -count(b), box, tol=1e-5, seed=0).x / spread


def nelder_mead(x, y, correlation=stats.kendalltau):
    """scipy's, with its defaults, on one of scipy's rank correlations, from least squares."""
    start = least_squares(x, y)
    return optimize.minimize(lambda b: -correlation(x @ b, y)[0], start, method="Nelder-Mead").x


def numpy_imo(x, y):
    """Wang's improved algorithm on an array of all the pairs' differences."""
    high, low = np.nonzero(y[:, None] > y)
    differences = np.asfortranarray(x[high] - x[low])
    beta = least_squares(x, y)
    beta /= np.linalg.norm(beta)
    for _ in range(100):
        before = beta.copy()
        margin = differences @ beta
        for j, rate in enumerate(differences.T):
            moving = rate != 0
            cuts = -margin[moving] / rate[moving]
            order = np.argsort(cuts)
            best = np.argmax(np.cumsum(np.sign(rate[moving])[order])[:-1])
            step = (cuts[order[best]] + cuts[order[best + 1]]) / 2
            beta[j] += step
            margin += step * rate
        beta /= np.linalg.norm(beta)
        if 1 - before @ beta < 1e-6:
            break
    return beta


def ordinal_clm(data):
    """Seconds and log-likelihood of R's ordinal::clm on the runs; None where it is absent."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "clm.R"), Path(folder, "data.csv")
        script.write_text(CLM)
        data.to_csv(table, index=False)
        run = subprocess.run(["Rscript", script, table], capture_output=True, text=True)
    return None if run.returncode else tuple(map(float, run.stdout.split()))
