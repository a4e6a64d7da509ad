"""The elastic-net penalty with bounds, and the minimum of a quadratic under it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.kernels._coordinate_descent import descend, descend_factored
from rankreg.utils._types import Bools, Floats, Ints

#: Solving for the free coefficients costs about as much as so many sweeps of coordinate descent,
#: or as one sweep for every so many coefficients.
_LEAST_SWEEPS, _SLOPES_PER_SWEEP = 20, 3
#: So few coefficients are solved for in next to no time.
_FEW = 30
#: A guard against endless loops. Newton's method goes on from wherever it stops the descent.
_MOST_ROUNDS = 50
#: The shares of a step that are tried where some coefficients would pass zero or a bound.
_LENGTHS = 0.5 ** np.arange(5)
#: This share is added to the diagonal, so that collinear columns still have a solution.
_JITTER = 1e-12


@dataclass(frozen=True, eq=False)
class Penalty:
    """The form of a penalty. At some strength, a fit minimizes

        -llf / n + strength * (l1_ratio * sum(|b|) + (1 - l1_ratio) * sum(b^2) / 2),

    where b is the slopes of the `shrunk` (k,) columns, scaled to variance 1. Every coefficient
    stays between its `lower` and `upper` (k,) bound.
    """

    l1_ratio: float
    shrunk: Bools
    lower: Floats
    upper: Floats

    def terms(self, strength: float) -> Floats:
        """(4, k) each coefficient's l1 and l2 weights and its bounds, as the kernels take them."""
        weights = np.where(self.shrunk, strength, 0.0)
        shares = self.l1_ratio * weights, (1 - self.l1_ratio) * weights
        return np.array([*shares, self.lower, self.upper])

    @property
    def bounded(self) -> Bools:
        """(k,) whether each coefficient has a bound."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def at_bound(self, beta: Floats) -> Bools:
        """(k,) whether each coefficient is at one of its bounds."""
        return (beta <= self.lower) | (beta >= self.upper)

    def feasible_score(self, score: Floats, beta: Floats) -> Floats:
        """(k,) the size of each score, or 0 where a bound keeps its coefficient from following."""
        return np.abs(score) * np.where(score > 0, beta < self.upper, beta > self.lower)


def rise(terms: Floats, point: Floats, step: Floats) -> float:
    """How much a step adds to the penalty."""
    l1 = terms[0] @ (np.abs(point + step) - np.abs(point))
    return float(l1 + terms[1] @ (step * (point + step / 2)))


@dataclass(frozen=True, eq=False)
class Formed:
    """The slopes' information as a `matrix` (a, a)."""

    matrix: Floats

    @property
    def diagonal(self) -> Floats:
        """(a,) each slope's own information."""
        return np.diag(self.matrix)

    def times(self, steps: Floats) -> Floats:
        """Each of some steps (c, a), times the information."""
        return steps @ self.matrix

    def descend(self, slope: Floats, terms: Floats, point: Floats, close: float, most: int) -> bool:
        """Run at `most` so many sweeps, which update `slope` and `point`. True if they converge."""
        return descend(self.matrix, slope, terms, point, close, most)

    def solve(self, free: Ints, ridge: Floats, side: Floats) -> Floats:
        """Solve the equations of the `free` slopes, with a `ridge` added to their diagonal."""
        from scipy.linalg import cho_factor, cho_solve

        matrix = self.matrix.take(free, axis=0).take(free, axis=1)
        np.fill_diagonal(matrix, np.diag(matrix) * (1 + _JITTER) + ridge)
        factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        return cho_solve(factor, side, check_finite=False)


