"""The coverage of win odds, and the error rates and speed of `pim`, for results/pim.md.

python -m benchmarks.models.pim [trials] [rare] [large]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rankreg as rr
from benchmarks._tables import show
from benchmarks.models import orm

SAMPLES = 1000
#: From the arm, a baseline and noise. A logit on the pairs' differences fits none of them.
RESPONSES = {
    "curved, unequal spread": lambda a, x, e: 0.5 * a + x + x**2 / 2 + (1 + a) * e,
    "four grades, an interaction": lambda a, x, e: np.digitize(a + (1 + a) * x + e, [-1, 0, 1]),
    "a heap of zeros": lambda a, x, e: np.maximum(0.5 * a + np.exp(x) + e - 1.5, 0),
    "a useless baseline, no effect": lambda a, x, e: e,
}


def trial(response, n, rng):
    arm, (x, z, noise) = 1 * (rng.permutation(n) < 0.4 * n), rng.normal(size=(3, n))
    return pd.DataFrame({"y": response(arm, x, noise), "arm": arm, "x": x, "z": z})


def trials():
    def line(name, response):
        rng, cells = np.random.default_rng(0), [name]
        truth = rr.pim("y ~ arm", trial(response, 2_000_000, rng)).win_odds("arm").probability
        for n in (60, 300):
            found = []
            for _ in range(SAMPLES):
                data = trial(response, n, rng)
                fits = (rr.pim(formula, data) for formula in ("y ~ arm + x + z", "y ~ arm"))
                (low, high), plain = (fit.win_odds("arm").conf_int() for fit in fits)
                found.append([low <= truth <= high, (high - low) / np.ptp(plain)])
            covered, width = np.mean(found, axis=0)
            cells += [f"{covered:.1%}", f"{width:.2f}"]
        return cells

    header = ["simulated response", "coverage, 60 rows", "width", "300 rows", "width"]
    show("Adjusted win odds", header, (line(*item) for item in RESPONSES.items()))


def rare():
    orm.rare(rr.pim)


def large():
    orm.large(rr.pim)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (trials, rare, large):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
