"""Likelihood-ratio tests and profile intervals for the slopes of a cumulative model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.cumulative._likelihood import CumulativeSolution, Likelihood, complement
from rankreg.cumulative._newton import NewtonSystem, Optimum, uphill
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

#: The search for a limit takes so many strides, each four times the last, before it calls the
#: side open: from a contrast's Wald limit, and from zero for one that has run off.
_STRIDES, _FAR_STRIDES = 8, 3
#: Once the root of the deviance is within this share of its goal, one more Newton step leaves an
#: error of about its square.
_NEAR_LIMIT = 1e-4
#: A guard against endless loops in the search between two strides, which usually takes three steps.
_MOST_STEPS = 100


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
        if (key := _key(rows, values)) not in self._deviances:
            self._deviances[key] = self._lost(self._held(rows, values, self._maximum))
        return self._deviances[key]

    @one_blas_thread
    def limits(self, row: Floats, z: float) -> Floats:
        """(2,) where the deviance of `row @ beta` reaches z squared; infinite if it never does."""
        if (key := _key(row, np.array([z]))) not in self._limits:
            self._limits[key] = self._limit(row, z, -1), self._limit(row, z, 1)
        return np.array(self._limits[key])

    def _limit(self, row: Floats, z: float, side: int) -> float:
        """Stride out to one side until the deviance passes z squared. Then use Newton's method on
        its root, and bisect where that would leave the last stride."""
        white = row @ self.solution.basis
        estimate, length = float(white @ self.solution.gamma), float(np.linalg.norm(white))
        if runaway := self.unbounded(row):
            if side * estimate >= 0 or self._separates_without(row):
                return side * np.inf
            stride = max(abs(estimate), length)
        else:
            stride = z * float(white @ uphill(self._maximum.system.information, white)) ** 0.5
        # The last maxima inside and outside the interval. The latter alone can be a poor start.
        near, ends = {True: self._maximum}, {True: estimate}
        strides = [stride * 4**power for power in range(_FAR_STRIDES if runaway else _STRIDES)]
        value, moved = estimate + side * strides.pop(0), np.inf
        for _ in range(_MOST_STEPS):
            found = self._held(row[None], np.array([value]), *near.values())
            if not value and len(ends) == 1 and ends[True] == estimate:  # the test of no effect
                self._deviances[_key(row, np.zeros(1))] = self._lost(found)
            root = float(np.sqrt(self._lost(found)))
            near[root < z], ends[root < z] = found, value
            slope = float(found.system.score @ white) / length**2 if found.system.usable else 0.0
            step = (root - z) * root / slope if side * slope < 0 else np.nan
            if abs(root - z) < _NEAR_LIMIT * z and abs(step) < 10 * _NEAR_LIMIT * stride:
                return value + step
            if False not in ends:
                if not strides:
                    return side * np.inf
                further = estimate + side * strides[0] - value
                if not (root > z / 2 and abs(step) < min(abs(further), moved / 2)):
                    step, strides = further, strides[1:]
            else:
                low, high = sorted(ends.values())
                if high - low < 1e-8 * min(stride, length):
                    # A deviance that jumps far out along a flat direction marks a failed refit.
                    failed = runaway and self._lost(near[True]) < (z / 2) ** 2
                    return side * np.inf if failed else value
                if not (low < value + step < high and abs(step) < moved / 2):
                    step = (low + high) / 2 - value
            value, moved = value + step, abs(step)
        return value

    def _separates_without(self, row: Floats) -> bool:
        """Whether every response is still fitted perfectly where a contrast is zero. The same then
        holds for any value, which the other coefficients can outgrow."""
        return self.solution.llf > self._perfect and not self.deviance(row[None], np.zeros(1))

    @cached_property
    def _perfect(self) -> float:
        """Above this log-likelihood, each response has a chance of over one half, which multiples
        of the coefficients take to 1. An offset or delayed entry would spoil that argument."""
        categories = self._likelihood.categories
        if self._likelihood.offset is not None or categories.entry is not None:
            return np.inf
        separated = self.solution.separation.size
        return -np.log(2) * categories.weights.min(initial=1) if separated else np.inf

    @cached_property
    def _barely_perfect(self) -> Optimum:
        """A start for a perfect fit, whose own estimate is too far out to have any curvature."""
        return self._likelihood.maximize(enough=self._perfect)

    @cached_property
    def _deviances(self) -> dict[bytes, float]:
        return {}

    @cached_property
    def _limits(self) -> dict[bytes, tuple[float, float]]:
        return {}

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
            return free @ uphill(free.T @ system.information @ free, system.score @ free)

        enough = np.inf if values.any() else self._perfect
        if self.solution.llf > enough:
            nearby = (self._barely_perfect,)
        starts = [(least @ values, likelihood.categories.null_thresholds(likelihood.link))]
        for near in (each for each in nearby if each.system.usable):
            step = least @ (values - white @ near.point)
            step += rule(near.system._replace(score=-near.system.information @ step), step)
            starts.append((near.point + step, near.thresholds + near.system.threshold_step(step)))
        start = max(starts, key=lambda start: likelihood.llf(*start))
        found = likelihood.maximize(rule, start, enough)
        if found.system.llf > enough:
            return found._replace(system=found.system._replace(llf=0.0))
        return found


def _key(rows: Floats, values: Floats) -> bytes:
    return (np.append(rows, values) + 0.0).tobytes()  # adding zero turns -0.0 into 0.0
