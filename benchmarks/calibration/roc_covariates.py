"""Measure the ROC curves with covariates: bias, coverage, the tests' level, and speed.

    python -m benchmarks.calibration.roc_covariates --reps 1000

Prints Markdown. The samples are simulated: from a model, or by drawing from a real table as if it
were the population.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import rankreg as rr
from benchmarks._tables import show

ADJUST = "~ age + sex"
#: The true curve is Phi(SHIFT + Phi^-1(u)), whose area is 0.76.
SHIFT = 1.0
RATING_CUTS = [-0.5, 0.5, 1.3, 2.2]


def cohort(rng, n, *, ties=False, readings=1, plates=0, shift=SHIFT, vary=0.0, lean=0.0):
    """Age raises both the marker and the risk. The `readings` of a subject are correlated 0.5."""
    age, sex = rng.normal(size=n), rng.integers(2, size=n)
    y = (age + lean + rng.logistic(size=n) > 0).astype(int)
    g = np.repeat(np.arange(n), readings)
    noise = rng.normal(size=len(g))
    if readings > 1:
        noise = (noise + rng.normal(size=n)[g]) / np.sqrt(2)
    marker = (0.7 * age + 0.3 * sex + (shift + vary * age) * y)[g] + noise
    plate = np.arange(len(g)) % max(plates, 1)
    if plates:
        marker = rng.uniform(0.5, 2, plates)[plate] * marker + rng.normal(size=plates)[plate]
    marker = np.digitize(marker, RATING_CUTS) if ties else np.exp(marker)
    columns = {"y": y[g], "m": marker, "age": age[g], "sex": sex[g], "g": g, "plate": plate}
    return pd.DataFrame(columns)


def designs(n):
    """(name, options of `cohort`, options of the fit)."""
    yield "confounded", {}, {}
    yield "five ratings", {"ties": True}, {}
    yield "three readings", {"readings": 3}, {"cluster": "g"}
    yield "ratings, three readings", {"ties": True, "readings": 3}, {"cluster": "g"}
    yield "plates of 50", {"plates": n // 50}, {"strata": "plate"}


def rated_truth(rng):
    """The three adjusted areas of five ratings, from the true placements of a million cases."""
    cases = cohort(rng, 2_000_000, ties=True).query("y == 1")
    cuts = np.array([-np.inf, *RATING_CUTS, np.inf])
    index = (0.7 * cases.age + 0.3 * cases.sex).to_numpy()
    low, high = (stats.norm.sf(cuts[cases.m + step] - index) for step in (1, 0))
    placed = rng.uniform(low, high)
    last = placed[placed >= np.quantile(placed, 0.8)]
    return 1 - placed.mean(), np.maximum(0.2 - placed, 0).mean(), 0.2 * (1 - last.mean())


def smooth_truth(max_fpr, shift=SHIFT):
    rates = (np.arange(100_000) + 0.5) / 100_000 * max_fpr
    return stats.norm.cdf(shift + stats.norm.ppf(rates)).mean() * max_fpr


def holds(limits, truth):
    return limits[0] <= truth <= limits[1]


def averaged(measure, reps):
    """The mean of each measure as text, and the number of samples that had an estimate."""
    found = []
    for _ in range(reps):
        try:
            found.append(measure())
        except rr.InputError:
            continue
    return *(f"{value:.4f}" for value in np.mean(found, axis=0)), len(found)


def adjusted_rows(reps, rng):
    for n in (100, 400):
        for name, design, options in designs(n):
            truth = [smooth_truth(1), smooth_truth(0.2), smooth_truth(0.2)]  # it is symmetric
            if "ties" in design:
                truth = rated_truth(rng)

            def measure(n=n, design=design, options=options, truth=truth):
                curve = rr.roc("y ~ m", cohort(rng, n, **design), adjust=ADJUST, **options)
                partial = holds(curve.partial_auc_conf_int(0.2), truth[1])
                top = holds(curve.partial_auc_conf_int(min_tpr=0.8), truth[2])
                return curve.auc - truth[0], holds(curve.auc_conf_int(), truth[0]), partial, top

            yield name, n, *averaged(measure, reps)


def binormal_rows(reps, rng):
    truth, older = smooth_truth(1), smooth_truth(1, SHIFT + 0.3)
    height = stats.norm.cdf(SHIFT + stats.norm.ppf(0.2))
    for n in (100, 400):
        for name, design, options in designs(n):

            def measure(n=n, design=design, options=options):
                fit = rr.binormal_roc("y ~ m", cohort(rng, n, **design), adjust=ADJUST, **options)
                band = fit.curve(0.2).to_numpy()[0, 2:]
                table = cohort(rng, n, vary=0.3, **design)
                varying = rr.binormal_roc("y ~ m", table, adjust=ADJUST, vary="~ age", **options)
                (at_one,) = varying.at({"age": 1}).curves.values()
                return (
                    fit.auc - truth,
                    holds(fit.auc_conf_int(), truth),
                    holds(band, height),
                    holds(varying.conf_int().loc["alpha0:age"], 0.3),
                    holds(at_one.auc_conf_int(), older),
                )

            yield name, n, *averaged(measure, reps)


def real_rows(reps, rng):
    """The truth is the whole table's own estimate."""
    functions = rr.roc, rr.binormal_roc
    for formula, table, adjust in (
        ("Class ~ tau", rr.datasets.load_alzheimer_csf(), "~ age + male"),
        ("inlf ~ exper", rr.datasets.load_mroz(), "~ age + educ"),
        ("inlf ~ educ", rr.datasets.load_mroz(), "~ age + kidslt6"),
    ):
        truths = [function(formula, table, adjust=adjust).auc for function in functions]
        for n in (100, 400):

            def measure(formula=formula, table=table, adjust=adjust, truths=truths, n=n):
                rows = table.iloc[rng.integers(len(table), size=n)]
                fits = (function(formula, rows, adjust=adjust) for function in functions)
                pairs = zip(fits, truths, strict=True)
                return [v for f, t in pairs for v in (f.auc - t, holds(f.auc_conf_int(), t))]

            yield f"`{formula}`", n, *averaged(measure, reps)


