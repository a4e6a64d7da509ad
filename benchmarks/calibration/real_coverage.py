"""Coverage, size and power on real predictors with simulated responses.

    pip install ".[benchmarks]" && python -m benchmarks.calibration.real_coverage [table ...]

The tables are: intervals, tests, clusters, resampling. An entry has its worst coefficient. A
sample whose fit fails, as when it lacks a rare dummy, is left out; a missing interval is a miss.
"""

import argparse
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from joblib import Parallel, delayed
from scipy.stats import chi2

import rankreg as rr
from benchmarks._real_tables import DESIGNS_TUNED
from benchmarks._tables import show
from benchmarks.calibration._real_designs import scenarios

MODELS = {
    "mrc": rr.mrc,
    "smoothed": partial(rr.mrc, method="smoothed"),
    "spearmax": partial(rr.spearmax, method="smoothed"),
    "tgqr": rr.tgqr,
    "eqr": rr.eqr,
}
#: The log odds of the second level, in the samples that measure power, times sqrt(n).
EFFECT = 14


def holds(fit, truth):
    limits = fit.conf_int()
    return (limits[0] <= truth) & (truth <= limits[1])


def judge(scenario, model, seed, resample=None):
    """For one sample: which intervals hold the truth on each scale, the errors, and the test."""
    options = scenario.options | ({"cluster": "site"} if scenario.clusters else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rr.RankregWarning)
        try:
            fit = MODELS[model](scenario.formula(), scenario.draw(seed), **options)
            fit = resample(fit) if resample else fit
            odds = fit.rescale("log-odds")
        except rr.InputError:
            return None
        truth = scenario.truth(fit.params.index)
        outcome = {
            "unit": holds(fit, truth / np.linalg.norm(truth)),
            "log-odds": holds(odds, truth),
            "error": odds.params - truth,
        }
        if scenario.factor and odds.bse.notna().all():
            outcome["rejects"] = pd.Series({"g": fit.wald_test("g").pvalue < 0.05})
    return pd.concat(outcome).astype(float)


def study(scenario, model, samples, n_jobs=1, resample=None):
    """One row a sample."""
    jobs = (delayed(judge)(scenario, model, seed, resample) for seed in range(samples))
    return pd.DataFrame([outcome for outcome in Parallel(n_jobs)(jobs) if outcome is not None])


def figures(outcomes):
    """In percent, the worst coverage on each scale and the mean in log odds; the largest bias in
    standard deviations; and the rejections of the factor."""
    means, error = 100 * outcomes.mean(), outcomes["error"]
    return {
        "unit": means["unit"].min(),
        "worst": means["log-odds"].min(),
        "mean": means["log-odds"].mean(),
        "best": means["log-odds"].max(),
        "bias": (error.mean() / error.std()).abs().max(),
        "rejects": means.get(("rejects", "g"), np.nan),
    }


def describe(scenario):
    table = scenario.table if scenario.table in DESIGNS_TUNED else scenario.table + " (held out)"
    return [table, scenario.kind, f"{scenario.n:,}", "yes" if scenario.factor else "no"]


def suits(model, scenario):
    return scenario.kind != "censored" or model in ("mrc", "smoothed")


def text(outcomes, *names):
    found = figures(outcomes)
    return " / ".join("-" if np.isnan(found[n]) else f"{found[n]:.1f}" for n in names)


DESIGN = ["table", "response", "n", "factor"]


def intervals(args):
    def row(scenario):
        for model in args.models:
            if not suits(model, scenario):
                yield ""
                continue
            outcomes = study(scenario, model, args.samples, args.n_jobs)
            bias = f" (bias {figures(outcomes)['bias']:.1f})" if model in ("tgqr", "eqr") else ""
            yield text(outcomes, "unit", "worst", "mean", "rejects") + bias

    title = (
        "Worst at unit length / worst in log odds / mean in log odds / size of the factor's test"
    )
    show(title, DESIGN + args.models, ([*describe(c), *row(c)] for c in args.scenarios))


def rejections(scenario, model, seed):
    """Whether `anova` rejects, and whether the likelihood-ratio test of the true logit does."""
    data, formulas = scenario.draw(seed), (scenario.formula(factor=False), scenario.formula())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = rr.anova(*(MODELS[model](formula, data) for formula in formulas))
        except rr.InputError:
            return np.nan, np.nan
        small, large = (smf.logit(f, data).fit(method="newton", disp=False) for f in formulas)
    ratio = chi2.sf(2 * (large.llf - small.llf), table["df"].iloc[1])
    return table["pvalue"].iloc[1] < 0.05, ratio < 0.05


def tests(args):
    def rates(scenario, model):
        jobs = (delayed(rejections)(scenario, model, seed) for seed in range(args.samples))
        return "{:.1f} / {:.1f}".format(*100 * np.nanmean(Parallel(args.n_jobs)(jobs), axis=0))

    def row(scenario):
        moved = replace(scenario, effect=EFFECT / np.sqrt(scenario.n))
        return [
            *describe(scenario)[:3],
            *(rates(c, m) for m in args.models for c in (scenario, moved)),
        ]

    header = DESIGN[:3] + [f"{m}, {what}" for m in args.models for what in ("size", "power")]
    chosen = [
        scenario for scenario in args.scenarios if scenario.kind == "binary" and scenario.factor
    ]
    show("Rejections by anova / by the logit's likelihood ratio", header, map(row, chosen))


def clusters(args):
    def row(scenario):
        found = (
            study(scenario, m, args.samples, args.n_jobs) if suits(m, scenario) else None
            for m in args.models
        )
        texts = (
            "" if f is None else text(f, "unit", "worst", "mean", "best", "rejects") for f in found
        )
        return [*describe(scenario), scenario.clusters, *texts]

    chosen = [scenario for scenario in args.scenarios if scenario.n == 300]
    chosen = [replace(scenario, clusters=(30, 60)[i % 2]) for i, scenario in enumerate(chosen)]
    title = "Clusters: worst at unit length / worst, mean and best in log odds / size"
    show(title, [*DESIGN, "clusters", *args.models], map(row, chosen))


def resampling(args):
    methods = {
        "bootstrap": lambda fit: fit.bootstrap(args.n_boot, progress=False),
        "jackknife": lambda fit: fit.jackknife(progress=False),
    }

    def row(scenario):
        for model in args.models:
            for method in methods.values():
                found = suits(model, scenario) and study(
                    scenario, model, args.samples, args.n_jobs, method
                )
                yield "" if found is False else text(found, "unit", "worst", "mean", "rejects")

    header = DESIGN + [f"{model}, {method}" for model in args.models for method in methods]
    title = "Resampling: worst at unit length / worst and mean in log odds / size"
    chosen = [scenario for scenario in args.scenarios if 150 <= scenario.n <= 300]
    chosen = [*chosen[::3], chosen[2], chosen[-1]]  # every table, and every kind of response
    show(title, header, ([*describe(scenario), *row(scenario)] for scenario in chosen))


TABLES = {table.__name__: table for table in (intervals, tests, clusters, resampling)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--n-boot", type=int, default=79)
    parser.add_argument("--only", nargs="+", help="run these data tables alone")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    args.scenarios = [
        scenario for scenario in scenarios() if not args.only or scenario.table in args.only
    ]
    for name in args.tables:
        TABLES[name](args)


if __name__ == "__main__":
    main()
