"""The papers' searches: Wang's marginal optimization, Shin and Todorov's grid, and Nelder-Mead."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.kernels._count import project
from rankreg.kernels._line import best_on_line
from rankreg.solvers._problem import Region, SearchProgress
from rankreg.solvers.search._coordinates import SearchCoordinates, into_cone, search_each_sign
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Floats

#: Each line search visits every pair twice, which past this takes seconds.
MOST_IMO_PAIRS = 50_000_000
#: A guard against an endless loop.
_MOST_IMO_ROUNDS = 200
#: A pass that leaves the cosine with the last direction this close to 1 ends the search.
_TOLERANCE = 1e-6
#: Every grid point sorts the rows, which past this takes seconds for each coefficient.
_MOST_ROWS = 20_000
#: A grid is held whole, and a finer one takes minutes for each coefficient.
_MOST_POINTS = 1_000_000
#: A guard against an endless loop.
_MOST_GRID_ROUNDS = 100
#: Without bounds, a standardized coefficient ranges over this many times the largest one.
_REACH = 10.0


def solve_imo(
    pairs: Pairs, region: Region, start: Floats | None, monitor: SearchProgress
) -> Solution:
    """Iterate until a pass gains nothing, or turns the standardized direction by almost nothing."""
    if pairs.size > MOST_IMO_PAIRS:
        raise TooLargeError(
            f"method='imo' visits every pair at every step, and takes at most {MOST_IMO_PAIRS:,} "
            f"pairs; these data have {pairs.size:,}. Use method='auto'."
        )
    return search_each_sign(pairs, region, start, _iterate_imo, whiten=False, monitor=monitor)


def _iterate_imo(coords: SearchCoordinates) -> Solution:
    pairs = coords.pairs
    columns = np.ascontiguousarray(pairs.x.T)
    gamma = coords.first
    trace = [pairs.count(gamma)]
    for iteration in range(1, _MOST_IMO_ROUNDS + 1):
        before, objective_before = gamma, trace[-1]
        for column, axis in zip(columns, np.eye(len(gamma)), strict=True):
            index, span = project(pairs.x, gamma), coords.span(gamma, axis)
            step = best_on_line(pairs.comparisons, pairs.first_of_level, index, column, span)
            moved = gamma + step * axis
            objective = pairs.count(moved)
            if objective >= trace[-1]:
                gamma = moved / np.linalg.norm(moved)
            trace.append(max(objective, trace[-1]))
            coords.report(gamma)
        if trace[-1] == objective_before or 1 - before @ gamma < _TOLERANCE:
            return Solution(gamma, True, iteration, np.array(trace))
    return Solution(gamma, False, _MOST_IMO_ROUNDS, np.array(trace))


def solve_grid(
    pairs: Pairs, region: Region, start: Floats | None, monitor: SearchProgress, *, points: int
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
        pairs,
        region,
        start,
        lambda coords: _iterate_grid(coords, points),
        whiten=False,
        monitor=monitor,
    )


def _iterate_grid(coords: SearchCoordinates, points: int) -> Solution:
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
    for iteration in range(1, _MOST_GRID_ROUNDS + 1):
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
    return Solution(gamma, False, _MOST_GRID_ROUNDS, np.array(trace))


def solve_nelder_mead(
    pairs: Pairs,
    region: Region,
    start: Floats | None,
    monitor: SearchProgress,
    *,
    n_starts: int,
    seed: int,
) -> Solution:
    """The best of a run from the start and of `n_starts - 1` runs from random directions."""
    from scipy.optimize import minimize

    def search(coords: SearchCoordinates) -> Solution:
        highest = -np.inf

        def loss(gamma: Floats) -> float:
            nonlocal highest
            gamma = into_cone(gamma, coords.constraints)
            if (objective := coords.pairs.count(gamma)) > highest:
                highest = objective
                coords.report(gamma)
            return -objective

        others = np.random.default_rng(seed).standard_normal((n_starts - 1, len(coords.start)))
        starts = [coords.first, *others]
        runs = (
            minimize(loss, into_cone(s, coords.constraints), method="Nelder-Mead") for s in starts
        )
        best = min(runs, key=lambda run: run.fun)
        return Solution(into_cone(best.x, coords.constraints), bool(best.success), int(best.nit))

    return search_each_sign(pairs, region, start, search, whiten=False, monitor=monitor)