def level_rows(reps, rng):
    for name, design, options in (*designs(100), ("about 8 cases", {"lean": -2.8}, {})):

        def measure(design=design, options=options):
            table = cohort(rng, 100, shift=0, **design)
            curve = rr.roc("y ~ m", table, adjust=ADJUST, **options)
            tests = rr.roc_test(curve), rr.roc_test(curve, max_fpr=0.2)
            return [test.pvalue <= 0.05 for test in tests]

        yield name, *averaged(measure, reps)


def speed_rows(reps, rng):
    table = cohort(rng, 100_000)
    works = {
        "`orm` of the marker on the status, age and sex": lambda: rr.orm(
            "m ~ y + age + sex", table
        ),
        "`roc(adjust=)`": lambda: rr.roc("y ~ m", table, adjust=ADJUST),
        "`binormal_roc(adjust=)`": lambda: rr.binormal_roc("y ~ m", table, adjust=ADJUST),
        "`binormal_roc(adjust=, vary=)`": lambda: rr.binormal_roc(
            "y ~ m", table, adjust=ADJUST, vary="~ age"
        ),
    }
    seconds = np.zeros((6, len(works)))
    for turn in seconds:
        for j, work in enumerate(works.values()):
            begun = time.process_time()
            fit = work()
            assert np.all((fit.auc_se if isinstance(fit, rr.RocResult) else fit.bse) > 0)
            turn[j] = time.process_time() - begun
    medians = np.median(seconds[1:], axis=0)
    for name, median in zip(works, medians, strict=True):
        yield name, f"{median:.3f}", f"{median / medians[0]:.1f}"


TABLES = {
    "adjusted": (
        "The adjusted curve",
        ["design", "subjects", "bias", "AUC", "FPR <= 0.2", "TPR >= 0.8", "samples"],
        adjusted_rows,
    ),
    "binormal": (
        "The binormal curve",
        ["design", "subjects", "bias", "AUC", "band", "alpha0:age", "AUC at an age", "samples"],
        binormal_rows,
    ),
    "real": (
        "Samples from real tables",
        ["table", "subjects", "bias", "AUC", "binormal bias", "binormal AUC", "samples"],
        real_rows,
    ),
    "level": (
        "True nulls rejected at 5%, against chance, with 100 subjects",
        ["design", "AUC", "partial AUC", "samples"],
        level_rows,
    ),
    "speed": ("100,000 rows, with errors", ["fit", "CPU seconds", "orm fits"], speed_rows),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--reps", type=int, default=1000, help="samples for each design")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", rr.RankregWarning)  # half of the null areas are under 0.5
    for name in options.tables or TABLES:
        title, header, rows = TABLES[name]
        show(title, header, rows(options.reps, np.random.default_rng(options.seed)))


if __name__ == "__main__":
    main()
