"""rankreg beside each peer, on the same data: time, peak memory and the objective reached.

    python -m benchmarks.speed [--st st_textbook.csv] [--only real default ...]

Times are medians of whole formula calls with compiled kernels cached. Memory is the peak that
tracemalloc sees above the data. Without --st, simulated ST data stand in.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.metrics import roc_auc_score

import rankreg as rr
from benchmarks._tables import show
from benchmarks._timing import Run, measure, peak_of, side_by_side
from benchmarks.speed import _peers as peers
from benchmarks.speed._real_speed import ols, real, summarized, tenfold, tied
from rankreg.datasets import load_mroz, make_binormal, make_st_stocks, make_wang

ST = "ST ~ ARA + ASSET + ATO + GROWTH + LEV + ROA + SHARE"
MROZ = "inlf ~ kidslt6 + kidsge6 + educ + nwifeinc + exper + expersq + age"
WANG = "y ~ " + " + ".join(f"x{j}" for j in range(1, 9))
HEADER = ["work", "peer", "seconds", "ratio", "peak MB", "objective"]


def row(work, peer, ours, theirs, scores=()):
    """A line of the table."""
    ratio = ours.seconds / theirs.seconds
    reached = f"{1 / ratio:,.1f}x faster" if ratio < 0.6 else f"{ratio:.2f}x the time"
    sizes = " / ".join(
        "-" if np.isnan(r.megabytes) else f"{r.megabytes:,.{int(r.megabytes < 10)}f}"
        for r in (ours, theirs)
    )
    shown = [f"{s:,.0f}" if float(s).is_integer() else f"{s:.8g}" for s in scores]
    seconds = f"{ours.seconds:.3g} / {theirs.seconds:.3g}"
    return [work, peer, seconds, reached, sizes, " / ".join(shown)]


def race(work, peer, fit, rival, formula, data, score=None):
    """Our fit against a rival's coefficients, with the objective that each reaches."""
    response, right = formula.split(" ~ ")
    x, y = data[right.split(" + ")].to_numpy(float), data[response].to_numpy(float)
    ours, theirs = measure(lambda: fit(formula, data)), measure(lambda: rival(x, y))
    value = peers.counter(x, y) if score is None else lambda beta: score(x @ beta, y)[0]
    scores = value(ours.value.params.to_numpy()), value(theirs.value)
    return row(work, peer, ours, theirs, scores=scores)


def with_se(fit, formula, data):
    return lambda: fit(formula, data).bse


@cache
def wang(model, n):
    return make_wang(model, n, seed=0)


def default(stocks):
    for name, formula, data in ((stocks.attrs["name"], ST, stocks), ("Mroz", MROZ, load_mroz())):
        rival = peers.differential_evolution
        yield race(f"`mrc`, {name}", "differential evolution", rr.mrc, rival, formula, data)


def imo(_):
    data, fit = wang(1, 500), partial(rr.mrc, method="imo")
    x, y = data.drop(columns="y").to_numpy(), data["y"].to_numpy()
    ours, theirs = measure(lambda: fit(WANG, data)), measure(lambda: peers.numpy_imo(x, y))
    scores = ours.value.n_concordant, peers.counter(x, y)(theirs.value)
    yield row("`imo`, model 1, n = 500", "numpy IMO", ours, theirs, scores=scores)


def large(_):
    for fit, score in ((rr.mrc, stats.kendalltau), (rr.spearmax, stats.spearmanr)):
        for model in (1, 2, 3, 4):
            yield race(
                f"`{fit.__name__}`, model {model}, 100,000 x 8",
                f"Nelder-Mead on `{score.__name__}`",
                fit,
                partial(peers.nelder_mead, correlation=score),
                WANG,
                wang(model, 100_000),
                score if fit is rr.spearmax else None,
            )


def million(_):
    data, models = wang(1, 1_000_000), (ols, rr.mrc, rr.tgqr)
    works = [partial(summarized, model, WANG, data) for model in models]
    seconds = side_by_side(*works)[0]
    theirs, *runs = (Run(s, peak_of(w)[0], None) for s, w in zip(seconds, works, strict=True))
    for model, ours in zip(models[1:], runs, strict=True):
        yield row(f"`{model.__name__}`, 1,000,000 x 8, with the summary", "`smf.ols`", ours, theirs)


def wide(_):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 50))).add_prefix("x")
    formula = "y ~ " + " + ".join(data)
    data["y"] = data.to_numpy() @ rng.normal(size=50) + 3 * rng.normal(size=2000)
    for name, rival in (("Nelder-Mead", peers.nelder_mead), ("numpy IMO", peers.numpy_imo)):
        yield race("`mrc`, 2,000 x 50", name, rr.mrc, rival, formula, data)


def quantile(_):
    for fit, n in ((rr.tgqr, 1_000_000), (rr.eqr, 100_000)):
        data = wang(1, n)
        ours = measure(with_se(fit, WANG, data))
        theirs = measure(lambda data=data: smf.ols(WANG, data).fit(cov_type="HC0").bse)
        work = f"`{fit.__name__}`, {n:,} x 8, with standard errors"
        yield row(work, "`smf.ols`, HC0", ours, theirs)


