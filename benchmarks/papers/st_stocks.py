"""Rerun the ST example of Wang (2007), and find why MRC and the logit differ on it.

    python -m benchmarks.papers.st_stocks real st_textbook.csv --figures docs/figures \\
        --results vignettes/st-results.csv
    python -m benchmarks.papers.st_stocks simulated
    python -m benchmarks.papers.st_stocks typical

Prints Markdown. "real" needs your own copy of the textbook's file. A cell reads "ours (printed)".
"""

import argparse
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import rankreg as rr
from benchmarks._tables import show

RATIOS = ["ARA", "ASSET", "ATO", "GROWTH", "LEV", "ROA", "SHARE"]
FORMULA = "ST ~ " + " + ".join(RATIOS)
SOLVERS = {"MRC": "auto", "MRC-IMO": "imo", "MRC-NM": "nelder-mead"}
MODELS = {"Logit": sm.Logit, "Probit": sm.Probit}
METHODS = [*SOLVERS, *MODELS]
PRINTED = pd.DataFrame(
    {
        "MRC-IMO": [0.4939, 0.0106, -0.0521, -0.0464, 0.2013, -0.8430, -0.0004, 0.0393],
        "MRC-NM": [0.8592, 0.0001, -0.0939, -0.0015, 0.4541, -0.2160, -0.0012, 0.0371],
        "Logit": [0.8455, 0.0395, -0.1143, -0.0605, 0.4318, -0.2835, -0.0025, None],
        "Probit": [0.8909, 0.0434, -0.1042, -0.0737, 0.4330, 0.0252, -0.0022, None],
    },
    index=[*RATIOS, "Objective"],
).reindex(columns=METHODS)
REGION = (0.15, 0.25)  # the false-positive rates that Wang circles


def years(stocks):
    first = stocks["year"] == stocks["year"].min()
    return stocks[first], stocks[~first]


def likelihood_fit(firms, method="Logit"):
    return MODELS[method](firms["ST"], sm.add_constant(firms[RATIOS])).fit(disp=False)


def fit_by(firms, method):
    if method not in SOLVERS:
        return likelihood_fit(firms, method)
    with warnings.catch_warnings():  # a weak sample is kept, like any other
        warnings.simplefilter("ignore", rr.RankregWarning)
        return rr.mrc(FORMULA, firms, method=SOLVERS[method])


def direction(firms, method):
    slopes = fit_by(firms, method).params[RATIOS]
    return slopes / np.linalg.norm(slopes)


def per_sd(firms, method):
    """The log odds for a standard deviation of ARA and of ROA, and their p-values."""
    fit = fit_by(firms, method)
    log_odds = rr.compare({method: fit}, scale="log-odds").to_frame()[method]
    found = {}
    for name in ("ARA", "ROA"):
        found[f"{name} per SD"] = log_odds[name] * firms[name].std()
        found[f"{name} p-value"] = fit.pvalues[name]
    return found


def curve(firms, slopes):
    return rr.roc("ST ~ score", firms.assign(score=firms[RATIOS] @ slopes))


def duel(train, test):
    """The weight on ROA of MRC and of the logit, and then their AUCs on `test`."""
    both = [direction(train, method) for method in ("MRC", "Logit")]
    return [b["ROA"] for b in both] + [curve(test, b).auc for b in both]


def outliers(firms):
    return firms.index[(firms["ST"] == 1) & (firms["ROA"] > firms["ROA"].quantile(0.99))]


def table_1(train, test):
    slopes = pd.DataFrame({method: direction(train, method) for method in METHODS})
    fitted, tested = ([curve(firms, slopes[m]).auc for m in METHODS] for firms in (train, test))
    n, cases = len(train), train["ST"].sum()
    slopes.loc["Objective"] = np.multiply(fitted, cases * (n - cases) / (n * (n - 1)))
    for name, row in slopes.iterrows():
        digits = 4 if name == "Objective" else 2
        ours = [f"{round(value, digits) + 0:.{digits}f}" for value in row]
        printed = ["" if pd.isna(value) else f" ({value:.4f})" for value in PRINTED.loc[name]]
        yield [name, *map(str.__add__, ours, printed)]
    yield ["AUC, 1999", *(f"{auc:.3f}" for auc in fitted)]
    yield ["AUC, 2000", *(f"{auc:.3f}" for auc in tested)]


