"""scipy's Nelder-Mead on the exact criterion."""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._chart import Chart, into_cone, search_charts
from rankreg.solvers._problem import Region, Solution


def solve_nelder_mead(
    pairs: Pairs, region: Region, start: Floats | None, *, n_starts: int, seed: int
) -> Solution:
    """The best of a run from the start and of `n_starts - 1` runs from random directions."""
    from scipy.optimize import minimize

    def search(chart: Chart) -> Solution:
        def loss(gamma: Floats) -> float:
            return -chart.pairs.count(into_cone(gamma, chart.walls))

        others = np.random.default_rng(seed).standard_normal((n_starts - 1, len(chart.start)))
        starts = [chart.start if chart.given is None else chart.given, *others]
        runs = (minimize(loss, into_cone(s, chart.walls), method="Nelder-Mead") for s in starts)
        best = min(runs, key=lambda run: run.fun)
        return Solution(into_cone(best.x, chart.walls), bool(best.success), int(best.nit))

    return search_charts(pairs, region, start, search, whiten=False)
