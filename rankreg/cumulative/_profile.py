"""Likelihood-ratio tests and profile intervals for the slopes of a cumulative model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rankreg.cumulative._likelihood import CumulativeSolution, Likelihood, complement
from rankreg.cumulative._newton import NewtonSystem, Optimum, inverse_curvature
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

#: The search for a limit takes so many strides, each four times the last, before it calls the
#: side open: from a contrast's Wald limit, and from zero for one that has run off.
_STRIDES, _FAR_STRIDES = 8, 3


@dataclass(frozen=True, eq=False)
class Profile:
    """The profile likelihood: some contrasts are held fixed, and all else is refitted. `arrange`
    builds the likelihood when it is first needed, since that is as large as the design."""

    arrange: Callable[[], Likelihood]
    solution: CumulativeSolution

    def unbounded(self, rows: Floats) -> Bools:
        """Whether the data fail to bound a contrast, or each of several."""
        white = rows @ self.solution.basis
        drift = np.linalg.norm(white @ self.solution.separation, axis=-1)
        return drift > 1e-6 * np.linalg.norm(white, axis=-1)

    @one_blas_thread
    def deviance(self, rows: Floats, values: Floats) -> float:
        """Twice the log-likelihood that is lost where `rows @ beta = values`."""
        return self._lost(self._held(rows, values, self._maximum))

    @one_blas_thread
    def limits(self, row: Floats, z: float) -> Floats:
        """(2,) where the deviance of `row @ beta` reaches z squared; infinite if it never does."""
        from scipy.optimize import brentq

        white = row @ self.solution.basis
        estimate = float(white @ self.solution.gamma)
        # The last maxima inside and outside the interval. The latter alone can be a poor start.
        near, runaway = {True: self._maximum}, self.unbounded(row)
        stride = (
            z * float(white @ inverse_curvature(self._maximum.system.information) @ white) ** 0.5
        )
        if runaway:
            stride = max(abs(estimate), float(np.linalg.norm(white)))

        @cache
        def excess(value: float) -> float:
            if value == estimate:
                return -z
            found = self._held(row[None], np.array([value]), *near.values())
            root = min(float(np.sqrt(self._lost(found))), 1e9)
            near[root < z] = found
            return root - z

        limits = np.array([-np.inf, np.inf])
        for j, side in enumerate((-1, 1)):
            inside, near = estimate, {True: self._maximum}
            if runaway and side * estimate >= 0:
                continue
            for power in range(_FAR_STRIDES if runaway else _STRIDES):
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
    def _maximum(self) -> Optimum:
        gamma, thresholds = self.solution.gamma, self.solution.thresholds
        return Optimum(gamma, thresholds, self._likelihood.system(gamma, thresholds), True, 0)

    def _lost(self, optimum: Optimum) -> float:
        return max(2 * (self.solution.llf - optimum.system.llf), 0.0)

    def _held(self, rows: Floats, values: Floats, *nearby: Optimum) -> Optimum:
        """The maximum under a constraint, from the best of some starts: the step that each
        `nearby` maximum suggests, and the least effect that the constraint allows."""
        likelihood, white = self._likelihood, rows @ self.solution.basis
        lengths = np.linalg.norm(white, axis=1)
        white, values = white / lengths[:, None], values / lengths
        free, least = complement(white.T), np.linalg.pinv(white)

        def rule(system: NewtonSystem, _: Floats) -> Floats:
            return (
                free @ inverse_curvature(free.T @ system.information @ free) @ free.T @ system.score
            )

        starts = [(least @ values, likelihood.categories.null_thresholds(likelihood.link))]
        for near in (each for each in nearby if each.system.usable):
            step = least @ (values - white @ near.point)
            step += rule(near.system._replace(score=-near.system.information @ step), step)
            starts.append((near.point + step, near.thresholds + near.system.threshold_step(step)))
        return likelihood.maximize(
            rule, max(starts, key=lambda start: likelihood.by_threshold(*start)[0])
        )
