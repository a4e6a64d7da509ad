"""The default solver: smoothing for the broad shape of the criterion, annealing for its peaks."""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._anneal import Annealer
from rankreg.solvers._chart import Chart, search_charts
from rankreg.solvers._climb import climb
from rankreg.solvers._problem import Region, Solution

Q = dict(big=20000, narrow=3, steps=6, bb=1.5e8)


def maximize(
    pairs: Pairs, region: Region, *, start: Floats | None = None, seed: int = 0, effort: float = 1.0
) -> Solution:
    """Maximize the worth of the concordant pairs. The same arguments give the same answer.

    `effort` scales the work of annealing; at 0 there is only smoothing. The answer is never
    worse than a `start` that lies in the region.
    """

    def search(chart: Chart) -> Solution:
        n, k = chart.pairs.x.shape
        narrowest = 1 / np.sqrt(n) if n < Q["big"] else Q["narrow"] / n
        gamma = climb(chart.pairs, chart.walls, chart.start, narrowest, Q["steps"])
        if chart.given is not None:
            gamma = max(gamma, chart.given, key=chart.pairs.count)
        budget = effort * (_budget(chart.pairs) if n < Q["big"] else Q["bb"])
        if budget > 0:
            annealer = Annealer(chart.pairs, chart.walls, gamma, np.random.default_rng(seed))
            annealer.run(budget)
            gamma = annealer.best
        return Solution(gamma)

    return search_charts(pairs, region, start, search, whiten=True)


def _budget(pairs: Pairs) -> float:
    return min(2.6e6 * pairs.size ** (1 / 3), 4e8) * max(1, pairs.x.shape[1] / 8) ** 0.5