def ablations(train, test):
    def capped(names):
        low, high = (train[names].quantile(q) for q in (0.05, 0.95))
        return [t.assign(**t[names].clip(low, high, axis=1)) for t in (train, test)]

    profitable = train.index[train["ROA"] > train["ROA"].quantile(0.99)]
    changes = {
        "1999 as it is": (train, test),
        "without the two outliers": (train.drop(outliers(train)), test),
        "without the five other most profitable firms": (
            train.drop(profitable.difference(outliers(train))),
            test,
        ),
        "ROA winsorized": capped(["ROA"]),
        "the six other ratios winsorized": capped([name for name in RATIOS if name != "ROA"]),
        "without the firms whose ROA is under 0.01": (train[train["ROA"] >= 0.01], test),
        "2000, tested on 1999": (test, train),
    }
    for name, pair in changes.items():
        found = duel(*pair)
        yield [name, *(f"{v:.2f}" for v in found[:2]), *(f"{v:.3f}" for v in found[2:])]


def region(curves):
    """The true-positive rates in Wang's region."""
    grid = np.linspace(*REGION, 3)
    for name, roc in curves.items():
        yield [name, *(f"{rate:.2f}" for rate in roc.curve(grid)["tpr"])]


def figure_1(curves):
    figure = Figure((5.5, 5.5), layout="constrained")
    ax = rr.plot_roc(curves, figure.subplots())
    ax.axvspan(*REGION, color="0.9", zorder=0)
    ax.set_title("The textbook's firms of 2000, from fits to 1999")
    return figure


def chance(train, test, args):
    """Statements on how much of the difference sampling noise could give."""
    odd, logit = outliers(train), likelihood_fit(train)
    for name, fit in {"with": logit, "without": likelihood_fit(train.drop(odd))}.items():
        yield f"Log odds of ROA {name} the outliers: {fit.params.ROA:.1f} (SE {fit.bse.ROA:.1f})"
    pairs = combinations(train.index[train["ST"] == 1].difference(odd), 2)
    others = [likelihood_fit(train.drop(list(pair))).params["ROA"] for pair in pairs]
    yield f"Without any two other ST firms: {min(others):.1f} to {max(others):.1f}"

    both = [curve(test, direction(train, method)) for method in ("MRC", "Logit")]
    yield f"MRC against the logit in 2000:\n{rr.roc_test(*both)}"

    rng, risk = np.random.default_rng(0), logit.predict()
    draws = {
        "Bootstrap": [
            train.sample(frac=1, replace=True, random_state=rng) for _ in range(args.reps)
        ],
        "ST drawn from the logit": [
            train.assign(ST=rng.binomial(1, risk)) for _ in range(args.reps)
        ],
    }
    seen = duel(train, train)
    for name, samples in draws.items():
        runs = np.array(Parallel(args.n_jobs)(delayed(duel)(t, t) for t in samples))
        gap, lead = runs[:, 0] - runs[:, 1], runs[:, 2] - runs[:, 3]
        low, high = np.quantile(runs[:, :2], [0.025, 0.975], axis=0)
        yield (
            f"{name}: weight on ROA {low[0]:.2f} to {high[0]:.2f} for MRC, {low[1]:.2f} to "
            f"{high[1]:.2f} for the logit; MRC's is the lower in {np.mean(gap < 0):.0%}; they are "
            f"as far apart as in the file in {np.mean(abs(gap) >= abs(seen[0] - seen[1])):.0%}; "
            f"MRC's in-sample lead is as large in {np.mean(lead >= seen[2] - seen[3]):.0%}"
        )


DUEL = ["ROA, MRC", "ROA, logit", "test AUC, MRC", "test AUC, logit"]


