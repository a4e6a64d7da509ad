"""Shin and Todorov's iterative grid: the best of equally spaced values, a coefficient at a time."""

import numpy as np

from rankreg._errors import TooLargeError
from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._chart import Chart, search_charts
from rankreg.solvers._problem import Region, Solution

_MOST_ROWS = 20_000
_MOST_ITERATIONS = 100
#: Without bounds, a standardized coefficient ranges over this many times the largest one.
_REACH = 10.0


def solve_grid(pairs: Pairs, region: Region, start: Floats | None, *, points: int) -> Solution:
    """Iterate until a pass gains nothing. The grid spans the bounds, where there are any."""
    if len(pairs.x) > _MOST_ROWS:
        raise TooLargeError(
            f"method='grid' sorts the rows at every grid point, and takes at most {_MOST_ROWS:,} "
            f"distinct rows; these data have {len(pairs.x):,}. Use method='auto'."
        )
    return search_charts(pairs, region, start, lambda chart: _iterate(chart, points), whiten=False)


def _iterate(chart: Chart, points: int) -> Solution:
    gamma = chart.start if chart.given is None else chart.given
    # Bounds are multiples of the anchor, which the first wall names; its coefficient stays put.
    fixed = np.argmax(np.abs(chart.walls[0] if len(chart.walls) > 1 else gamma))
    reach = _REACH * np.abs(gamma).max()
    grids = {}
    for j, axis in enumerate(np.eye(len(gamma))):
        if j != fixed:
            low, high = gamma[j] + np.array(chart.span(gamma, axis))
            low, high = low if np.isfinite(low) else -reach, high if np.isfinite(high) else reach
            # Round values make discrete columns tie, and rounding would then decide the count.
            inset = 1e-10 * (high - low) * (2 + np.cos([j + 1, j + 1.5]))
            grids[j] = np.linspace(low + inset[0], high - inset[1], points)
    trace = [chart.pairs.count(gamma)]
    for iteration in range(1, _MOST_ITERATIONS + 1):
        worth_before = trace[-1]
        for j, grid in grids.items():
            candidates = np.tile(gamma, (points, 1))
            candidates[:, j] = grid
            worths = np.array([chart.pairs.count(candidate) for candidate in candidates])
            if worths.max() > trace[-1]:
                best = np.flatnonzero(worths == worths.max())
                gamma = candidates[best[len(best) // 2]]
            trace.append(max(worths.max(), trace[-1]))
        if trace[-1] == worth_before:
            return Solution(gamma, True, iteration, np.array(trace))
    return Solution(gamma, False, _MOST_ITERATIONS, np.array(trace))
