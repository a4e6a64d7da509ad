"""Newton's method for a few parameters and many rising edges, in time linear in the edges.

The edges' block of the Hessian is tridiagonal, or banded under interval censoring, and the
parameters border it. Each run of edges lies between -inf and inf, which stay where they are.

Under interval censoring a cell may be empty, so that its edges tie. Steps of the iterative convex
minorant algorithm then open and close cells, and Newton's method on the open ones makes the
convergence quadratic.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from rankreg.core._sorting import blocks
from rankreg.kernels._cumulative import backward, forward
from rankreg.solvers.likelihood._cells import Cells
from rankreg.utils._types import Floats, Ints

#: A guard against endless loops, far above what a fit that converges takes.
MOST_STEPS = 200
#: A Newton decrement: its root bounds the distance to the maximum, in standard errors.
CLOSE = 1e-10
#: A last step is taken on trust if it is this short. A longer one runs along a flat direction.
_SHORT = 1e-3
#: These steps are cheap, and each empty cell that they close makes Newton's cheaper.
_MINORANT_STEPS = 4


class System(NamedTuple):
    """Newton's equations at one point, with the edges eliminated.

    Attributes
    ----------
    llf : the log-likelihood.
    decrement : the Newton decrement of the edges alone.
    score, information : (k,) and (k, k), of the profile likelihood of the parameters.
    solved : (m, 1 + k) the edges' own step, then how far they fall as each parameter rises.
    factors : of the edges' block.
    tied : (m,) where edges move together, each one's place in that block.
    """

    llf: float
    decrement: float
    score: Floats
    information: Floats
    solved: Floats
    factors: tuple[Floats, ...] = ()
    tied: Ints | None = None

    def edge_step(self, step: Floats) -> Floats:
        """The step of the edges that goes with a step of the parameters."""
        return self.solved @ np.append(1, -step)

    def solve(self, side: Floats) -> Floats:
        """The inverse of the edges' block, times a vector that is 0 at the infinite edges."""
        from scipy.linalg.lapack import dpbtrs, dpttrs

        if self.tied is not None:
            merged = np.bincount(self.tied, side).astype(np.float64)
            return self._replace(tied=None).solve(merged)[self.tied]
        if len(self.factors) == 1:
            return dpbtrs(self.factors[0], side, lower=1)[0]
        return dpttrs(*self.factors, side)[0]

    @property
    def usable(self) -> bool:
        """Whether the point is possible, and the likelihood concave in the edges there."""
        return bool(np.isfinite(self.llf + self.decrement + self.information.sum()))


def eliminate(
    llf: float, edges: Floats, bands: Floats, sides: Floats, score: Floats, corner: Floats
) -> System:
    """Take the edges out of Newton's equations, in O(m k^2). `bands` and `sides` are overwritten.

    Minus the Hessian has `bands` (b, m) on and beside the diagonal of the edges' block, the border
    `sides[:, 1:]` (m, k) and the `corner` (k, k). The score is `sides[:, 0]`, then `score`.
    """
    from scipy.linalg.lapack import dpbsv

    failed, factors = System(-np.inf, np.nan, score, corner, sides), tuple[Floats, ...]()
    if not np.isfinite(llf):
        return failed
    if len(bands) > 2:
        bands[0, np.isinf(edges)] = 1
        root, solved, status = dpbsv(bands, sides, lower=1)
        if status:
            return failed
        gram, sides, factors = sides.T @ solved, solved, (root,)
    elif forward(edges, bands, sides):
        # With a copy, BLAS takes its general product, which is twice as fast on so few columns.
        gram = np.sum([sides[some].T @ sides[some].copy() for some in blocks(len(sides))], axis=0)
        backward(bands, sides)
        factors = bands[0], bands[1, :-1]
    else:
        return failed
    return System(llf, gram[0, 0], score - gram[0, 1:], corner - gram[1:, 1:], sides, factors)


def inverse_curvature(information: Floats) -> Floats:
    """The inverse. Where the likelihood curves upwards, or is flat, one that still leads uphill.
    The parameters must have like units."""
    # No direction is flatter than rounding, or the noise in its score would send it to infinity.
    ridge = 1e-16 * np.abs(information).max(initial=0) + 1e-200
    information = information + ridge * np.eye(len(information))
    spread = np.sqrt(np.maximum(np.abs(np.diag(information)), ridge))
    curvature, axes = np.linalg.eigh(information / spread / spread[:, None])
    axes = axes / spread[:, None]
    return axes / np.maximum(abs(curvature), 1e-14) @ axes.T


def free_step(system: System, point: Floats) -> Floats:
    """Newton's step for the parameters."""
    return inverse_curvature(system.information) @ system.score


class Summit(NamedTuple):
    """Where a climb ended, and the equations before its last step, which is too short to matter."""

    point: Floats
    edges: Floats
    system: System
    converged: bool
    iterations: int


def climb(
    system_at: Callable[[Floats, Floats], System],
    point: Floats,
    edges: Floats,
    rule: Callable[[System, Floats], Floats] = free_step,
    close: float = CLOSE,
) -> Summit:
    """Maximize by damped steps. The `rule` gives the parameters' step, and may constrain them."""
    system, iteration = system_at(point, edges), 0
    while iteration < MOST_STEPS and system.usable:
        iteration += 1
        step = rule(system, point)
        llf, gain = system.llf, system.decrement + system.score @ step
        # The log-likelihood grows with the weights, and so does its rounding.
        edge_step, noise = system.edge_step(step), 1e-13 * abs(llf)
        # No step takes over nine tenths of a cell.
        gaps = np.maximum(np.abs(np.diff(edges)), 1e-100)
        length = 0.9 / max(-(np.diff(edge_step) / gaps).min(), 0.9)
        if gain < max(close, noise):
            length *= np.abs(step).max(initial=0) < _SHORT
            return Summit(
                point + length * step, edges + length * edge_step, system, True, iteration
            )
        for _ in range(50):
            trial = point + length * step, edges + length * edge_step
            del system  # it is as large as the design
            system = system_at(*trial)
            if system.usable and system.llf >= llf + 1e-4 * length * gain - noise:
                break
            length /= 2
        else:
            return Summit(point, edges, system_at(point, edges), False, iteration)
        point, edges = trial
    return Summit(point, edges, system, False, iteration)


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
