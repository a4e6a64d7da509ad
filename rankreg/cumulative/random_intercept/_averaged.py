"""The distribution of the response in a new group, averaged over the random intercept.

It is a cumulative model again, whose error term is the link's plus the normal intercept.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rankreg.core._interpolation import Nodes
from rankreg.core._sample import Rows
from rankreg.cumulative._cdf import ConditionalCdf
from rankreg.cumulative._covariance import Covariance, ErrorParts, Gradient
from rankreg.cumulative._distribution import LinearDistribution
from rankreg.cumulative._estimands import Estimand, Quantiles
from rankreg.cumulative._links import cdf, density, quantile, survival
from rankreg.utils._types import Floats, Ints

#: The trapezoidal rule with points this far apart, both in u and on the latent scale, and out to
#: this many standard deviations, averages every link's distribution function to about 1e-9.
_SPACING, _REACH = 0.5, 7.0
#: The average is interpolated from points this far apart, or this share of a larger sd.
_STEP = 1 / 32
#: The step of the central difference that gives a derivative by sd.
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class AveragedCdf(ConditionalCdf):
    """P(y <= value) = the mean of F(threshold - latent - sd * u), for a standard normal u."""

    sd: float = field(kw_only=True)

    def error_survival(self, z: Floats) -> Floats:
        return np.clip(self._averaged(survival, z), 0, 1)

    def error_density(self, z: Floats) -> Floats:
        return np.maximum(self._averaged(density, z), 0)

    def error_quantile(self, level: float) -> Floats:
        from scipy.optimize import brentq

        intercepts, shares = self._mixture
        tail, goal = (cdf, level) if level < 0.5 else (survival, 1 - level)
        centre, reach = quantile(np.array(level), self.link), intercepts[-1] + 1

        def excess(z: float) -> float:
            return float(tail(z - intercepts, self.link) @ shares - goal)

        return np.array(brentq(excess, centre - reach, centre + reach, xtol=1e-13))

    def sum_over_thresholds(self, weights: Floats, rows: Nodes, function: int) -> Floats:
        coarse, shifted = self._shifted(rows)
        sums = super().sum_over_thresholds(weights, shifted, function)
        return rows.spread @ (
            coarse.spread @ (sums.reshape(len(coarse.points), -1) @ self._mixture[1])
        )

    def sum_over_rows(self, weights: Floats, rows: Nodes, function: int) -> Floats:
        coarse, shifted = self._shifted(rows)
        weights = np.outer(coarse.spread.T @ (rows.spread.T @ weights), self._mixture[1]).ravel()
        return super().sum_over_rows(weights, shifted, function)

    def by_sd(self, estimand: Estimand, latent: Floats, curve: Ints) -> Floats:
        """(n, width) the derivative of an estimand by sd; on the latent scale for quantiles."""
        if isinstance(estimand, Quantiles):
            low, high = ([*map(each.error_quantile, estimand.levels)] for each in self._nudged)
            change = np.tile(np.subtract(high, low), (len(latent), 1))
        else:
            lower, higher = (estimand.evaluate(each, latent, curve) for each in self._nudged)
            change = np.nan_to_num(higher - lower)
        return change / (2 * _NUDGE)

    @cached_property
    def _nudged(self) -> list["AveragedCdf"]:
        return [replace(self, sd=abs(self.sd + side * _NUDGE)) for side in (-1, 1)]

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats]:
        """Some values of the intercept, and their shares."""
        spacing = _SPACING / max(self.sd, 1)
        count = np.ceil(_REACH / spacing) if self.sd else 0
        u = spacing * np.arange(-count, count + 1)
        shares = np.exp(-(u**2) / 2)
        return self.sd * u, shares / shares.sum()

    def _averaged(self, function: Callable[[Floats, str], Floats], z: Floats) -> Floats:
        found, finite = function(z, self.link), np.isfinite(z)
        if self.sd and finite.any():
            points, (intercepts, shares) = np.asarray(z)[finite], self._mixture
            nodes = Nodes.of(points, np.zeros(len(points), dtype=np.int64), self._step)
            values = function(nodes.points[:, None] - intercepts, self.link) @ shares
            found[finite] = nodes.spread @ values
        return found

    def _shifted(self, rows: Nodes) -> tuple[Nodes, Nodes]:
        """Nodes for some rows' own nodes, and each of those under every value of the intercept."""
        coarse, intercepts = Nodes.of(rows.points, rows.strata, self._step), self._mixture[0]
        points = (coarse.points[:, None] + intercepts).ravel()
        return coarse, Nodes.of(points, np.repeat(coarse.strata, len(intercepts)))

    @property
    def _step(self) -> float:
        return _STEP * max(self.sd, 1)


@dataclass(frozen=True, eq=False)
class AveragedDistribution(LinearDistribution):
    """The distribution for a new group. `modes` (groups,) are the fitted groups' own intercepts."""

    cdf: AveragedCdf
    modes: Floats

    def given_intercept(self) -> LinearDistribution:
        """The distribution of rows to whose offsets their groups' intercepts have been added."""
        own = self.cdf
        plain = ConditionalCdf(
            own.link, own.thresholds, own.values, own.starts, own.sizes, own.floors
        )
        return LinearDistribution(plain, self.beta, self.horizons)

    def latent_gradient(self, x: Floats, index: Floats) -> Floats:
        return np.pad(x, ((0, 0), (0, 1)))

    def gradient(self, estimand: Estimand, rows: Rows, weights: Floats) -> Gradient:
        found = super().gradient(estimand, rows, weights)
        ((_, position),) = self.positions(rows)
        found.by_slopes[:, -1] = weights @ self.cdf.by_sd(estimand, position.latent, position.curve)
        return found

    def _error_parts(
        self, covariance: Covariance, estimand: Estimand, j: int, nodes: Nodes, columns: Floats
    ) -> ErrorParts:
        parts = super()._error_parts(covariance, estimand, j, nodes, columns)
        by_sd = self.cdf.by_sd(estimand, nodes.points, nodes.strata)[:, j]
        parts.by_slopes[:, -1] += nodes.spread @ by_sd
        return parts
