"""The profile likelihood of a cumulative model's coefficients: its tests and its limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rankreg.solvers.likelihood._cumulative import CumulativeSolution, Likelihood, complement
from rankreg.solvers.likelihood._newton import Summit, System, inverse_curvature
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Bools, Floats

#: The search for a limit takes so many strides, each four times the last, before it calls the
#: side open: from a contrast's Wald limit, and from zero for one that has run off.
_STRIDES, _FAR_STRIDES = 8, 3


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood around its maximum, with some contrasts held and all else refitted."""

    arrange: Callable[[], Likelihood]
    solution: CumulativeSolution

    def unbounded(self, rows: Floats) -> Bools:
        """Whether the data fail to bound a contrast, or each of several."""
        white = rows @ self.solution.basis
        drift = np.linalg.norm(white @ self.solution.flat, axis=-1)
        return drift > 1e-6 * np.linalg.norm(white, axis=-1)

    @one_blas_thread
    def deviance(self, rows: Floats, values: Floats) -> float:
        """Twice the log-likelihood that is lost where `rows @ beta = values`."""
        return self._lost(self._held(rows, values, self._top))

    @one_blas_thread
    def limits(self, row: Floats, z: float) -> Floats:
        """(2,) where the deviance of `row @ beta` reaches z squared; infinite if it never does."""
        from scipy.optimize import brentq

        white = row @ self.solution.basis
        estimate = float(white @ self.solution.gamma)
        near, runaway = [self._top], self.unbounded(row)
        stride = z * float(white @ inverse_curvature(self._top.system.information) @ white) ** 0.5
        if runaway:
            stride = max(abs(estimate), float(np.linalg.norm(white)))

        @cache
        def excess(value: float) -> float:
            if value == estimate:
                return -z
            near[0] = self._held(row[None], np.array([value]), near[0])
            return min(np.sqrt(self._lost(near[0])), 1e9) - z

        limits = np.array([-np.inf, np.inf])
        for j, side in enumerate((-1, 1)):
            inside, near[0] = estimate, self._top
            for power in range((side * estimate < 0) * _FAR_STRIDES if runaway else _STRIDES):
                outside = estimate + side * stride * 4**power
                if excess(outside) > 0:
                    unit = min(stride, float(np.linalg.norm(white)))
                    limits[j] = brentq(excess, inside, outside, xtol=1e-8 * unit, disp=False)
                    break
                inside = outside
        return limits

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.arrange()

    @cached_property
    def _top(self) -> Summit:
        gamma, edges = self.solution.gamma, self.solution.edges
        return Summit(gamma, edges, self._likelihood.system(gamma, edges), True, 0)

    def _lost(self, summit: Summit) -> float:
        return max(2 * (self.solution.llf - summit.system.llf), 0.0)

    def _held(self, rows: Floats, values: Floats, near: Summit) -> Summit:
        """The maximum under a constraint, from the better of two starts: the step that a `near`
        maximum suggests, and the least effect that the constraint allows."""
        likelihood, white = self._likelihood, rows @ self.solution.basis
        lengths = np.linalg.norm(white, axis=1)
        white, values = white / lengths[:, None], values / lengths
        free, least = complement(white.T), np.linalg.pinv(white)

        def rule(system: System, _: Floats) -> Floats:
            return (
                free @ inverse_curvature(free.T @ system.information @ free) @ free.T @ system.score
            )

        starts = [(least @ values, likelihood.cells.null_edges(likelihood.link))]
        if near.system.usable:
            step = least @ (values - white @ near.point)
            step += rule(near.system._replace(score=-near.system.information @ step), step)
            starts.append((near.point + step, near.edges + near.system.edge_step(step)))
        return likelihood.climb(rule, max(starts, key=lambda start: likelihood.by_edge(*start)[0]))
