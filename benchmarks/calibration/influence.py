"""How often `orm` and `pim` warn that outliers decide the fit, and whether clipping then helps.

    python -m benchmarks.calibration.influence [--tables 1000] [--seed 1] [--firms polish_firms.csv]

Each model is fitted to half of a real table, as it stands and with each numeric predictor clipped
at 1% and 99%. Clipping helps if it raises the concordance in the other half.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import rankreg as rr
from benchmarks._tables import show
from benchmarks.calibration.sweep import designs, tables
from benchmarks.papers.polish_firms import CLIPPED, FORMULA

MODELS = {"`orm`": rr.orm, "`pim`": rr.pim}
#: A gain in concordance of this size is counted apart.
CLEAR_GAIN = 0.005


def fit_and_listen(model, formula, data):
    """The fit, and whether it warned of outliers."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        fit = model(formula, data)
    return fit, any(str(each.message).startswith("Outlying values") for each in heard)


def net_concordant(fit, data):
    """The concordant pairs less the discordant, over twice the pairs of unequal responses."""
    index, y = fit.predict(data).to_numpy(), data.y.to_numpy(float)
    higher = y[:, None] > y
    return np.sign((index[:, None] - index)[higher]).sum() / max(2 * higher.sum(), 1)


def real_fits(count, seed):
    """A record for each fit with a numeric predictor. The others cannot give the warning."""
    rng = np.random.default_rng(seed)
    for _, table in tables(count, rng):
        for _, data in designs(table, rng):
            numeric = data.drop(columns="y").select_dtypes("number").columns
            terms = (f"winsorize({name})" if name in numeric else name for name in data.columns[1:])
            clipped, train, test = "y ~ " + " + ".join(terms), data.iloc[::2], data.iloc[1::2]
            for name, model in MODELS.items() if len(numeric) else ():
                with suppress(rr.InputError):
                    fit, warned = fit_and_listen(model, "y ~ .", train)
                    other, _ = fit_and_listen(model, clipped, train)
                    gain = net_concordant(other, test) - net_concordant(fit, test)
                    yield {"model": name, "warned": warned, "gain": gain}


def share(warned):
    return f"{sum(warned)} of {len(warned)} ({np.mean(warned):.1%})"


def table_row(name, fits):
    groups = fits.gain <= 0, fits.gain > 0, fits.gain > CLEAR_GAIN
    gains = (f"{fits.gain[fits.warned == warned].mean():.4f}" for warned in (True, False))
    return [name, *(share(fits.warned[group]) for group in groups), " / ".join(gains)]


def firms_row(name, firms, count):
    halves = [firms.sample(frac=0.5, random_state=seed) for seed in range(2000, 2000 + count)]
    heard = (
        [fit_and_listen(MODELS[name], formula, half)[1] for half in halves]
        for formula in (FORMULA, CLIPPED)
    )
    return [name, *map(share, heard)]


def simulated_row(name, count, seed):
    """Warnings where the model holds, and the far values are as good as the others."""
    rng, row = np.random.default_rng(seed), [name]
    for n, slope in [(100, 0.0), (100, 0.3), (1000, 0.0), (1000, 0.3)]:
        warned = []
        for _ in range(count):
            x = rng.standard_t(1.5, size=(n, 3))
            noise = rng.logistic(size=n) if name == "`orm`" else rng.gumbel(size=n)
            data = pd.DataFrame(x, columns=list("abc")).assign(y=slope * x.sum(axis=1) + noise)
            warned.append(fit_and_listen(MODELS[name], "y ~ a + b + c", data)[1])
        row.append(share(warned))
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1, help="the rule was chosen on seed 0")
    parser.add_argument("--firms", help="the path of polish_firms.csv")
    parser.add_argument("--draws", type=int, default=100, help="halves, and simulated samples")
    args = parser.parse_args()
    warnings.simplefilter("ignore", rr.RankregWarning)
    if args.firms:
        firms = pd.read_csv(args.firms).dropna().query("years_ahead == 1")
        rows = (firms_row(name, firms, args.draws) for name in MODELS)
        show("Polish firms, one year ahead", ["model", "as they stand", "clipped"], rows)
    header = ["model", "100 rows, no effect", "100, an effect", "1,000, none", "1,000, an effect"]
    rows = (simulated_row(name, args.draws, args.seed) for name in MODELS)
    show("Simulated, where the model holds", header, rows)
    fits = pd.DataFrame(real_fits(args.tables, args.seed))
    header = ["model", "clipping does not help", "it helps", f"it gains over {CLEAR_GAIN}"]
    header.append("mean gain, warned / not")
    show("Real tables", header, (table_row(*each) for each in fits.groupby("model")))


if __name__ == "__main__":
    main()
