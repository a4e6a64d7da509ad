"""Wang's iterative marginal optimization: an exact line search on each coefficient in turn."""

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.kernels._count import project
from rankreg.kernels._line import best_on_line
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._watch import Watch
from rankreg.solvers.search._coordinates import SearchCoordinates, search_each_sign
from rankreg.utils._errors import TooLargeError
from rankreg.utils._types import Floats

#: Each line search visits every pair twice, which past this takes seconds.
MOST_IMO_PAIRS = 50_000_000
#: A guard against an endless loop.
_MOST_ITERATIONS = 200
#: A pass that leaves the cosine with the last direction this close to 1 ends the search.
_TOLERANCE = 1e-6


def solve_imo(pairs: Pairs, region: Region, start: Floats | None, watch: Watch) -> Solution:
    """Iterate until a pass gains nothing, or turns the standardized direction by almost nothing."""
    if pairs.size > MOST_IMO_PAIRS:
        raise TooLargeError(
            f"method='imo' visits every pair at every step, and takes at most {MOST_IMO_PAIRS:,} "
            f"pairs; these data have {pairs.size:,}. Use method='auto'."
        )
    return search_each_sign(pairs, region, start, _iterate, whiten=False, watch=watch)


def _iterate(coords: SearchCoordinates) -> Solution:
    pairs = coords.pairs
    columns = np.ascontiguousarray(pairs.x.T)
    gamma = coords.first
    trace = [pairs.count(gamma)]
    for iteration in range(1, _MOST_ITERATIONS + 1):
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
    return Solution(gamma, False, _MOST_ITERATIONS, np.array(trace))
