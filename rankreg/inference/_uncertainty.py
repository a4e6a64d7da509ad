"""What is known about an estimate: a normal or t distribution, or resampled values.

Tests and intervals are read off the same distribution, so they always agree.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from rankreg.inference._limits import Estimate, critical, ratio_limits, tails, wald_pvalue
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats

Function = Callable[[Floats], Floats]

#: So many draws put a 95% limit within about 0.03 standard errors of its true place.
_DRAWS = 8192


@dataclass(frozen=True, eq=False)
class Uncertainty(ABC):
    """The estimate (k,) and its covariance (k, k), on the estimator's own scale."""

    estimate: Floats
    cov: Floats
    #: The degrees of freedom of `cov` as a whole. `df_of` has those of a contrast.
    df: float = field(default=np.inf, kw_only=True)

    @property
    def analytic(self) -> bool:
        """Whether intervals come from a distribution rather than from the replicates' quantiles."""
        return False

    @abstractmethod
    def interval(self, function: Function, alpha: float) -> tuple[Floats, Floats]:
        """Lower and upper limits for a function that maps (draws, k) to (draws,) or (draws, m)."""

    @abstractmethod
    def limits(self, row: Floats, alpha: float) -> Floats:
        """(2,) limits for `row @ b`, which exclude a value just where `pvalue` is under alpha."""

    @abstractmethod
    def pvalue(self, row: Floats, value: float = 0.0) -> float:
        """The two-sided p-value of `row @ b = value`."""

    @abstractmethod
    def cov_of(self, function: Function) -> Floats:
        """The covariance of a function that maps (draws, k) to (draws, m)."""

    def unbounded(self, rows: Floats) -> Bools:
        """Whether each of some contrasts has an infinite error, as under separation."""
        return np.zeros(len(rows), dtype=bool)

    def z(self, row: Floats, value: float = 0.0) -> float:
        """The distance of `row @ b` from the value, in standard errors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float((row @ self.estimate - value) / self.se(row))

    def se(self, row: Floats) -> float:
        """The standard error of `row @ b`."""
        return float(np.sqrt(np.maximum(row @ self.cov @ row, 0)))

    def correlation(self, row: Floats, other: Floats) -> float:
        """That of `row @ b` and `other @ b`; 0 where either is fixed."""
        spread = self.se(row) * self.se(other)
        return float(np.clip(row @ self.cov @ other / spread, -1, 1)) if spread else 0.0

    def ratio_limits(self, row: Floats, over: Floats, alpha: float) -> Floats:
        """Fieller's limits for `row @ b / over @ b`, whose denominator is estimated as positive.
        They are unbounded where it may be zero."""
        top, bottom = (
            Estimate(float(r @ self.estimate), *self.limits(r, alpha)) for r in (row, over)
        )
        return ratio_limits(top, bottom, self.correlation(row, over))

    def wald(self, rows: Floats, values: Floats) -> tuple[float, float, int]:
        """The chi-square statistic of `rows @ b = values`, its p-value and degrees of freedom."""
        whitening = whitening_of(self._tested_cov(rows, values))
        distances = whitening @ (rows @ self.estimate - values)
        statistic, rank = float(distances @ distances), len(whitening)
        if (df := self.df_of(rows)) - rank + 1 <= 0:
            raise FitError(f"{rank} coefficients cannot be tested with {df + 1:g} units.")
        return statistic, wald_pvalue(statistic, rank, df), rank

    def f_test(self, statistic: float, rank: int, df: float) -> tuple[float, float]:
        """Wald's statistic as an F, and its denominator's degrees of freedom: Hotelling's."""
        return statistic * (df - rank + 1) / (rank * df), df - rank + 1

    @abstractmethod
    def df_of(self, rows: Floats) -> float:
        """The degrees of freedom of the covariance of `rows @ b`; infinite if it has no noise."""

    def _tested_cov(self, rows: Floats, values: Floats) -> Floats:
        return rows @ self.cov @ rows.T


@dataclass(frozen=True, eq=False)
class Normal(Uncertainty):
    """A normal distribution, or Student's t on `df` degrees of freedom if few units gave `cov`.

    It reaches a nonlinear function, such as an area, through a fixed set of draws, since the delta
    method could leave the function's range.
    """

    df: float = field(default=np.inf, kw_only=False)

    @property
    def analytic(self) -> bool:
        return True

    def interval(self, function: Function, alpha: float) -> tuple[Floats, Floats]:
        stretch = critical(alpha, self.df) / critical(alpha, np.inf)
        return _tails(function(self.estimate + stretch * self._errors), alpha)

    def limits(self, row: Floats, alpha: float) -> Floats:
        reach = critical(alpha, self.df_of(row[None])) * self.se(row)
        return row @ self.estimate + np.array([-reach, reach])

    def pvalue(self, row: Floats, value: float = 0.0) -> float:
        return 2 * min(tails(self.z(row, value), self.df_of(row[None])))

    def cov_of(self, function: Function) -> Floats:
        return np.atleast_2d(np.cov(function(self.estimate + self._errors).T, ddof=0))

    def df_of(self, rows: Floats) -> float:
        return self.df

    @cached_property
    def _errors(self) -> Floats:
        """(draws, k) with mean exactly 0 and covariance exactly `cov`."""
        free = np.flatnonzero(np.diag(self.cov))
        se = np.sqrt(np.diag(self.cov)[free])
        half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(free)))
        half = half @ _matrix_power(half.T @ half / len(half), -0.5)
        half = half @ _matrix_power(self.cov[np.ix_(free, free)] / np.outer(se, se), 0.5) * se
        errors = np.zeros((_DRAWS, len(self.estimate)))
        errors[:, free] = np.vstack([half, -half])
        return errors


