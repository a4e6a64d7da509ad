"""The profile likelihood of the slopes and of the random intercepts' standard deviation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankreg.cumulative._likelihood import complement
from rankreg.cumulative._newton import Optimum, inverse_curvature
from rankreg.cumulative._profile import Profile
from rankreg.cumulative.random_intercept._equations import CoupledSystem
from rankreg.cumulative.random_intercept._fit import (
    MOST_SD,
    GroupedSolution,
    Peak,
    Start,
    maximize,
)
from rankreg.utils._types import Bools, Floats
from rankreg.utils._workers import one_blas_thread

#: Once the root of the deviance is this near its goal, one more step leaves a negligible error.
_NEAR_LIMIT = 0.02
#: A guard against endless loops in the search for a limit, which usually takes under four steps.
_MOST_STEPS = 20
#: The likelihood is level in sd at zero, so no search starts under this.
_LEAST_START = 0.1
#: Over a step this short, and of no more than this share of sd, the second derivatives serve.
_CLOSE = 0.1
#: The nodes for a limit far above the estimate, which only a small sample has.
_MANY_NODES = 41


@dataclass(frozen=True, eq=False)
class GroupedProfile(Profile):
    """A `Profile` that refits sd too. Its contrasts are of the slopes alone."""

    solution: GroupedSolution

    def unbounded(self, rows: Floats) -> Bools:
        return super().unbounded(self._with_sd(rows))

    def deviance(self, rows: Floats, values: Floats) -> float:
        return super().deviance(self._with_sd(rows), values)

    def limits(self, row: Floats, z: float) -> Floats:
        return super().limits(self._with_sd(row), z)

    @one_blas_thread
    def sd_limits(self, z: float) -> tuple[float, float]:
        """Where the deviance of sd reaches z squared. The lower limit is 0 if it never does."""
        solution = self.solution
        sd, reach = solution.sd, z * inverse_curvature(solution.system.information)[-1, -1] ** 0.5
        upper = self._sd_limit(z, sd + min(reach, max(sd, 1.0)), np.inf)
        if 2 * (solution.llf - solution.plain_llf) <= z**2:
            return 0.0, upper
        return self._sd_limit(z, max(sd - reach, sd / 2), 0.0), upper

    def _sd_limit(self, z: float, value: float, outside: float) -> float:
        """Newton's method on the root of the deviance, from a `value` between the estimate and a
        bound that lies `outside` the interval. That bound is returned where no limit is found."""
        inside, near, bound = self.solution.sd, self._maximum, outside
        row = np.eye(len(near.point))[-1:]
        for _ in range(_MOST_STEPS):
            peak = self._peak(row, np.array([value]), near)
            root, following = np.sqrt(max(2 * (self.solution.llf - peak.llf), 0)), np.nan
            inside, outside = (value, outside) if root < z else (inside, value)
            if np.isfinite(root):
                near, system = Optimum(*peak[:3], True, 0), peak.system
                cov = inverse_curvature(system.information[:-1, :-1])
                slope = system.score[-1] - system.information[-1, :-1] @ cov @ system.score[:-1]
                following = value + (root - z) * root / slope if slope else np.nan
                if abs(root - z) < _NEAR_LIMIT * min(z, 1) and following > 0:
                    return float(following)
            furthest = min(outside, 2 * inside + 1)
            if not min(inside, furthest) < following < max(inside, furthest):
                following = furthest if np.isinf(outside) else (inside + outside) / 2
            if (value := following) > MOST_SD:
                break
        return bound

    @cached_property
    def _perfect(self) -> float:
        return np.inf

    @cached_property
    def _maximum(self) -> Optimum:
        return Optimum(self.solution.gamma, self.solution.thresholds, self.solution.system, True, 0)

    def _held(self, rows: Floats, values: Floats, *nearby: Optimum) -> Optimum:
        peak = self._peak(rows, values, *nearby)
        if peak.converged:  # a search for a root needs more digits than the rough steps leave
            free = complement((rows @ self.solution.basis).T)
            peak = maximize(self.solution.likelihood, Start(*peak[:3]), True, free)
        system = CoupledSystem(peak.llf, *peak.system[1:])
        vars(system).update(vars(peak.system))
        return Optimum(peak.point, peak.thresholds, system, peak.converged, peak.iterations)

    def _peak(self, rows: Floats, values: Floats, *nearby: Optimum) -> Peak:
        """The maximum where `rows @ (beta, sd) = values`. It starts from the step that each of the
        `nearby` maxima suggests, and if those fail, from the least effect that is allowed."""
        likelihood, white = self.solution.likelihood, rows @ self.solution.basis
        if rows[0, -1] and values[0] > self.solution.sd + 0.5:  # a larger sd needs more nodes
            likelihood = replace(likelihood, n_nodes=max(likelihood.n_nodes, _MANY_NODES))
        lengths = np.linalg.norm(white, axis=1)
        white, values = white / lengths[:, None], values / lengths
        free, least = complement(white.T), np.linalg.pinv(white)
        starts = [Start(least @ values, likelihood.categories.null_thresholds(likelihood.link))]
        for near in (each for each in reversed(nearby) if each.system.usable):
            assert isinstance(near.system, CoupledSystem)
            information, step = near.system.information, least @ (values - white @ near.point)
            cov = free @ inverse_curvature(free.T @ information @ free) @ free.T
            step -= cov @ information @ step
            thresholds = near.thresholds - near.system.solved[:, 1:] @ step
            # Where the constraint is far off, the second derivatives there are of no use.
            close = np.abs(step).max() < _CLOSE * min(near.point[-1], 1)
            system = near.system if close else None
            starts.insert(0, Start(near.point + step, thresholds, system))
        peaks = []
        for start in starts:
            if not white[:, -1].any():
                start.point[-1] = max(start.point[-1], _LEAST_START)
            peaks.append(maximize(likelihood, start, False, free))
            if peaks[-1].converged:
                break
        return max(peaks, key=lambda peak: peak.llf)

    def _with_sd(self, rows: Floats) -> Floats:
        missing = len(self.solution.gamma) - rows.shape[-1]
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], missing))], axis=-1)
