"""The penalties of `orm`: their speed, memory and held-out concordance, beside glmnet and LassoCV.

python -m benchmarks.models.penalties [speed] [memory] [alzheimer] [skewed] [--rscript PATH]

`speed` and `alzheimer` need R with glmnet.
"""

import argparse
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rankreg as rr
from benchmarks._real_tables import load
from benchmarks._tables import show
from benchmarks._timing import peak_of
from rankreg.core._sample import Sample
from rankreg.cumulative._penalized_path import EXACT, ROUGH, PathSolver
from rankreg.cumulative._penalty import Penalty
from rankreg.utils._errors import ignoring
from rankreg.utils._workers import one_blas_thread

SIZES = [(333, 130), (500, 5000), (10_000, 200), (100_000, 50)]
#: Each table's source, its name, its response, and the columns that restate the response.
SKEWED = [
    ("ISLR", "Hitters", "Salary", []),
    ("ISLR", "College", "Apps", ["Accept", "Enroll"]),
    ("MASS", "Boston", "crim", []),
    ("AER", "NMES1988", "visits", []),
    ("modeldata", "ames", "Sale_Price", []),
    ("modeldata", "meats", "fat", ["water", "protein"]),
    ("modeldata", "permeability_qsar", "permeability", []),
]


def in_r(rscript, code, **arrays):
    """The numbers that some R code prints, given some matrices."""
    with tempfile.TemporaryDirectory() as folder:
        lines = ["suppressMessages(library(glmnet))"]
        for name, array in arrays.items():
            np.asarray(array, dtype=np.float64).T.tofile(Path(folder, name))
            values = f"readBin('{name}', 'double', {np.size(array)})"
            lines.append(f"{name} <- drop(matrix({values}, {len(array)}))")
        Path(folder, "run.R").write_text("\n".join([*lines, code, ""]))
        done = subprocess.run([rscript, "run.R"], cwd=folder, capture_output=True, check=True)
    return np.array(done.stdout.split(), dtype=np.float64)


def seconds(work, rounds=1):
    """The least CPU time of some rounds, and the value."""
    times = []
    for _ in range(rounds):
        begun = time.process_time()
        value = work()
        times.append(time.process_time() - begun)
    return min(times), value


