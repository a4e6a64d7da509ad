"""The error rates and speed of `orm`, for results/orm.md.

    python -m benchmarks.models.orm [rare] [strata] [large] [real] [peers]

`peers` needs R with rms. Times are medians of whole formula calls with their summaries, and memory
is the peak that tracemalloc sees above the data.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.miscmodels.ordinal_model import OrderedModel

import rankreg as rr
from benchmarks._real_tables import HELD_OUT as TABLES
from benchmarks._real_tables import TUNED as MORE_TABLES
from benchmarks._tables import show
from benchmarks._timing import peak_of, side_by_side, timed
from benchmarks.speed._real_speed import ols, summarized

SAMPLES = 500


def rare(model=rr.orm):
    """A factor with no effect, whose levels hold 60%, 35% and 5% of 150 rows."""
    responses = {
        "continuous": np.exp,
        "five classes": lambda v: np.digitize(v, [-2, -0.7, 0.7, 2]),
        "binary, half": lambda v: v > 0,
        "binary, a fifth": lambda v: v > 1.65,
    }

    def line(name, response):
        rng, found = np.random.default_rng(0), []
        while len(found) < 8 * SAMPLES:
            x, g = rng.normal(size=150), rng.choice(list("abc"), 150, p=[0.6, 0.35, 0.05])
            if "c" in g:
                data = {"y": response(x + rng.logistic(size=150)), "x": x, "g": g}
                fit = model("y ~ x + g", data)
                tests = rr.anova(model("y ~ x", data), fit).iloc[1]
                found.append([fit.pvalues["g[T.c]"], *tests.filter(like="pvalue")])
        return [name, *(f"{rate:.1%}" for rate in np.mean(np.less(found, 0.05), axis=0))]

    header = ["simulated response", "the rare level", "the factor", "its likelihood ratio"]
    header = header if model is rr.orm else header[:-1]
    show("Rejections at 5%", header, (line(*item) for item in responses.items()))


def strata():
    def line(size):
        rng, found = np.random.default_rng(0), []
        for _ in range(SAMPLES):
            x = rng.normal(size=400)
            data = {"y": x + rng.logistic(size=400), "x": x, "s": np.arange(400) // size}
            fit = rr.orm("y ~ x", data, strata="s")
            found.append([fit.params["x"], "inflate" in " ".join(fit._cautions)])
        slope, warned = np.mean(found, axis=0)
        return [size, f"{slope:.2f}", f"{warned:.0%}"]

    header = ["rows in a stratum", "mean estimate", "fits that warn"]
    show("400 simulated rows, slope 1", header, map(line, (2, 4, 10, 20, 40, 100, 400)))


def simulated(n, k):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, k))).add_prefix("x")
    formula = "y ~ " + " + ".join(data)
    return formula, data.assign(y=np.exp(data.sum(axis=1) / k**0.5 + rng.logistic(size=n)))


def beside_ols(formula, data, model=rr.orm):
    works = [partial(summarized, each, formula, data) for each in (model, ols)]
    return side_by_side(*works), works[0]


def large(model=rr.orm):
    def line(n, k):
        formula, data = simulated(n, k)
        ((ours, theirs), _), work = beside_ols(formula, data, model)
        memory = peak_of(work)[0] * 1e6 / data.memory_usage().sum()
        return [f"{n:,} x {k}", f"{ours:.3f}", f"{ours / theirs:.2f}", f"{memory:.2f}"]

    header = ["simulated rows", "seconds", "times `smf.ols`", "memory, times the data's"]
    sizes = [(300, 8), (10_000, 8), (100_000, 20), (1_000_000, 8)]
    show("All responses distinct", header, (line(*size) for size in sizes))


def real():
    ratios = {}
    for name, table in (TABLES | MORE_TABLES).items():
        data, response = table.data, table.formula.split(" ~ ")[0]
        if not pd.api.types.is_numeric_dtype(data[response]):
            data = data.assign(**{response: pd.factorize(data[response], sort=True)[0]})
        ours, theirs = beside_ols(table.formula, data)[0][0]
        ratios[name] = ours / theirs
    found = pd.Series(ratios).sort_values()
    ends = [f"{found.iloc[i]:.2f} (`{found.index[i]}`)" for i in (0, -1)]
    row = [len(found), f"{found.median():.2f}", *ends]
    show("Times `smf.ols`", ["real tables", "median", "best", "worst"], [row])


def rms(formula, data):
    """The least of three times. Take rms 8 or later: 6.5 is far slower with many thresholds."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.to_csv(file.name, index=False)
        code = (
            f"d <- read.csv('{file.name}'); suppressMessages(library(rms));"
            f"cat(min(replicate(3, system.time(orm({formula}, d))[['elapsed']])))"
        )
        return float(subprocess.check_output(["Rscript", "-e", code]))


def peers():
    def line(n):
        formula, data = simulated(n, 8)
        ours = side_by_side(partial(summarized, rr.orm, formula, data))[0][0]
        theirs = [rms(formula, data)]
        if n <= 300:
            model = OrderedModel(data.y, data.drop(columns="y"), distr="logit")
            theirs.append(timed(partial(model.fit, method="bfgs", maxiter=1000, disp=False))[0])
        cells = [f"{seconds:.3g} ({seconds / ours:,.0f} times)" for seconds in theirs]
        return [f"{n:,} x 8", f"{ours:.3f}", *cells, ""][:4]

    header = ["simulated rows", "`orm`", "`rms::orm`", "`OrderedModel`"]
    show("Seconds, all responses distinct", header, map(line, (300, 3000, 100_000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (rare, strata, large, real, peers):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
