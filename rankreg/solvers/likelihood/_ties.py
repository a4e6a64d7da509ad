"""The maximum where cells may be empty, so that their edges tie: interval censoring.

Steps of the iterative convex minorant algorithm open and close cells, and Newton's method on the
open ones makes the convergence quadratic.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._newton import MOST_STEPS, Summit, System
from rankreg.utils._types import Floats, Ints

#: These steps are cheap, and each empty cell that they close makes Newton's cheaper.
_MINORANT_STEPS = 4


class Tied(Protocol):
    """A likelihood whose `system` moves tied edges together."""

    @property
    def cells(self) -> Cells: ...

    def system(self, gamma: Floats, edges: Floats) -> System: ...

    def by_edge(self, gamma: Floats, edges: Floats) -> tuple[float, Floats, Floats]: ...


def climb_tied(
    likelihood: Tied,
    point: Floats,
    edges: Floats,
    rule: Callable[[System, Floats], Floats],
    close: float,
) -> Summit:
    """As `climb`, but no edge need rise above the last."""
    rising = partial(_rising, likelihood.cells.stratum)
    llf, score, curvature = likelihood.by_edge(point, edges)

    def take(step: Floats, edge_step: Floats) -> None:
        nonlocal point, edges, llf, score, curvature
        for length in 0.5 ** np.arange(40):
            trial = point + length * step, rising(edges + length * edge_step, curvature)
            if (found := likelihood.by_edge(*trial))[0] >= llf - 1e-13 * abs(llf):
                (point, edges), (llf, score, curvature) = trial, found
                return

    converged, iteration = False, 0
    while not converged and iteration < MOST_STEPS and np.isfinite(llf):
        iteration, before = iteration + 1, llf
        for _ in range(_MINORANT_STEPS):
            take(0 * point, score / curvature)
        system = likelihood.system(point, edges)
        if not system.usable:
            break
        step = rule(system, point)
        gain = llf - before + system.decrement + float(system.score @ step)
        converged = gain < max(close, -1e-13 * llf)
        take(step, system.edge_step(step))
    return Summit(point, edges, likelihood.system(point, edges), bool(converged), iteration)


def _rising(stratum: Ints, edges: Floats, weights: Floats) -> Floats:
    """The nearest edges that never fall within a stratum, with their ties exact."""
    from scipy.optimize import isotonic_regression

    cuts, found = np.isfinite(edges), edges.copy()
    values, weights = edges[cuts], weights[cuts]
    apart = values + stratum[cuts] * (np.ptp(values) + 1)
    blocks = isotonic_regression(apart, weights=weights).blocks
    firsts, sizes = blocks[:-1], np.diff(blocks)
    origin = values[firsts]
    pulled = np.add.reduceat(weights * (values - np.repeat(origin, sizes)), firsts)
    found[cuts] = np.repeat(origin + pulled / np.add.reduceat(weights, firsts), sizes)
    return found