@dataclass(frozen=True, eq=False)
class Factored:
    """The same for far more slopes than rows, as `columns @ weighted.T`. Both are (a, r)."""

    columns: Floats
    weighted: Floats

    @cached_property
    def diagonal(self) -> Floats:
        return np.einsum("ij,ij->i", self.columns, self.weighted)

    def times(self, steps: Floats) -> Floats:
        return steps @ self.weighted @ self.columns.T

    def descend(self, slope: Floats, terms: Floats, point: Floats, close: float, most: int) -> bool:
        factors, moved = (self.columns, self.weighted), np.zeros(self.columns.shape[1])
        done = descend_factored(*factors, self.diagonal, slope, terms, point, moved, close, most)
        slope -= self.columns @ moved
        return done

    def solve(self, free: Ints, ridge: Floats, side: Floats) -> Floats:
        """The slopes with a ridge are eliminated, as in Woodbury's identity. That leaves one
        unknown for each row, `step @ weighted`, and one for each other slope."""
        rows, bare = self.columns.shape[1], free[ridge == 0]
        inverse = np.divide(1, ridge, out=np.zeros(len(free)), where=ridge > 0)
        corner, top = np.eye(rows), np.zeros(rows)
        for first in range(0, len(free), rows):
            some = slice(first, first + rows)
            scaled = self.weighted[free[some]].T * inverse[some]
            corner += scaled @ self.columns[free[some]]
            top += scaled @ side[some]
        jitter = np.diag(_JITTER * self.diagonal[bare])
        matrix = np.block([[corner, -self.weighted[bare].T], [self.columns[bare], jitter]])
        found = np.linalg.solve(matrix, np.append(top, side[ridge == 0]))
        step = (side - (self.columns @ found[:rows])[free]) * inverse
        step[ridge == 0] = found[rows:]
        return step


Information = Formed | Factored


def minimize(
    information: Information, score: Floats, terms: Floats, start: Floats, close: float, exact: bool
) -> tuple[Floats, float]:
    """The minimum of the penalty less a concave quadratic, which has the slope `score` at `start`.
    Also gives the quadratic form of the step in the `information`.

    Coordinate descent finds which coefficients are zero or at a bound. It is slow on correlated
    columns, so the others are then solved for. If they are few, have no lasso or must be `exact`,
    that is done even where the descent seems to have converged.
    """
    point, slope = start.copy(), score.copy()
    exact = exact or int(np.count_nonzero(start)) <= _FEW or not terms[0].any()
    sweeps = max(_LEAST_SWEEPS, len(point) // _SLOPES_PER_SWEEP)
    for _ in range(_MOST_ROUNDS):
        if information.descend(slope, terms, point, close, sweeps) and not exact:
            break
        with suppress(np.linalg.LinAlgError):
            for _ in range(len(point)):  # each step that falls short leaves fewer free
                if _solve_free(information, slope, terms, point):
                    break
        if information.descend(slope, terms, point, close, 1):
            break
    return point, float((point - start) @ (score - slope))


def _solve_free(information: Information, slope: Floats, terms: Floats, point: Floats) -> bool:
    """Move the free coefficients toward their minimum, and tell whether they reach it. Each stops
    at zero or at a bound."""
    l1, l2, lower, upper = terms
    lower = np.where((l1 > 0) & (point >= 0), np.maximum(lower, 0), lower)
    upper = np.where((l1 > 0) & (point <= 0), np.minimum(upper, 0), upper)
    free = np.flatnonzero((point > lower) & (point < upper) & (information.diagonal + l2 > 0))
    if not len(free):
        return True
    step, pull = np.zeros(len(point)), slope - l1 * np.sign(point) - l2 * point
    step[free] = information.solve(free, l2[free], pull[free])
    room = np.where(step > 0, upper, lower) - point
    first = np.divide(room, step, out=np.ones(len(step)), where=step != 0).min(initial=1)
    # A step as far as the first stop must gain. A longer one often gains more.
    lengths = np.append(_LENGTHS[first < _LENGTHS], first * (1 + _JITTER))
    trials = np.clip(point + lengths[:, None] * step, lower, upper)
    steps = trials - point
    falls = information.times(steps)
    best = np.argmax(np.sum(steps * (pull - (falls + l2 * steps) / 2), axis=1))
    point[:] = trials[best]
    slope -= falls[best]
    return bool(first == 1)
