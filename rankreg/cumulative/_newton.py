"""Newton's method for a few slopes and many rising thresholds, in time linear in the thresholds.

The thresholds' block of the Hessian is tridiagonal, or banded under interval censoring, and the
parameters border it. Each run of thresholds lies between -inf and inf, which stay where they are.

Under interval censoring a category may be empty, so that its thresholds tie. Steps of the iterative
convex minorant algorithm then open and close categories, and Newton's method on the open ones makes
the convergence quadratic.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from rankreg.core._sorting import blocks
from rankreg.cumulative._categories import Categories
from rankreg.kernels._cumulative import backward, forward
from rankreg.utils._types import Floats, Ints

#: A guard against endless loops, far above what a fit that converges takes.
MOST_STEPS = 200
#: A Newton decrement: its root bounds the distance to the maximum, in standard errors.
CLOSE = 1e-10
#: A last step is taken on trust if it is this short. A longer one runs along a flat direction.
_SHORT = 1e-3
#: These steps are cheap, and each empty category that they close makes Newton's cheaper.
_MINORANT_STEPS = 4
#: The least curvature that any direction is given, where the diagonal is 1.
_FLATTEST = 1e-14


class NewtonSystem(NamedTuple):
    """Newton's equations at one point, with the thresholds eliminated.

    Attributes
    ----------
    llf : the log-likelihood.
    decrement : the Newton decrement of the thresholds alone.
    score, information : (k,) and (k, k), of the profile likelihood of the parameters.
    solved : (m, 1 + k) the thresholds' own step, then how far they fall as each parameter rises.
    factors : of the thresholds' block.
    tied : (m,) where thresholds move together, each one's place in that block.
    """

    llf: float
    decrement: float
    score: Floats
    information: Floats
    solved: Floats
    factors: tuple[Floats, ...] = ()
    tied: Ints | None = None

    def threshold_step(self, step: Floats) -> Floats:
        """The step of the thresholds that goes with a step of the parameters."""
        return self.solved @ np.append(1, -step)

    def solve(self, side: Floats) -> Floats:
        """The inverse of the thresholds' block, times a vector that is 0 at the infinite ones."""
        from scipy.linalg.lapack import dpbtrs, dpttrs

        if self.tied is not None:
            merged = np.bincount(self.tied, side).astype(np.float64)
            return self._replace(tied=None).solve(merged)[self.tied]
        if len(self.factors) == 1:
            return dpbtrs(self.factors[0], side, lower=1)[0]
        return dpttrs(*self.factors, side)[0]

    @property
    def usable(self) -> bool:
        """Whether the point is possible, and the likelihood concave in the thresholds there."""
        return bool(np.isfinite(self.llf + self.decrement + self.information.sum()))


def eliminate(
    llf: float, thresholds: Floats, bands: Floats, sides: Floats, score: Floats, corner: Floats
) -> NewtonSystem:
    """Take the thresholds out of Newton's equations, in O(m k^2).

    Minus the Hessian has `bands` (b, m) on and beside the diagonal of the thresholds' block, the
    border `sides[:, 1:]` (m, k) and the `corner` (k, k). The score is `sides[:, 0]`, then `score`.
    `bands` and `sides` are overwritten.
    """
    from scipy.linalg.lapack import dpbsv

    failed, factors = NewtonSystem(-np.inf, np.nan, score, corner, sides), tuple[Floats, ...]()
    if not np.isfinite(llf):
        return failed
    if len(bands) > 2:
        bands[0, np.isinf(thresholds)] = 1
        root, solved, status = dpbsv(bands, sides, lower=1)
        if status:
            return failed
        gram, sides, factors = sides.T @ solved, solved, (root,)
    elif forward(thresholds, bands, sides):
        # With a copy, BLAS takes its general product, which is twice as fast on so few columns.
        gram = np.sum([sides[some].T @ sides[some].copy() for some in blocks(len(sides))], axis=0)
        backward(bands, sides)
        factors = bands[0], bands[1, :-1]
    else:
        return failed
    return NewtonSystem(llf, gram[0, 0], score - gram[0, 1:], corner - gram[1:, 1:], sides, factors)


def inverse_curvature(information: Floats) -> Floats:
    """The inverse. Where the likelihood curves upwards, or is flat, one that still leads uphill.
    The parameters must have like units."""
    scaled, spread = _unit_diagonal(information)
    curvature, axes = np.linalg.eigh(scaled)
    axes = axes / spread[:, None]
    return axes / np.maximum(abs(curvature), _FLATTEST) @ axes.T


def uphill(information: Floats, score: Floats) -> Floats:
    """`inverse_curvature(information) @ score`, ten times sooner where it has a Cholesky factor."""
    from scipy.linalg.lapack import dposv

    if len(score):
        scaled, spread = _unit_diagonal(information)
        scaled.flat[:: len(score) + 1] += _FLATTEST
        _, step, status = dposv(scaled.T, score / spread, lower=1, overwrite_a=1)
        if not status:
            return step / spread
    return inverse_curvature(information) @ score


