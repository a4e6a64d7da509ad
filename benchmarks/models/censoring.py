"""`orm` under each kind of censoring, and on surveys, for results/orm.md.

    python -m benchmarks.models.censoring [coverage] [speed] [peers] [real]

`peers` and `real` need lifelines, and `real` R with survey and survival.
"""

import io
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import rankreg as rr
from benchmarks._real_tables import load
from benchmarks._tables import show
from benchmarks._timing import side_by_side, timed
from benchmarks.speed._real_speed import summarized

SAMPLES = 1000
INTERVAL = "Surv(lower, upper, type='interval2')"
RESPONSES = {
    "uncensored": "y",
    "right-censored": "Surv(time, event)",
    "40% below a limit": "Surv(value, detected, type='left')",
    "entered late": "Surv(start, time, event)",
    "irregular visits": INTERVAL,
    "current status": "Surv(well, ill, type='interval2')",
}


def simulated(n, k, rng):
    """Times with proportional hazards, whose slopes are 0.7 / sqrt(k), seen in each way."""
    data = pd.DataFrame(rng.normal(size=(n, k))).add_prefix("x")
    right, y = " + ".join(data), rng.exponential(np.exp(0.7 * data.sum(axis=1) / k**0.5))
    end, visits = rng.exponential(3, n), np.cumsum(rng.uniform(0.2, 0.8, (n, 6)), axis=1)
    ends = np.column_stack([np.full(n, np.nan), visits, np.full(n, np.nan)])
    passed, limit, once = (visits < y[:, None]).sum(axis=1), np.quantile(y, 0.4), end / 2
    return right, data.assign(
        y=y,
        time=np.minimum(y, end),
        event=y <= end,
        value=np.maximum(y, limit),
        detected=y >= limit,
        start=rng.uniform(-0.2, 0.5, n),
        lower=ends[np.arange(n), passed],
        upper=ends[np.arange(n), passed + 1],
        well=np.where(y > once, once, np.nan),
        ill=np.where(y > once, np.nan, once),
    )


def seen(name, n, k, rng):
    """A formula and `n` rows. Those who fail before they enter are never seen."""
    right, data = simulated(2 * n if name == "entered late" else n, k, rng)
    data = data[data.time > data.start][:n] if name == "entered late" else data
    return f"{RESPONSES[name]} ~ {right}", data


def coverage():
    def line(name):
        cells = [name]
        for n in (200, 1000):
            rng, found = np.random.default_rng(0), []
            for _ in range(SAMPLES):
                fit = rr.orm(*seen(name, n, 2, rng), link="cloglog")
                low, high = fit.conf_int().T.to_numpy() / (0.7 / 2**0.5)
                found.append([(low <= 1) & (high >= 1), (low + high) / 2])
            covered, estimate = np.mean(found, axis=(0, 2))
            cells += [f"{covered:.1%}", f"{estimate - 1:+.1%}"]
        return cells

    header = ["simulated response", "coverage, 200 rows", "bias", "1,000 rows", "bias"]
    show("95% intervals", header, map(line, list(RESPONSES)[2:]))


def get_prediction(formula, data):
    return rr.orm(formula, data, link="cloglog").tidy()


def speed():
    def line(name, n):
        tables = [seen(each, n, 8, np.random.default_rng(0)) for each in (name, "uncensored")]
        cells = [name, f"{n:,}"]
        for work in (get_prediction, partial(summarized, partial(rr.orm, link="cloglog"))):
            ours, plain = side_by_side(*(partial(work, *t) for t in tables), rounds=3)[0]
            cells.append(f"{ours / plain:.1f}")
        return [*cells, f"{ours:.2f}"]

    sizes = zip(list(RESPONSES)[1:], [10**6] * 3 + [10**4] * 2, strict=True)
    header = ["simulated response", "rows", "with its errors", "with its summary", "seconds"]
    show("Times an uncensored fit, 8 predictors", header, (line(*each) for each in sizes))


def peers():
    from lifelines import CoxPHFitter

    def line(n):
        formula, data = seen("right-censored", n, 8, np.random.default_rng(0))
        right = formula.split("~")[1]
        ours = side_by_side(partial(summarized, rr.orm, formula, data, link="cloglog"))[0][0]
        theirs = [
            timed(lambda: CoxPHFitter().fit(data, "time", "event", formula=right).summary)[0],
            timed(lambda: smf.phreg("time ~" + right, data, status=data.event).fit().bse)[0]
            if n < 10**5
            else np.nan,
        ]
        return [
            f"{n:,}",
            f"{ours:.3f}",
            *("" if np.isnan(t) else f"{t / ours:.0f}" for t in theirs),
        ]

    header = ["simulated rows", "`orm`, seconds", "`CoxPHFitter`, times that", "`PHReg`"]
    show("Right censoring, 8 predictors", header, map(line, (10**4, 10**5)))


def from_r(code):
    printed = subprocess.check_output(["Rscript", "-e", f"suppressMessages({{{code}}})"], text=True)
    return pd.read_csv(io.StringIO(printed))


def real():
    from lifelines import datasets

    def lines():
        cox = partial(rr.orm, link="cloglog")
        fit = cox(f"{INTERVAL} ~ I(treat == 2)", load("KMsurv", "bcdeter"))
        yield "`bcdeter`", fit, "SLSQP over every jump: -0.86858"
        table = load("boot", "channing")
        fit = cox("Surv(entry, exit, cens) ~ sex", table, subset="exit > entry")
        yield "`channing`", fit, "a person-period GLM: -0.327353783"
        yield "`lcd`", rr.orm("Surv(T, E, type='left') ~ group", datasets.load_lcd()), ""
        formula = "Surv(left, right, type='interval2') ~ gender"
        yield "`diabetes`", cox(formula, datasets.load_diabetes()), ""
        for name, setup, formula, design in [
            (
                "apiclus1",
                "data(api); d <- apiclus1; d$y <- (d$meals > 25) + (d$meals > 50) + (d$meals > 75)",
                "y ~ ell + mobility",
                {"sampling_weights": "pw", "cluster": "dnum"},
            ),
            (
                "nhanes",
                "data(nhanes); d <- nhanes; d$y <- as.integer(d$agecat)",
                "y ~ HI_CHOL + RIAGENDR",
                {
                    "sampling_weights": "WTMEC2YR",
                    "cluster": "SDMVPSU",
                    "sampling_strata": "SDMVSTRA",
                },
            ),
        ]:
            start = f"library(survey); {setup}; "
            weights, unit, *layer = (f"~{column}" for column in design.values())
            known = from_r(
                f"{start} d$y <- factor(d$y); fit <- svyolr({formula}, svydesign({unit}, strata = "
                f"{(layer or ['NULL'])[0]}, weights = {weights}, data = d, nest = TRUE), control = "
                "list(reltol = 1e-15, ndeps = rep(1e-6, 5))); write.csv(coef(summary(fit)))"
            )
            fit = rr.orm(formula, from_r(f"{start} write.csv(d)"), **design)
            yield f"`{name}`", fit, "`svyolr`: {:.6f} ({:.6f})".format(*known.iloc[0, 1:3])

    rows = (
        [name, f"{fit.params.iloc[0]:.6f} ({fit.bse.iloc[0]:.6f})", known]
        for name, fit, known in lines()
    )
    show("The first coefficient", ["real table", "`orm`", "reference"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (coverage, speed, peers, real):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
