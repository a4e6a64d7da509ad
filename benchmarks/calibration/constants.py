"""How much the sandwich's four constants matter: each is halved and doubled in turn.

    pip install ".[benchmarks]" && python -m benchmarks.calibration.constants

It runs `method="smoothed"` on the scenarios of 150 rows from the tables that the methods were
developed on. `STEADIER` bears on resampling alone, and is judged on real responses.
"""

import argparse
import warnings
from unittest.mock import patch

import pandas as pd

from benchmarks._real_tables import DESIGNS_TUNED, RESAMPLED
from benchmarks._tables import show
from benchmarks.calibration._real_designs import scenarios
from benchmarks.calibration.real_coverage import figures, study
from benchmarks.calibration.real_errors import error_ratios
from rankreg.index.direction import _pair_estimator
from rankreg.inference.analytic import _sandwich
from rankreg.solvers.search import _smoothed

CONSTANTS = [(_sandwich, "MODEL_ROWS"), (_smoothed, "WIDEST"), (_smoothed, "LEAST_COLUMNS")]


def coverage(samples):
    chosen = [
        scenario
        for scenario in scenarios()
        if scenario.table in DESIGNS_TUNED and scenario.n == 150 and scenario.factor
    ]
    found = pd.DataFrame([figures(study(scenario, "smoothed", samples)) for scenario in chosen])
    sizes = "{:.1f} to {:.1f}".format(*found["rejects"].agg(["min", "max"]))
    return [f"{found['worst'].min():.1f}", f"{found['mean'].mean():.1f}", sizes]


def varied(samples):
    yield ["as they are", *coverage(samples)]
    for module, name in CONSTANTS:
        for factor in (0.5, 2):
            with patch.object(module, name, factor * getattr(module, name)):
                yield [f"`{name}` x {factor}", *coverage(samples)]


def steadiness():
    for factor in (1, 2, 4):
        with patch.object(_pair_estimator, "STEADIER", factor):
            ratios = [error_ratios(*fit, "auto", lambda f: f.jackknife()) for fit in RESAMPLED]
        apart = pd.concat(ratios).pipe(lambda r: (r > 1.5) | (r < 1 / 1.5))
        yield [factor, f"{apart.sum()} of {len(apart)}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=200)
    warnings.simplefilter("ignore")
    header = ["constants", "worst coverage", "mean coverage", "size of the factor's test"]
    show("Coverage in log odds", header, varied(parser.parse_args().samples))
    show("Jackknife errors over 1.5 times off the sandwich's", ["STEADIER", "errors"], steadiness())