def _unit_diagonal(information: Floats) -> tuple[Floats, Floats]:
    """The information with its rows and columns divided by a spread, and that spread."""
    # No direction is flatter than rounding, or the noise in its score would send it to infinity.
    ridge = 1e-16 * np.abs(information).max(initial=0) + 1e-200
    information = information + ridge * np.eye(len(information))
    spread = np.sqrt(np.maximum(np.abs(np.diag(information)), ridge))
    return information / spread / spread[:, None], spread


def free_step(system: NewtonSystem, point: Floats) -> Floats:
    """Newton's step for the parameters."""
    return inverse_curvature(system.information) @ system.score


class Optimum(NamedTuple):
    """Where Newton's method ended, and the equations before its last, negligible step."""

    point: Floats
    thresholds: Floats
    system: NewtonSystem
    converged: bool
    iterations: int


def maximize(
    system_at: Callable[[Floats, Floats], NewtonSystem],
    point: Floats,
    thresholds: Floats,
    rule: Callable[[NewtonSystem, Floats], Floats] = free_step,
    close: float = CLOSE,
    enough: float = np.inf,
) -> Optimum:
    """Maximize by damped steps. The `rule` gives the parameters' step, and may constrain them. A
    log-likelihood above `enough` ends the search early."""
    system, iteration = system_at(point, thresholds), 0
    while iteration < MOST_STEPS and system.usable and system.llf <= enough:
        iteration += 1
        step = rule(system, point)
        llf, gain = system.llf, system.decrement + system.score @ step
        # The log-likelihood grows with the weights, and so does its rounding.
        threshold_step, noise = system.threshold_step(step), 1e-13 * abs(llf)
        # No step shrinks a gap between thresholds by more than 90%.
        gaps = np.maximum(np.abs(np.diff(thresholds)), 1e-100)
        length = 0.9 / max(-(np.diff(threshold_step) / gaps).min(), 0.9)
        if gain < max(close, noise):
            if not np.abs(step).max(initial=0) < _SHORT:
                length = 0.0
            return Optimum(
                point + length * step, thresholds + length * threshold_step, system, True, iteration
            )
        for _ in range(50):
            trial = point + length * step, thresholds + length * threshold_step
            del system  # it is as large as the design
            system = system_at(*trial)
            if system.usable and system.llf >= llf + 1e-4 * length * gain - noise:
                break
            length /= 2
        else:
            return Optimum(point, thresholds, system_at(point, thresholds), False, iteration)
        point, thresholds = trial
    return Optimum(point, thresholds, system, False, iteration)


class Tied(Protocol):
    """A likelihood whose `system` moves tied thresholds together."""

    @property
    def categories(self) -> Categories: ...

    def system(self, gamma: Floats, thresholds: Floats) -> NewtonSystem: ...

    def by_threshold(self, gamma: Floats, thresholds: Floats) -> tuple[float, Floats, Floats]: ...


def maximize_tied(
    likelihood: Tied,
    point: Floats,
    thresholds: Floats,
    rule: Callable[[NewtonSystem, Floats], Floats],
    close: float,
) -> Optimum:
    """As `maximize`, but no threshold need rise above the last."""
    rising = partial(_rising, likelihood.categories.stratum)
    llf, score, curvature = likelihood.by_threshold(point, thresholds)

    def take(step: Floats, threshold_step: Floats) -> None:
        nonlocal point, thresholds, llf, score, curvature
        for length in 0.5 ** np.arange(40):
            trial = point + length * step, rising(thresholds + length * threshold_step, curvature)
            if (found := likelihood.by_threshold(*trial))[0] >= llf - 1e-13 * abs(llf):
                (point, thresholds), (llf, score, curvature) = trial, found
                return

    converged, iteration = False, 0
    while not converged and iteration < MOST_STEPS and np.isfinite(llf):
        iteration, before = iteration + 1, llf
        for _ in range(_MINORANT_STEPS):
            take(0 * point, score / curvature)
        system = likelihood.system(point, thresholds)
        if not system.usable:
            break
        step = rule(system, point)
        gain = llf - before + system.decrement + float(system.score @ step)
        converged = gain < max(close, -1e-13 * llf)
        take(step, system.threshold_step(step))
    return Optimum(
        point, thresholds, likelihood.system(point, thresholds), bool(converged), iteration
    )


def _rising(stratum: Ints, thresholds: Floats, weights: Floats) -> Floats:
    """The nearest thresholds that never fall within a stratum, with their ties exact."""
    from scipy.optimize import isotonic_regression

    cuts, found = np.isfinite(thresholds), thresholds.copy()
    values, weights = thresholds[cuts], weights[cuts]
    apart = values + stratum[cuts] * (np.ptp(values) + 1)
    blocks = isotonic_regression(apart, weights=weights).blocks
    firsts, sizes = blocks[:-1], np.diff(blocks)
    origin = values[firsts]
    pulled = np.add.reduceat(weights * (values - np.repeat(origin, sizes)), firsts)
    found[cuts] = np.repeat(origin + pulled / np.add.reduceat(weights, firsts), sizes)
    return found
