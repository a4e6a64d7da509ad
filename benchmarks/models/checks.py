"""The size, power and speed of `test_parallel` on simulated data, for results/orm.md.

python -m benchmarks.models.checks [size] [power] [speed]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import rankreg as rr
from benchmarks._tables import show
from benchmarks._timing import side_by_side
from benchmarks.models import orm

SAMPLES = 1000
FORMULA, CUTS = "y ~ x + arm + z", np.array([-1.5, -0.2, 0.8, 2.2])
#: What the arm adds at each cut-off beyond its common effect, times the root of the rows.
DEPARTURES = {
    "a trend": [9, 3, -3, -9],
    "one cut-off": [0, 7, 0, 0],
    "the top class": [0, 0, 0, 14],
}


def predictors(n, rng):
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    return data.assign(z=rng.exponential(size=n)), data.x + data.arm / 2


def size():
    def line(kind, n):
        rng, found = np.random.default_rng(0), []
        for _ in range(SAMPLES):
            data, index = predictors(n, rng)
            y, end = index + rng.logistic(size=n), rng.normal(1.5, 2, n)
            if kind == "censored":
                fit = rr.orm(
                    FORMULA, data.assign(y=np.minimum(y, end)), event=(y <= end).to_numpy()
                )
            else:
                fit = rr.orm(
                    FORMULA, data.assign(y=y if kind == "continuous" else np.digitize(y, CUTS))
                )
            found.append(fit.test_parallel()["pvalue"] < 0.05)
        return [kind, f"{n:,}", *(f"{rate:.1%}" for rate in np.mean(found, axis=0))]

    kinds = "five classes", "continuous", "censored"
    header = ["response", "rows", "normal x", "an arm", "skewed x", "all"]
    show("Rejections at 5%", header, (line(kind, n) for kind in kinds for n in (200, 2000)))


def power():
    def line(name, departure, n=400):
        rng, found = np.random.default_rng(0), []
        for _ in range(SAMPLES // 2):
            data, index = predictors(n, rng)
            above = expit(index.to_numpy()[:, None] - CUTS + np.outer(data.arm, departure) / n**0.5)
            data["y"] = (rng.random((n, 1)) < above).sum(axis=1)
            fit = rr.orm(FORMULA, data)
            ratio = rr.anova(fit, rr.orm("y ~ x + z", data, nominal="~ arm"))["lr_pvalue"].iloc[1]
            found.append([fit.test_parallel()["pvalue"]["arm"], ratio])
        return [name, *(f"{rate:.1%}" for rate in np.mean(np.less(found, 0.05), axis=0))]

    header = ["departure", "`test_parallel`", "likelihood ratio"]
    show("Power, five classes and 400 rows", header, (line(*item) for item in DEPARTURES.items()))


def speed():
    def line(n):
        formula, data = orm.simulated(n, 8)
        cells = [f"{n:,} x 8"]
        for table in (data.assign(y=pd.qcut(data.y, 5, labels=False)), data):
            fit = partial(rr.orm, formula, table)
            test, plain = side_by_side(fit().test_parallel, fit)[0]
            cells.append(f"{test / plain:.1f}")
        return cells

    show("Times a fit", ["rows", "five classes", "continuous"], map(line, (200, 2000, 200_000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (size, power, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