def results(train, test):
    """What the notebook shows of the real file: weights, areas and rates, and no firm."""
    samples = {
        "1999": (train, test),
        "1999 without its outliers": (train.drop(outliers(train)), test),
        "2000": (test, train),
    }
    rates, found = np.linspace(0, 1, 21), {}
    for name, (fitted, tested) in samples.items():
        for method in METHODS:
            slopes = direction(fitted, method)
            roc = curve(tested, slopes)
            found[name, method] = {
                **slopes,
                "Training AUC": curve(fitted, slopes).auc,
                "Test AUC": roc.auc,
                **per_sd(fitted, method),
                **{f"TPR {u:.2f}": v for u, v in zip(rates, roc.curve(rates)["tpr"], strict=True)},
            }
    return pd.DataFrame(found).T.rename_axis(["training", "method"])


def real(args):
    train, test = years(rr.datasets.load_st_stocks(args.path))
    curves = {method: curve(test, direction(train, method)) for method in METHODS}
    show("Table 1", ["", *METHODS], table_1(train, test))
    show("Figure 1", ["false-positive rate", "15%", "20%", "25%"], region(curves))
    effects = pd.DataFrame({method: per_sd(train, method) for method in METHODS})
    show("Per SD", ["", *METHODS], effects.map("{:.3f}".format).itertuples())
    show("Ablations", ["training data", *DUEL], ablations(train, test))
    if args.figures:
        figure_1(curves).savefig(args.figures / "wang-1.png", dpi=90)
    if args.results:
        results(train, test).round(5).to_csv(args.results)
    print("", *chance(train, test, args), sep="\n")


def simulated_run(seed, count):
    return duel(*years(rr.datasets.make_st_stocks(seed, outliers=count)))


def simulated_row(count, args):
    runs = np.array(
        Parallel(args.n_jobs)(delayed(simulated_run)(s, count) for s in range(args.reps))
    )
    lead = runs[:, 2] - runs[:, 3]
    quartiles = np.quantile(runs[:, :2], [0.5, 0.25, 0.75], axis=0).T
    return [
        count,
        *("{:.2f} [{:.2f}, {:.2f}]".format(*each) for each in quartiles),
        *(f"{auc:.3f}" for auc in runs[:, 2:].mean(axis=0)),
        f"{lead.mean():.3f} ± {lead.std(ddof=1) / np.sqrt(len(lead)):.3f}",
        f"{np.mean(lead > 0):.0%}",
    ]


def simulated(args):
    header = ["`outliers`", *DUEL, "MRC's lead", "MRC ahead"]
    show("Simulated firms", header, (simulated_row(count, args) for count in (None, 0, 2, 4)))


def typical_run(seed):
    train, test = years(rr.datasets.make_st_stocks(seed, outliers=2))
    mrc, logit = (direction(train, method) for method in ("MRC", "Logit"))
    found = rr.roc_test(curve(test, mrc), curve(test, logit), paired=True)
    return {"gap": logit["ROA"] - mrc["ROA"], "lead": found.difference, "p": found.pvalue}


def typical(args):
    """How often one year of firms detects MRC's lead, and the seed that the notebook uses."""
    runs = pd.DataFrame(Parallel(args.n_jobs)(delayed(typical_run)(s) for s in range(args.reps)))
    ahead, clear = runs["lead"] > 0, runs["p"] < 0.05
    counts = [each.sum() for each in (ahead, clear & ahead, clear & ~ahead)]
    header = ["MRC's mean lead", "MRC ahead", "MRC ahead, p < 0.05", "logit ahead, p < 0.05"]
    show(f"{args.reps} seeds", header, [[f"{runs['lead'].mean():.3f}", *counts]])
    print("\nThe seed with the median gap:", runs["gap"].sort_values().index[args.reps // 2])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    studies = parser.add_subparsers(required=True)
    for study in (simulated, typical, real):
        options = studies.add_parser(study.__name__)
        options.set_defaults(study=study)
        options.add_argument("--reps", type=int, default=40 if study is typical else 200)
        options.add_argument("--n-jobs", type=int, default=-1)
        if study is real:
            options.add_argument("path")
            options.add_argument("--figures", type=Path, help="the folder for wang-1.png")
            options.add_argument("--results", type=Path, help="the file that the notebook reads")
    args = parser.parse_args()
    args.study(args)


if __name__ == "__main__":
    main()
