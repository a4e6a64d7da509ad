"""Wang's iterative marginal optimization: an exact line search on each coefficient in turn."""

import numpy as np

from rankreg._errors import TooLargeError
from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.kernels._count import project
from rankreg.kernels._line import best_on_line
from rankreg.solvers._chart import Chart, search_charts
from rankreg.solvers._problem import Region, Solution

MOST_IMO_PAIRS = 50_000_000
_MOST_ITERATIONS = 200
_TOLERANCE = 1e-6


def solve_imo(pairs: Pairs, region: Region, start: Floats | None) -> Solution:
    """Iterate until a pass gains nothing, or turns the standardized direction by almost nothing."""
    if pairs.size > MOST_IMO_PAIRS:
        raise TooLargeError(
            f"method='imo' visits every pair at every step, and takes at most {MOST_IMO_PAIRS:,} "
            f"pairs; these data have {pairs.size:,}. Use method='auto'."
        )
    return search_charts(pairs, region, start, _iterate, whiten=False)


def _iterate(chart: Chart) -> Solution:
    pairs = chart.pairs
    columns = np.ascontiguousarray(pairs.x.T)
    gamma = chart.start if chart.given is None else chart.given
    trace = [pairs.count(gamma)]
    for iteration in range(1, _MOST_ITERATIONS + 1):
        before, worth_before = gamma, trace[-1]
        for column, axis in zip(columns, np.eye(len(gamma)), strict=True):
            index, span = project(pairs.x, gamma), chart.span(gamma, axis)
            step = best_on_line(pairs.ranking, pairs.first_of_level, index, column, span)
            moved = gamma + step * axis
            worth = pairs.count(moved)
            if worth >= trace[-1]:
                gamma = moved / np.linalg.norm(moved)
            trace.append(max(worth, trace[-1]))
        if trace[-1] == worth_before or 1 - before @ gamma < _TOLERANCE:
            return Solution(gamma, True, iteration, np.array(trace))
    return Solution(gamma, False, _MOST_ITERATIONS, np.array(trace))