@dataclass(frozen=True, eq=False)
class Percentiles(Uncertainty):
    """Intervals are order statistics of `draws` (b, k), each of which counts `counts` (b,) times.

    With `jackknife`, a pair of leave-out estimates and their counts, the levels are those of
    Efron's bias-corrected and accelerated interval, whose bias is measured from `centre`.
    """

    draws: Floats
    counts: Floats
    replicates: Floats
    jackknife: tuple[Floats, Floats] | None = None
    centre: Floats | None = None

    def df_of(self, rows: Floats) -> float:
        return float(self.counts.sum() - 1)

    @property
    def least_pvalue(self) -> float:
        """Past the last draw, the replicates say only that the tail is under one draw's share."""
        return float(1 / (self.counts.sum() + 1))

    def interval(self, function: Function, alpha: float) -> tuple[Floats, Floats]:
        values = function(self.draws)
        columns = values.reshape(len(values), -1).T
        bias, acceleration = (np.broadcast_to(part, len(columns)) for part in self._bca(function))
        limits = np.array(
            [
                self._limits(column, alpha, bias[j], acceleration[j])
                for j, column in enumerate(columns)
            ]
        )
        return limits[:, 0].reshape(values.shape[1:]), limits[:, 1].reshape(values.shape[1:])

    def limits(self, row: Floats, alpha: float) -> Floats:
        return self._limits(self.draws @ row, alpha, *self._row_bca(row))

    def ratio_limits(self, row: Floats, over: Floats, alpha: float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(
                self.draws @ row / np.abs(self.draws @ over), posinf=np.inf, neginf=-np.inf
            )
        limits = self._limits(ratios, alpha, *self._row_bca(row))
        if self.limits(over, alpha)[0] <= 0:
            return np.where(limits * [-1, 1] > 0, [-np.inf, np.inf], limits)
        return limits

    def z(self, row: Floats, value: float = 0.0) -> float:
        """The normal score of the p-value, which for skewed replicates is not the distance in
        standard errors. Past the last draw, where the p-value is only a limit, it is the larger."""
        distance = self.draws @ row - value
        side = np.sign(np.mean(self.limits(row, 0.999)) - value)
        score = -ndtri(self.pvalue(row, value) / 2)
        if (distance * side > 0).all():
            score = max(score, side * super().z(row, value))
        return float(side * score) + 0.0

    def wald(self, rows: Floats, values: Floats) -> tuple[float, float, int]:
        outcome = super().wald(rows, values)
        if len(rows) > 1:
            return outcome
        return self.z(rows[0], values[0]) ** 2, self.pvalue(rows[0], values[0]), 1

    def pvalue(self, row: Floats, value: float = 0.0) -> float:
        bias, acceleration = self._row_bca(row)
        distance = self.draws @ row - value
        total = self.counts.sum()
        below, above = self.counts @ (distance <= 0) / total, self.counts @ (distance >= 0) / total
        sides = _undo_bca(below, bias, acceleration), _undo_bca(above, -bias, -acceleration)
        return min(1.0, max(2 * min(sides), self.least_pvalue))

    def cov_of(self, function: Function) -> Floats:
        return np.atleast_2d(np.cov(function(self.replicates).T, aweights=self.counts))

    def _limits(self, values: Floats, alpha: float, bias: float, acceleration: float) -> Floats:
        low = self._quantile(values, _apply_bca(alpha / 2, bias, acceleration))
        high = -self._quantile(-values, _apply_bca(alpha / 2, -bias, -acceleration))
        return np.array([low, high])

    def _quantile(self, values: Floats, level: float) -> float:
        order = np.argsort(values)
        passed = np.cumsum(self.counts[order])
        return float(values[order[np.searchsorted(passed, level * passed[-1] * (1 - 1e-12))]])

    def _row_bca(self, row: Floats) -> tuple[float, float]:
        bias, acceleration = self._bca(lambda b: b @ row)
        return float(bias[0]), float(acceleration[0])

    def _bca(self, function: Function) -> tuple[Floats, Floats]:
        """The bias correction and the acceleration of each of the function's values."""
        if self.jackknife is None:
            return np.zeros(1), np.zeros(1)
        left_out, counts = self.jackknife
        centre = self.estimate if self.centre is None else self.centre
        side = np.sign(function(centre[None]) - function(self.draws))
        least = 0.5 / len(self.draws)
        bias = ndtri(np.clip((1 + side.mean(axis=0)) / 2, least, 1 - least))
        values = function(left_out)
        influence = counts @ values / counts.sum() - values
        scale = 6 * (counts @ influence**2) ** 1.5
        return np.ravel(bias), np.ravel(counts @ influence**3 / np.where(scale > 0, scale, 1))


def whitening_of(cov: Floats) -> Floats:
    """(rank, c) the matrix that makes some tested contrasts uncorrelated, with variance 1."""
    se = np.sqrt(np.diag(cov))
    if not se.all():
        raise FitError("The hypothesis is about coefficients that were not estimated.")
    variances, axes = np.linalg.eigh(cov / np.outer(se, se))
    kept = variances > 1e-12 * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T / se


def _apply_bca(level: float, bias: float, acceleration: float) -> float:
    z = bias + ndtri(level)
    return float(ndtr(bias + z / max(1 - acceleration * z, 1e-9)))


def _undo_bca(share: float, bias: float, acceleration: float) -> float:
    if share <= 0 or share >= 1 or bias == acceleration == 0:
        return float(share)
    z = ndtri(share) - bias
    return float(ndtr(z / max(1 + acceleration * z, 1e-9) - bias))


def _tails(values: Floats, alpha: float) -> tuple[Floats, Floats]:
    low, high = np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0, method="hazen")
    return low, high


def _matrix_power(matrix: Floats, power: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 0) ** power) @ axes.T
