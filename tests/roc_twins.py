"""Slow, obvious versions of the ROC computations, and samples to try them on."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from rankreg.curves.numerics._table import RocTable

DISTRIBUTIONS = {"probit": stats.norm, "logit": stats.logistic}


def reference(name):
    """What a script in tests/references stored."""
    return json.loads((Path(__file__).parent / "references" / f"{name}.json").read_text("utf-8"))


#: R's pROC, ordinal and survival, by tests/references/roc_proc.R.
R = reference("roc_r")
#: scikit-survival, by tests/references/roc_sksurv.py.
SKSURV = reference("roc_sksurv")


def awkward(seed, n=40):
    """Overlapping classes; ties within and across them, and weights, each at random."""
    rng = np.random.default_rng(seed)
    status = rng.permutation(np.arange(n) % 2).astype(float)
    marker = rng.normal(size=n) * (1 + status / 2) + status
    marker = [marker, np.round(marker, 1), np.round(marker * 1.5)][seed % 3]
    weights = rng.integers(1, 4, n).astype(float) if seed % 2 else np.ones(n)
    return pd.DataFrame({"marker": marker, "status": status, "w": weights})


def table_of(data):
    return RocTable.of(*(data[name].to_numpy(float) for name in ("marker", "status", "w")))


def expanded(data):
    return data.loc[data.index.repeat(data["w"].astype(int))].assign(w=1.0).reset_index(drop=True)


def log_likelihood(table, alpha, cuts, link):
    """Zhou and Lin's eq. 9, as printed."""
    edges = np.r_[-np.inf, cuts, np.inf]
    total = 0.0
    for counts, z in ((table.controls, edges), (table.cases, alpha[1] * edges - alpha[0])):
        total += counts[counts > 0] @ np.log(np.diff(DISTRIBUTIONS[link].cdf(z))[counts > 0])
    return total


def derivatives(function, x, step=1e-4):
    """The gradient and the Hessian by central differences."""
    moves = step * np.eye(len(x))

    def gradient(at):
        return np.array([function(at + move) - function(at - move) for move in moves]) / (2 * step)

    return gradient(x), np.array([gradient(x + m) - gradient(x - m) for m in moves]) / (2 * step)


def delong(data, *markers):
    """The areas and their covariance, from the matrix of all (case, control) pairs."""
    cases, controls = data[data["status"] == 1], data[data["status"] == 0]
    wins = np.array(
        [(1 + np.sign(np.subtract.outer(cases[m].values, controls[m].values))) / 2 for m in markers]
    )
    cov = np.cov(wins.mean(axis=2)) / len(cases) + np.cov(wins.mean(axis=1)) / len(controls)
    return wins.mean(axis=(1, 2)), np.atleast_2d(cov)


def order_integral(controls, cases, mass0, mass1):
    """The kernel's integral, one order of each tied block at a time, by the trapezoid rule."""
    blocks = (
        set(itertools.permutations([0] * k + [1] * m)) for k, m in zip(controls, cases, strict=True)
    )
    total = 0.0
    for orders in itertools.product(*blocks):
        f = np.ones(len(mass0) + 1)
        for is_case in itertools.chain(*orders):
            f = np.r_[0, np.cumsum((mass1 if is_case else mass0) * (f[:-1] + f[1:]) / 2)]
        total += f[-1]
    return np.log(total)
