"""Wang's comparison of MRC with the logit, on real Polish firms whose ratios have extreme values.

    python -m benchmarks.papers.polish_firms polish_firms.csv [--halves 100] [--first-seed 2000]

The data are those of Zięba, Tomczak and Tomczak (2016), and are not part of rankreg.
docs/papers/wang.md says how to make the file. Each model is fitted to a random half of the firms,
and scored on the other half.
"""

import argparse
import time
import warnings
from functools import partial

import pandas as pd
from sklearn.metrics import roc_auc_score

import rankreg as rr
from benchmarks._tables import show

RATIOS = ["ARA", "ASSET", "ATO", "GROWTH", "LEV", "ROA"]
FORMULA = "bankrupt ~ " + " + ".join(RATIOS)
CLIPPED = "bankrupt ~ " + " + ".join(f"winsorize({name}, 0.01)" for name in RATIOS)
MODELS = {
    "`mrc`": partial(rr.mrc, FORMULA, n_jobs=1, progress=False),
    "IMO": partial(rr.mrc, FORMULA, method="imo"),
    "logit": partial(rr.orm, FORMULA),
    "clipped logit": partial(rr.orm, CLIPPED),
}
#: A default fit counts as short if its concordance is this far below IMO's.
SHORT = 0.0005


def one_half(firms, seed):
    """Each model's AUC in the fitted half and in the other, and the seconds that its fit took."""
    train = firms.sample(frac=0.5, random_state=seed)
    test, found = firms.drop(train.index), {}
    for name, model in MODELS.items():
        began = time.process_time()
        fit = model(train)
        found["seconds", name] = time.process_time() - began
        found["fitted", name] = fit.concordance
        found["held out", name] = roc_auc_score(test["bankrupt"], fit.predict(test))
    return pd.Series(found)


def prediction_row(years, halves):
    held_out = halves["held out"]
    means = (f"{auc.mean():.3f} ({auc.min():.3f})" for _, auc in held_out.items())
    return [years, *means, f"{(held_out['`mrc`'] > held_out['logit']).sum()} of {len(halves)}"]


def search_row(years, halves):
    lead = halves["fitted", "`mrc`"] - halves["fitted", "IMO"]
    return [
        years,
        *(f"{(sign * lead > SHORT).sum()} of {len(halves)}" for sign in (-1, 1)),
        f"{lead.min():.4f} to {lead.max():.4f}",
        " / ".join(f"{halves['seconds', name].median():.2f}" for name in ("`mrc`", "IMO")),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="the path of polish_firms.csv")
    parser.add_argument("--halves", type=int, default=100, help="for each horizon")
    parser.add_argument(
        "--first-seed", type=int, default=2000, help="the search was developed on lower seeds"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", rr.RankregWarning)
    seeds = range(args.first_seed, args.first_seed + args.halves)
    found = {
        years: pd.DataFrame([one_half(firms.reset_index(drop=True), seed) for seed in seeds])
        for years, firms in pd.read_csv(args.path).dropna().groupby("years_ahead")
    }
    header = ["years ahead", *MODELS, "`mrc` beats the logit in"]
    show("Held-out AUC: mean (lowest)", header, (prediction_row(*each) for each in found.items()))
    header = ["years ahead", f"over {SHORT} below IMO", f"over {SHORT} above", "range of the lead"]
    header.append("seconds, `mrc` / IMO")
    show("The default search in the fitted half", header, (search_row(*e) for e in found.items()))


if __name__ == "__main__":
    main()
