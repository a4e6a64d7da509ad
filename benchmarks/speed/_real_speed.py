"""The speed benchmark's tables on real data: beside least squares, at two sizes, and under ties."""

from functools import partial

import pandas as pd
import statsmodels.formula.api as smf

import rankreg as rr
from benchmarks._real_tables import BEST_KNOWN, HELD_OUT, TIED, TUNED
from benchmarks._tables import show
from benchmarks._timing import side_by_side

SEEDS = range(10)


def summarized(model, formula, data, **options):
    fit = model(formula, data, **options)
    str(fit.summary())
    return fit


def ols(formula, data):
    return smf.ols(formula, data).fit()


def real():
    def line(name, table):
        data, response = table.data, table.formula.split(" ~ ")[0]
        if not pd.api.types.is_numeric_dtype(data[response]):
            data = data.assign(**{response: pd.factorize(data[response], sort=True)[0]})
        models = [ols, rr.mrc, rr.spearmax, partial(rr.mrc, method="smoothed")]
        models.append(partial(rr.spearmax, method="smoothed"))
        works = [partial(summarized, model, table.formula, data) for model in models]
        seconds, (_, *fits) = side_by_side(*works, rounds=3 if len(data) > 100_000 else 5)
        return [
            f"{table.source} `{name}`",
            f"{fits[0].nobs:,} x {len(fits[0].params)}",
            *(f"{each:.2f}" for each in seconds[:2]),
            *(f"{each / seconds[0]:.1f}" for each in seconds[1:]),
        ]

    header = ["table", "rows x columns", "OLS, s", "`mrc`, s", "`mrc`", "`spearmax`"]
    header += ["smoothed `mrc`", "smoothed `spearmax`"]
    for title, tables in (("Tuned on", TUNED), ("Held out", HELD_OUT)):
        by_size = sorted(tables.items(), key=lambda item: -len(item[1].data))
        show(title, header, (line(*item) for item in by_size))


def tenfold():
    def line(name, table):
        sizes = table.data.sample(frac=0.1, random_state=0), table.data
        models = (rr.mrc, rr.spearmax)
        works = [partial(summarized, m, table.formula, data) for m in models for data in sizes]
        seconds = side_by_side(*works, rounds=3)[0]
        return [f"`{name}`", *(f"{ratio:.1f}" for ratio in seconds[1::2] / seconds[::2])]

    large = [item for item in (TUNED | HELD_OUT).items() if len(item[1].data) > 50_000]
    show("Ten times the rows", ["table", "`mrc`", "`spearmax`"], (line(*item) for item in large))


def tied():
    def line(name, table):
        fit = partial(rr.mrc, table.formula, table.data)
        classic, best = fit(method="nelder-mead"), BEST_KNOWN[name]
        short = [[best - fit(seed=s, effort=e).n_concordant for s in SEEDS] for e in (1, 10)]
        return [
            f"{table.source} `{name}`",
            f"{classic.n_pairs:,}",
            f"{best:,}",
            f"{best - classic.n_concordant:,}",
            *(f"{min(each):,} to {max(each):,}" for each in short),
        ]

    header = ["table", "pairs", "best known", '`"nelder-mead"`', "default", "`effort=10`"]
    show("Pairs short of the best known", header, (line(*item) for item in TIED.items()))
