"""The coverage of the intervals of `validate`, and of a held-out difference in concordance.

    python -m benchmarks.calibration.validation --samples 400

Each table is a population. A sample's models are fitted to 200 of its rows, and their truth is how
those same fits do in the whole population. A test table has 200 other rows.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import rankreg as rr
from benchmarks._real_tables import POPULATIONS_HELD_OUT, load
from benchmarks._tables import show

ROWS, POPULATION = 200, 5000
REAL = "AER/CPSSW8", "DAAG/nassCDS", "AER/SmokeBan", "mlmRev/Chem97"
#: The bootstrap is slow, so it runs on one sample in so many.
BOOTSTRAP_EVERY = 3


def simulated(rng):
    table = pd.DataFrame(rng.normal(size=(POPULATION, 4)), columns=[*"abcd"])
    latent = table.a + table.b / 2 + table.c / 2 + rng.logistic(size=POPULATION)
    end = rng.normal(1, 2, POPULATION)
    yield "simulated, binary", table.assign(y=latent > 0), "y ~ a + b + d + c"
    censored = table.assign(t=np.exp(np.minimum(latent, end)), seen=latent <= end)
    yield "simulated, censored", censored, "Surv(t, seen) ~ a + b + d + c"


def real(rng):
    for name in REAL:
        formula = POPULATIONS_HELD_OUT[name]
        table = load(*name.split("/"))[
            formula.replace("~", "+").replace(" ", "").split("+")
        ].dropna()
        yield f"`{name}`", table.sample(POPULATION, random_state=rng), formula


def covers(limits, truth):
    low, high = np.asarray(limits).T
    return 1.0 * ((low <= truth) & (truth <= high))


def one_sample(population, formula, number, rng):
    """Whether each interval covers: two differences, and the measures on new and on fitted rows."""
    train, test = (population.sample(ROWS, replace=True, random_state=rng) for _ in range(2))
    fits = [rr.orm(each, train) for each in (formula.rpartition("+")[0], formula)]
    truth = fits[1].validate(population).tidy().estimate.to_numpy()
    gain = truth[0] - fits[0].score(population)
    found = [
        covers(rr.compare(fits, **how).differences[["conf_low", "conf_high"]].iloc[-1], gain)
        for how in ({"newdata": test}, {"cv": 5, "seed": number, "progress": False})
    ]
    corrected = np.full(3, np.nan)
    if number % BOOTSTRAP_EVERY == 0:
        corrected = covers(fits[1].validate(n_boot=50, progress=False).conf_int(), truth)
    return [*found, *covers(fits[1].validate(test).conf_int(), truth), *corrected]


def study(name, population, formula, samples, rng):
    found = []
    for number in range(samples):
        try:
            found.append(one_sample(population, formula, number, rng))
        except rr.InputError:  # the sample lacks a level
            continue
    return [name, len(found), *(f"{100 * share:.1f}" for share in np.nanmean(found, axis=0))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rr.RankregWarning)
    rng = np.random.default_rng(given.seed)
    header = ["population", "samples", "difference, test table", "difference, 5 folds"]
    header += [
        f"{m}, {how}" for how in ("test table", "corrected") for m in ("C", "slope", "Brier")
    ]
    lines = (study(*each, given.samples, rng) for each in (*simulated(rng), *real(rng)))
    show("Coverage of 95% intervals", header, lines)