def roc(_):
    small, big = make_binormal(500, 500, seed=0), make_binormal(500_000, 500_000, seed=0)
    if (clm := peers.ordinal_clm(small)) is None:
        print("R's ordinal package is absent: that comparison is skipped.", file=sys.stderr)
    else:
        ours, theirs = (
            measure(lambda: rr.binormal_roc("status ~ marker", small)),
            Run(clm[0], np.nan, 0),
        )
        scores = ours.value.llf, clm[1]
        yield row("`binormal_roc`, 1,000", "`ordinal::clm`", ours, theirs, scores=scores)
    ours = measure(lambda: rr.binormal_roc("status ~ marker", big))
    theirs = measure(lambda: roc_auc_score(big["status"], big["marker"]))
    yield row("`binormal_roc`, 1,000,000", "`roc_auc_score`", ours, theirs)


def bootstrap(stocks):
    fit = rr.mrc(ST, stocks)
    x, y = stocks[list(fit.params.index)].to_numpy(), stocks["ST"].to_numpy(float)
    theirs = measure(lambda: peers.differential_evolution(x, y), memory=False)
    fit.bootstrap(40, n_jobs=2, progress=False)  # starts the workers
    one, two = (
        measure(partial(fit.bootstrap, 1000, n_jobs=n, progress=False), memory=False)
        for n in (1, 2)
    )
    work = f"1,000 refits, {stocks.attrs['name']}"
    yield row(f"{work}, one core", "differential evolution", one, theirs)
    yield row(f"{work}, two running workers", "one core", two, one)


def scaling(_):
    def binary(n):
        return make_binormal(n // 2, n // 2, seed=0)

    cases = [(fit, WANG, partial(wang, 1)) for fit in (rr.mrc, rr.spearmax, rr.tgqr, rr.eqr)]
    cases += [(rr.mrss, WANG, partial(wang, 4))]
    cases += [(fit, "status ~ marker", binary) for fit in (rr.binormal_roc, rr.roc)]
    for fit, formula, make in cases:
        works = [partial(fit, formula, make(n)) for n in (100_000, 1_000_000)]
        seconds = side_by_side(*works)[0]
        few, many = (Run(s, peak_of(w)[0], None) for s, w in zip(seconds, works, strict=True))
        yield row(f"`{fit.__name__}`, 1,000,000", "100,000 rows", many, few)
    codes = np.random.default_rng(0).integers(4, size=1_000_000)
    numbers = wang(1, 1_000_000).join(pd.get_dummies(codes, prefix="g", dtype=float))
    text = numbers.assign(g=np.array(["north", "south", "east", "west"])[codes])
    ours = measure(partial(rr.tgqr, WANG + " + g", text))
    theirs = measure(partial(rr.tgqr, WANG + " + g_1 + g_2 + g_3", numbers))
    yield row("`tgqr`, 1,000,000, text factor", "ready-made dummies", ours, theirs)


def first_minute(_):
    def fresh(code, cache=None):
        with tempfile.TemporaryDirectory() as empty:
            variables = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
            subprocess.run([sys.executable, "-W", "ignore", "-c", code], env=variables, check=True)

    def lines(works):
        peer = partial(fresh, "import pandas, scipy.stats, numba")
        theirs, *ours = (Run(each, np.nan, None) for each in side_by_side(peer, *works.values())[0])
        for name, run in zip(works, ours, strict=True):
            yield row(name, "importing pandas, scipy.stats, numba", run, theirs)

    compileall.compile_dir(rr.__path__[0], quiet=1)  # as pip did for the peers
    yield from lines({"`import rankreg`": partial(fresh, "import rankreg")})
    for name, formula in {"mrc": MROZ, "orm": MROZ, "tgqr": MROZ, "roc": "inlf ~ exper"}.items():
        code = f"import rankreg as rr; rr.{name}('{formula}', rr.datasets.load_mroz()).summary()"
        with tempfile.TemporaryDirectory() as kept:
            works = {
                f"first `{name}` and summary after installing": partial(fresh, code),
                f"first `{name}` and summary of a later process": partial(fresh, code, kept),
            }
            yield from lines(works)


CASES = [default, imo, large, million, wide, quantile, roc, bootstrap, scaling, first_minute]
TABLES = [real, tenfold, tied]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--st", help="the path of st_textbook.csv")
    parser.add_argument("--only", nargs="+", choices=[case.__name__ for case in TABLES + CASES])
    options = parser.parse_args()
    stocks = pd.read_csv(options.st) if options.st else make_st_stocks()
    stocks = stocks[stocks["year"] == stocks["year"].min()]
    stocks.attrs["name"] = "ST" if options.st else "simulated ST"
    warnings.simplefilter("ignore")
    for fit in (rr.mrc, partial(rr.mrc, method="imo"), rr.tgqr):
        fit(WANG, wang(1, 200)).summary()
    cases = [case for case in TABLES + CASES if not options.only or case.__name__ in options.only]
    for table in (case for case in cases if case in TABLES):
        table()
    if races := [case for case in cases if case in CASES]:
        show("Beside other programs", HEADER, (line for case in races for line in case(stocks)))


if __name__ == "__main__":
    main()
