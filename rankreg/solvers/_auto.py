"""The default solver: smoothing for the broad shape of the criterion, annealing for its peaks."""

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.kernels._count import project
from rankreg.solvers._anneal import Annealer
from rankreg.solvers._chart import Chart, search_charts
from rankreg.solvers._climb import climb
from rankreg.solvers._evolve import evolve
from rankreg.solvers._imo import MOST_IMO_PAIRS, solve_imo
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._sweep import solve_sweep

#: With two predictors and up to this many pairs, the exact sweep is as quick as a search.
_MOST_SWEPT = 1_000_000
#: Past this many rows the narrowest bandwidth leaves annealing next to nothing to find.
_MOST_ANNEALED = 50_000
#: Up to this many pairs, an annealer's list spans the cliffs of tied predictors.
_MOST_SPANNED = 200_000
_HEAT, _HEAT_ON_CLIFFS = 0.5, 3.0


def maximize(
    pairs: Pairs, region: Region, *, start: Floats | None = None, seed: int = 0, effort: float = 1.0
) -> Solution:
    """Maximize the worth of the concordant pairs. The same arguments give the same answer.

    `effort` scales the work after smoothing. The answer is never worse than a `start` that lies
    in the region.
    """
    n, k = pairs.x.shape
    if k == 2 and pairs.size <= _MOST_SWEPT * effort:
        return Solution(solve_sweep(pairs, region).beta)
    cliffs = effort >= 0.5 and k > 1 and _shares_predictors(pairs)
    if cliffs and pairs.size <= MOST_IMO_PAIRS:
        # IMO's lines run the whole length of a coefficient, and so cross every cliff.
        start = solve_imo(pairs, region, start).beta

    def search(chart: Chart) -> Solution:
        gamma = climb(chart.pairs, chart.walls, chart.start)
        if chart.given is not None:
            gamma = max(gamma, chart.given, key=chart.pairs.count)
        if effort == 0 or (n > _MOST_ANNEALED and not cliffs):
            return Solution(gamma)
        rng = np.random.default_rng(seed)
        budget = effort * min(2.6e6 * pairs.size ** (1 / 3), 4e8) * min(1, (16 / k) ** 2)
        if cliffs:
            gamma = _cross_cliffs(chart, gamma, budget, rng)
        annealer = Annealer(chart.pairs, chart.walls, gamma, rng)
        annealer.cool(budget * min(1, 10_000 / n), _HEAT)
        return Solution(annealer.best)

    return search_charts(pairs, region, start, search, whiten=True)


def _shares_predictors(pairs: Pairs) -> bool:
    """Whether enough rows have the same predictors for blocks of pairs to flip at once."""
    some = pairs.x[:: max(1, len(pairs.x) // 5000)]
    if any(len(np.unique(column)) > 0.99 * len(some) for column in some.T):
        return False
    signature = project(
        pairs.x, np.cos(np.arange(1, pairs.x.shape[1] + 1)) / (1 + np.ptp(some, axis=0))
    )
    return len(np.unique(signature)) < 0.98 * len(signature)


def _cross_cliffs(chart: Chart, gamma: Floats, budget: float, rng: np.random.Generator) -> Floats:
    """Search further and hotter than smooth data need, then along each coefficient."""
    pairs, walls = chart.pairs, chart.walls
    if pairs.size > _MOST_SPANNED:
        counts = int(min(1500, 1e7 / len(pairs.x)))
        gamma = max((evolve(pairs, walls, gamma, counts, rng) for _ in range(2)), key=pairs.count)
    annealer = Annealer(pairs, walls, gamma, rng)
    annealer.cool(budget, _HEAT_ON_CLIFFS)
    rows = chart.basis[chart.basis.any(axis=1)]
    annealer.sweep(np.linalg.pinv(rows / np.linalg.norm(rows, axis=1, keepdims=True)), passes=6)
    return annealer.best