def simulated(n, k):
    """Columns with a correlation of 0.2, ten of which have an effect, and a latent response."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, k)) + 0.5 * rng.standard_normal((n, 1))
    return x, x[:, :10] @ np.resize([0.7, -0.35], 10) + rng.logistic(size=n)


@one_blas_thread
def lasso_path(x, y, close=ROUGH):
    """The slopes at 50 penalties, down to 2% of the largest."""
    wide = np.full(x.shape[1], np.inf)
    solver = PathSolver(Sample(x, y, np.ones(len(y))), "logit", Penalty(1.0, wide > 0, -wide, wide))
    strengths = solver.largest_score() * np.geomspace(1, 0.02, 50)
    return np.array([solver.solve(each, close).beta for each in strengths])


def speed(rscript):
    code = """run <- function() glmnet(x, y, "binomial", nlambda = 50, lambda.min.ratio = 0.02)
    cat(min(replicate(5, sum(system.time(run())[1:2]))), as.matrix(run()$beta))"""

    def row(n, k):
        x, latent = simulated(n, k)
        binary = 1.0 * (latent > 0)
        peer, *slopes = in_r(rscript, code, x=x, y=binary)
        cells, errors = [f"{n:,} x {k:,}", f"{peer:.3f}"], []
        for y in (binary, latent):
            exact = lasso_path(x, y, EXACT)
            took, path = seconds(partial(lasso_path, x, y), 5)
            cells.append(f"{took:.3f} ({took / peer:.2f})")
            for found in ([np.reshape(slopes, (-1, k))] if y is binary else []) + [path]:
                errors.append(np.abs(found - exact[: len(found)]).max() / np.abs(exact).max())
        return [*cells, *(f"{error:.2%}" for error in errors)]

    header = ["rows x columns", "glmnet, s", "binary, s (ratio)", "continuous, s (ratio)"]
    header += ["glmnet's error", "binary error", "continuous error"]
    show("A lasso's path", header, (row(*size) for size in SIZES))


def memory(rscript):
    def row(n, k, l1_ratio):
        x, latent = simulated(n, k)
        cells = [f"{n:,} x {k:,}", l1_ratio, f"{x.nbytes / 1e6:.1f}"]
        for y in (latent > 0, latent):
            table = pd.DataFrame(x).add_prefix("x").assign(y=y)
            work = partial(rr.orm, "y ~ .", table, penalty="cv", l1_ratio=l1_ratio, progress=False)
            cells += [f"{seconds(work)[0]:.1f}", f"{peak_of(work)[0] * 1e6 / x.nbytes:.1f}"]
        return cells

    rr.orm("wage ~ educ + age", rr.datasets.load_mroz(), penalty="cv", l1_ratio=1)
    cases = [(*size, 1) for size in [*SIZES, (200, 20_000)]] + [(200, 20_000, 0)]
    header = ["rows x columns", "l1_ratio", "design, MB", "binary, s", "peak / design"]
    header += ["continuous, s", "peak / design"]
    show("The whole call, with ten folds", header, (row(*case) for case in cases))


def concordance(y, index):
    return rr.concordance("y ~ index", {"y": y, "index": index}).concordance


def alzheimer(rscript):
    """Both programs get the same outer folds, and the same inner folds to choose the penalty."""
    table = pd.get_dummies(load("modeldata", "ad_data").drop(columns="rownames"), drop_first=True)
    y, x = 1.0 * table.pop("Class_Impaired").to_numpy(), table.to_numpy(np.float64)
    frame = pd.DataFrame(x).add_prefix("x").assign(y=y)
    code = """took <- system.time(fit <- cv.glmnet(x, y, family = "binomial", foldid = fold + 1))
    cat(sum(took[1:2]), predict(fit, new, s = "lambda.min"), predict(fit, new, s = "lambda.1se"))"""

    def row(seed):
        found = []
        for train, test in StratifiedKFold(5, shuffle=True, random_state=seed).split(x, y):
            fold = np.empty(len(train), dtype=np.int64)
            fold[np.argsort(y[train], kind="stable")] = np.arange(len(train)) % 10
            peer, *index = in_r(rscript, code, x=x[train], y=y[train], fold=fold, new=x[test])
            fit = partial(
                rr.orm, "y ~ .", frame.iloc[train], l1_ratio=1, cluster=fold, progress=False
            )
            ours = [seconds(partial(fit, penalty=rule)) for rule in ("cv", "cv-1se")]
            areas = [
                (concordance(y[test], theirs), own.score(frame.iloc[test]))
                for theirs, (_, own) in zip(np.reshape(index, (2, -1)), ours, strict=True)
            ]
            found.append([*np.ravel(areas), peer, ours[1][0]])
        means = np.mean(found, axis=0)
        return [seed, *(f"{each:.4f}" for each in means[:4]), *(f"{s:.2f}" for s in means[4:])]

    header = ["deal", "lambda.min", '"cv"', "lambda.1se", '"cv-1se"', "cv.glmnet, s", "orm, s"]
    show("Held-out AUC on ad_data", header, map(row, range(3)))


def skewed(rscript):
    def row(source, name, response, others):
        table = load(source, name).drop(columns=[*others, "rownames"], errors="ignore")
        # The label "None" of a factor is read as missing.
        table = table.fillna(dict.fromkeys(table.select_dtypes(exclude="number"), "None")).dropna()
        y = table.pop(response).to_numpy(np.float64)
        x = pd.get_dummies(table, drop_first=True).to_numpy(np.float64)
        frame, found = pd.DataFrame(x).add_prefix("x").assign(y=y), []
        for train, test in KFold(5, shuffle=True, random_state=0).split(x):
            fit = rr.orm("y ~ .", frame.iloc[train], penalty="cv", l1_ratio=1, progress=False)
            found.append([fit.score(frame.iloc[test])])
            for target in (y, np.log(y) if y.min() > 0 else np.log1p(y)):
                peer = LassoCV(cv=KFold(10, shuffle=True, random_state=0))
                with ignoring():  # LassoCV does not always converge at its weakest penalties
                    peer = make_pipeline(StandardScaler(), peer).fit(x[train], target[train])
                found[-1].append(concordance(y[test], peer.predict(x[test])))
        cells = f"{source}/{name}", response, f"{len(y):,} x {x.shape[1]:,}"
        return [*cells, f"{pd.Series(y).skew():.1f}", *(f"{c:.3f}" for c in np.mean(found, axis=0))]

    header = ["table", "response", "rows x columns", "skewness", "orm", "LassoCV", "LassoCV of log"]
    show("Held-out concordance", header, (row(*each) for each in SKEWED))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (speed, memory, alzheimer, skewed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--rscript", default="Rscript")
    options = parser.parse_args()
    for name in options.studies:
        studies[name](options.rscript)
