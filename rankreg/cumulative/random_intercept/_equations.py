"""Newton's equations where groups of rows couple distant thresholds.

Minus the Hessian is the expected information of the complete data, less each group's posterior
covariance of its scores (Louis 1982). The thresholds' block of the first part is tridiagonal, and
the second part can be applied to a vector in O(rows x nodes). So conjugate gradients solve the
equations, with the first part as their preconditioner, and the Hessian is never formed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankreg.cumulative._newton import NewtonSystem
from rankreg.kernels._random_intercept import LANES, advance, gather, scatter, turn
from rankreg.utils._types import Floats, Ints

#: The share of its first length to which a residual falls, for standard errors and for a step.
ACCURATE, ROUGH = 1e-6, 1e-3
#: A guard against endless loops. A solve usually takes under ten iterations.
_MOST_ITERATIONS = 500


class Batch(NamedTuple):
    """Some whole groups, in the order in which `gather` and `scatter` take them."""

    deviations: Floats
    low: Ints
    high: Ints
    starts: Ints

    def totals(self, width: int) -> Floats:
        """Zeros, with a row for each node of each group."""
        return np.zeros(((len(self.starts) - 1) * self.deviations.shape[2], width))


@dataclass(frozen=True, eq=False)
class ThresholdBlock:
    """Minus the Hessian of the `thresholds`: the tridiagonal `bands` (2, m), less the covariance
    of the scores that the `batches` hold."""

    thresholds: Floats
    bands: Floats
    batches: list[Batch]

    def solve(self, sides: Floats, tolerance: float = ACCURATE) -> tuple[Floats, Floats, bool]:
        """The inverse times `sides` (m, c), the residuals, and whether those are small enough.

        They are not where the block is not positive definite, as under too coarse a quadrature.
        """
        from scipy.linalg.lapack import dpttrf

        count, width = sides.shape[1], padded_width(sides.shape[1])
        solved, residual = np.zeros((2, len(sides), width))
        direction, product, work = np.zeros((3, len(sides), width))
        infinite = np.isinf(self.thresholds)
        residual[:, :count], residual[infinite] = sides, 0
        pivots, ratios, failed = dpttrf(np.where(infinite, 1, self.bands[0]), self.bands[1, :-1])
        length, last, goal = np.zeros(width), np.full(width, np.inf), None
        for _ in range(0 if failed else _MOST_ITERATIONS):
            sizes = np.zeros(width)
            advance(ratios, pivots, direction, length, solved, residual, work, sizes)
            goal = tolerance**2 * sizes if goal is None else goal
            if (sizes <= goal).all():
                return solved[:, :count], residual[:, :count], True
            turn(ratios, pivots, residual, sizes / last, work, direction, product)
            for batch in self.batches:
                totals = batch.totals(width)
                gather(*batch, direction, totals)
                scatter(*batch, totals, work)
            # A column that has reached the level of rounding is left alone.
            curvature, active = np.einsum("ij,ij->j", direction, work), sizes > 1e-12 * goal
            if not (curvature[active] > 0).all():
                break
            length = np.divide(sizes, curvature, out=np.zeros(width), where=active)
            last = np.where(active, sizes, np.inf)
        return solved[:, :count], residual[:, :count], False


class CoupledSystem(NewtonSystem):
    """A `NewtonSystem` whose thresholds' `block` is not banded. It also has each row's posterior
    `means`, as `integrate` gives them, and each group's `modes` of u. Rough equations have only the
    modes.
    """

    block: ThresholdBlock
    means: Floats
    modes: Floats

    @classmethod
    def unusable(cls) -> "CoupledSystem":
        """The equations of a point that is impossible, or at which they cannot be solved."""
        return cls(-np.inf, np.nan, np.empty(0), np.empty((0, 0)), np.empty((0, 1)))

    def solve(self, side: Floats) -> Floats:
        return self.block.solve(side[:, None])[0][:, 0]


def eliminate(
    llf: float,
    block: ThresholdBlock,
    sides: Floats,
    score: Floats,
    corner: Floats,
    tolerance: float,
) -> CoupledSystem:
    """Take the thresholds out of the equations, as `_newton.eliminate` does for banded ones."""
    solved, residual, found = block.solve(sides, tolerance)
    if not found:
        return CoupledSystem.unusable()
    gram = sides.T @ solved + solved.T @ residual  # its error is of the second order
    gram, solved = (gram + gram.T) / 2, solved.copy()
    system = CoupledSystem(llf, gram[0, 0], score - gram[0, 1:], corner - gram[1:, 1:], solved)
    system.block = block
    return system


def padded_width(count: int) -> int:
    """The least number of columns, from `count` up, that the kernels take."""
    return count + -count % LANES
