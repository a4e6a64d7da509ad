"""`test_parallel` and smooth nominal effects on simulated responses, for results/checks.md.

python -m benchmarks.models.checks [size] [designs] [real] [power] [nominal] [speed] [--samples N]
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

import rankreg as rr
from benchmarks._real_tables import DESIGNS, load
from benchmarks._tables import show
from benchmarks._timing import side_by_side
from benchmarks.models import orm

FORMULA, CUTS = "y ~ x + arm + z + rare", np.array([-1.5, -0.2, 0.8, 2.2])
TERMS = ["normal x", "an arm", "skewed x", "a level of 12", "all"]
KINDS = "five classes", "continuous", "censored"
#: What the arm adds at each cut-off beyond its common effect, times the root of the rows.
DEPARTURES = {
    "a trend": [9, 3, -3, -9],
    "one cut-off": [0, 7, 0, 0],
    "the top class": [0, 0, 0, 14],
}


def predictors(n, rng):
    """A table and its index. The first twelve rows have a level of their own."""
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    data = data.assign(z=rng.exponential(size=n), rare=1 * (data.index < 12))
    return data, data.x + data.arm / 2


def observed(kind, data, y, rng, formula=FORMULA, **options):
    """The fit to a latent response, which is seen in classes, exactly, or under censoring."""
    if kind == "censored":
        end = rng.normal(1.5, 2, len(y))
        y, options = np.minimum(y, end), options | {"event": np.asarray(y <= end)}
    elif kind == "five classes":
        y = np.digitize(y, CUTS)
    return rr.orm(formula, data.assign(y=y), **options)


def rates(draw, samples):
    """The share of 5% tests that reject, for each term, as cells of a table."""
    rng = np.random.default_rng(0)
    found = [draw(rng).test_parallel()["pvalue"] < 0.05 for _ in range(samples)]
    return [f"{rate:.1%}" for rate in np.mean(found, axis=0)]


def size(samples):
    def draw(kind, n, rng):
        data, index = predictors(n, rng)
        return observed(kind, data, index + rng.logistic(size=n), rng)

    rows = (
        [kind, f"{n:,}", *rates(partial(draw, kind, n), samples)]
        for kind in KINDS
        for n in (100, 1000)
    )
    show("Rejections at 5%", ["response", "rows", *TERMS], rows)


def dependent(design, kind, rng, n=300):
    """A fit with clusters or a survey. The errors in a cluster have a normal correlation of 0.5."""

    data, index = predictors(n, rng)
    count = 20 if design == "20 clusters" else 60
    group = (
        np.arange(n) // (n // count) if design == "level in 3 clusters" else np.arange(n) % count
    )
    noise = logit(ndtr((rng.normal(size=count)[group] + rng.normal(size=n)) / 2**0.5))
    options = {"cluster": group}
    if design == "weights":
        noise, options = rng.logistic(size=n), {"sampling_weights": rng.lognormal(0, 0.6, n)}
    elif design == "survey":
        options |= {"sampling_weights": rng.lognormal(0, 0.6, n), "sampling_strata": group % 6}
    elif design == "informative weights":
        # Rows with a positive error are three times as likely to be drawn.
        noise = np.abs(rng.logistic(size=n)) * np.where(rng.random(n) < 0.75, 1, -1)
        options = {"sampling_weights": np.where(noise > 0, 1.0, 3.0)}
    return observed(kind, data, index + noise, rng, **options)


def designs(samples):
    names = "60 clusters", "20 clusters", "level in 3 clusters", "weights", "survey"
    rows = (
        [design, kind, *rates(partial(dependent, design, kind), samples)]
        for design in (*names, "informative weights")
        for kind in KINDS
    )
    show("Rejections at 5%, with 300 dependent rows", ["design", "response", *TERMS], rows)


def real(samples):
    """Real predictors, which are skewed and have small levels, under proportional hazards."""

    def line(name, clustered):
        source, slopes = DESIGNS[name]
        table = load(source, name)[list(slopes)].dropna().astype(float)
        table = table.sample(min(len(table), 300), random_state=0).reset_index(drop=True)
        index = (table - table.mean()) / table.std() @ pd.Series(slopes)
        table.columns = [f"x{j}" for j in range(len(slopes))]
        options = {"cluster": np.arange(len(table)) % 50} if clustered else {}

        def draw(rng):
            y = index - rng.gumbel(size=len(table))
            return observed("censored", table, y, rng, "y ~ .", link="cloglog", **options)

        *terms, whole = rates(draw, samples)
        terms.sort(key=lambda cell: float(cell[:-1]))
        return [f"{terms[0]} to {terms[-1]}", whole]

    header = ["table", "each term", "all", "each term, in clusters", "all, in clusters"]
    rows = ([name, *line(name, False), *line(name, True)] for name in DESIGNS)
    show("Rejections at 5%, with real predictors", header, rows)


def power(samples):
    def line(name, departure, n=400):
        rng, found = np.random.default_rng(0), []
        for _ in range(samples // 2):
            data, index = predictors(n, rng)
            if departure is None:
                data["y"] = index + np.exp(0.2 * data.arm) * rng.logistic(size=n)
            else:
                shifts = np.outer(data.arm, departure) / n**0.5
                above = expit(index.to_numpy()[:, None] - CUTS + shifts)
                data["y"] = (rng.random((n, 1)) < above).sum(axis=1)
            fit = rr.orm("y ~ x + z + arm", data)
            ratio = rr.anova(fit, rr.orm("y ~ x + z", data, nominal="~ arm"))["lr_pvalue"].iloc[1]
            clustered = rr.orm("y ~ x + z + arm", data, cluster=np.arange(n) % 80)
            found.append([*(f.test_parallel()["pvalue"]["arm"] for f in (fit, clustered)), ratio])
        return [name, *(f"{rate:.1%}" for rate in np.mean(np.less(found, 0.05), axis=0))]

    header = ["departure", "`test_parallel`", "the same, in 80 clusters", "likelihood ratio"]
    departures = DEPARTURES | {"more spread in a continuous response": None}
    show("Power with 400 rows", header, (line(*item) for item in departures.items()))


def nominal(samples):
    """A continuous response, on which the nominal term has the effect 1 at every cut-off."""

    def line(term, n):
        rng, estimates, covered, rejected = np.random.default_rng(0), [], [], []
        for _ in range(samples // 2):
            data, _ = predictors(n, rng)
            data["y"] = data.x + data.arm + data.z + rng.logistic(size=n)
            others = " + ".join(name for name in ("x", "arm", "z") if name != term)
            fit = rr.orm(f"y ~ {others}", data, nominal=term)
            limits = fit.conf_int().iloc[2:]
            estimates.append(fit.params.iloc[2:])
            covered.append((limits[0] < 1) & (limits[1] > 1))
            rejected.append(rr.anova(rr.orm("y ~ x + arm + z", data), fit)["lr_pvalue"].iloc[1])
        means = ", ".join(f"{mean:.2f}" for mean in np.mean(estimates, axis=0))
        shares = ", ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
        return [names[term], f"{n:,}", means, shares, f"{np.mean(np.less(rejected, 0.05)):.1%}"]

    names = {"x": "normal x", "arm": "an arm", "z": "skewed x"}
    header = ["term", "rows", "mean estimates", "coverage", "likelihood ratio's rejections"]
    show("Smooth nominal effects", header, (line(term, n) for term in names for n in (100, 1000)))


def speed(_):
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
    parts = {part.__name__: part for part in (size, designs, real, power, nominal, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--samples", type=int, default=500)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.parts or parts:
        parts[name](given.samples)
