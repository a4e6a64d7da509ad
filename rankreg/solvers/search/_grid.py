"""Shin and Todorov's iterative grid: the best of equally spaced values, a coefficient at a time."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._watch import Watch
from rankreg.solvers.search._coordinates import SearchCoordinates, search_each_sign
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Floats

#: Every grid point sorts the rows, which past this takes seconds for each coefficient.
_MOST_ROWS = 20_000
#: A grid is held whole, and a finer one takes minutes for each coefficient.
_MOST_POINTS = 1_000_000
#: A guard against an endless loop.
_MOST_ITERATIONS = 100
#: Without bounds, a standardized coefficient ranges over this many times the largest one.
_REACH = 10.0


def solve_grid(
    pairs: Pairs, region: Region, start: Floats | None, watch: Watch, *, points: int
) -> Solution:
    """Iterate until a pass gains nothing. The grid spans the bounds, where there are any."""
    if points > _MOST_POINTS:
        raise TooLargeError(
            f"grid_points can be at most {_MOST_POINTS:,}; got {points:,}. For the best value "
            "along each coefficient, with no grid, use method='imo'."
        )
    if len(pairs.x) > _MOST_ROWS:
        raise TooLargeError(
            f"method='grid' sorts the rows at every grid point, and takes at most {_MOST_ROWS:,} "
            f"distinct rows; these data have {len(pairs.x):,}. Use method='auto'."
        )
    return search_each_sign(
        pairs, region, start, lambda coords: _iterate(coords, points), whiten=False, watch=watch
    )


def _iterate(coords: SearchCoordinates, points: int) -> Solution:
    gamma = coords.first
    # Bounds are multiples of the anchor, which the first constraint names; it stays put.
    fixed = np.argmax(np.abs(coords.constraints[0] if len(coords.constraints) > 1 else gamma))
    reach = _REACH * np.abs(gamma).max()
    grids = {}
    for j, axis in enumerate(np.eye(len(gamma))):
        if j != fixed:
            low, high = gamma[j] + np.array(coords.span(gamma, axis))
            low, high = low if np.isfinite(low) else -reach, high if np.isfinite(high) else reach
            # Round values make discrete columns tie, and rounding would then decide the count.
            inset = 1e-10 * (high - low) * (2 + np.cos([j + 1, j + 1.5]))
            grids[j] = np.linspace(low + inset[0], high - inset[1], points)
    trace = [coords.pairs.count(gamma)]
    for iteration in range(1, _MOST_ITERATIONS + 1):
        objective_before = trace[-1]
        for j, grid in grids.items():
            candidates = np.tile(gamma, (points, 1))
            candidates[:, j] = grid
            objectives = np.array([coords.pairs.count(candidate) for candidate in candidates])
            if objectives.max() > trace[-1]:
                best = np.flatnonzero(objectives == objectives.max())
                gamma = candidates[best[len(best) // 2]]
            trace.append(max(objectives.max(), trace[-1]))
            coords.report(gamma)
        if trace[-1] == objective_before:
            return Solution(gamma, True, iteration, np.array(trace))
    return Solution(gamma, False, _MOST_ITERATIONS, np.array(trace))
