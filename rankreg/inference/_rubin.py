"""Rubin's rules, which combine the estimates from several imputed tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import fdtrc

from rankreg.inference._estimates import IDENTITY, LOG, JointEstimates, Log
from rankreg.inference._scale import Exponentiated, Scale
from rankreg.inference._uncertainty import Normal, Uncertainty, whitening_of
from rankreg.utils._types import Floats


def barnard_rubin_df(within: Any, between: Any, m: int, complete: Any) -> Any:
    """The degrees of freedom of estimates that have these variances `within` and `between` the
    imputations, and would have `complete` with no missing value (Barnard and Rubin 1999)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(np.divide(added := (1 + 1 / m) * between, within + added))
        return 1 / (share**2 / (m - 1) + 1 / (_observed_df(complete) * (1 - share)))


def missing_information(within: Any, between: Any, m: int, df: Any) -> Any:
    """The fraction of missing information, as R's mice gives it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        added = (1 + 1 / m) * between
        return np.divide(added + 2 * within / (df + 3), within + added)


@dataclass(frozen=True, eq=False)
class PooledUncertainty(Normal):
    """The covariance is that `within` the `m` imputations, plus that `between` them. Some
    contrasts would have `complete(rows)` degrees of freedom with no missing value."""

    within: Floats = field(kw_only=True)
    between: Floats = field(kw_only=True)
    m: int = field(kw_only=True)
    complete: Callable[[Floats], float] = field(kw_only=True)

    @classmethod
    def of(
        cls, estimates: Floats, covs: Floats, complete: Callable[[Floats], float]
    ) -> "PooledUncertainty":
        """From the estimates (m, k) and their covariances (m, k, k)."""
        m, (mean, apart), within = len(estimates), _centred(estimates), covs.mean(axis=0)
        between = apart.T @ apart / (m - 1)
        total = within + (1 + 1 / m) * between
        return cls(mean, total, within=within, between=between, m=m, complete=complete)

    def df_of(self, rows: Floats) -> float:
        if len(rows) > 1:
            return self.d1(rows, np.zeros(len(rows)))[2]
        within, between = (rows[0] @ cov @ rows[0] for cov in (self.within, self.between))
        return float(barnard_rubin_df(within, between, self.m, self.complete(rows)))

    def wald(self, rows: Floats, values: Floats) -> tuple[float, float, int]:
        if len(rows) == 1:
            return super().wald(rows, values)
        statistic, rank, df = self.d1(rows, values)
        return statistic * rank, float(fdtrc(rank, min(df, 1e15), statistic)), rank

    def f_test(self, statistic: float, rank: int, df: float) -> tuple[float, float]:
        return statistic / rank, df

    def d1(self, rows: Floats, values: Floats) -> tuple[float, int, float]:
        """The F statistic of Li, Raghunathan and Rubin (1991), and its two degrees of freedom."""
        whitening = whitening_of(rows @ self.within @ rows.T)
        rank = len(whitening)
        between = np.trace(whitening @ rows @ self.between @ rows.T @ whitening.T) / rank
        increase = float((1 + 1 / self.m) * between)
        distances = whitening @ (rows @ self.estimate - values)
        df = _d1_df(increase, rank, self.m, self.complete(rows))
        return float(distances @ distances / (rank * (1 + increase))), rank, df


@dataclass(frozen=True, eq=False)
class PooledEstimates(JointEstimates):
    """Estimates that were pooled from some `parts`: ratios on the log scale, and any others on
    their own. `fmi` (c,) is each one's fraction of missing information, and `complete` (c,) its
    degrees of freedom with none. For quantiles, `quantile_limits` gives each part's own limits."""

    parts: Sequence[JointEstimates] = field(kw_only=True)
    complete: Floats = field(kw_only=True)
    fmi: Floats = field(kw_only=True)
    quantile_limits: Sequence[Callable[[float], Floats]] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, parts: Sequence[JointEstimates], residual_df: float) -> "PooledEstimates":
        """The parts' own degrees of freedom count where they are fewer than `residual_df`."""
        first, m = parts[0], len(parts)
        scale = LOG if isinstance(first.transform, Log) else IDENTITY

        def products(values: Floats) -> Floats:
            return values**2 if first.cov.ndim == 1 else np.outer(values, values)

        def variances(cov: Floats) -> Floats:
            return cov if cov.ndim == 1 else np.diag(cov)

        centres, slopes = zip(*(scale.forward(part.values) for part in parts), strict=True)
        mean, apart = _centred(np.array(centres))
        within = (
            sum(part.cov * products(each) for part, each in zip(parts, slopes, strict=True)) / m
        )
        between = sum(map(products, apart)) / (m - 1)
        complete = np.minimum([part.own_df for part in parts], residual_df).mean(axis=0)
        own = variances(np.asarray(within)), variances(np.asarray(between)), m
        values, df = scale.back(mean), barnard_rubin_df(*own, complete)
        cov = (within + (1 + 1 / m) * between) / products(scale.forward(values)[1])
        fmi = missing_information(*own, df)
        return cls(values, cov, df, first.transform, parts=parts, complete=complete, fmi=fmi)

    def limits(self, alpha: float) -> Floats:
        limits, own = super().limits(alpha), self.quantile_limits
        in_parts = [each(alpha) for each in own or [part.limits for part in self.parts]]
        missing = np.isnan([limits, *in_parts]).any(axis=0)
        if own:  # the widest intervals end at the least and the greatest response
            widest = np.array([each(1e-300) for each in own])
            limits = np.fmin(np.fmax(limits, widest[:, 0].min(axis=0)), widest[:, 1].max(axis=0))
        return np.where(missing, np.nan, limits)

    def for_tests(self) -> tuple[Scale, Uncertainty, Floats]:
        plain = [JointEstimates.for_tests(part)[1] for part in self.parts]
        estimates, covs = np.array([p.estimate for p in plain]), np.array([p.cov for p in plain])
        pooled = PooledUncertainty.of(estimates, covs, self._complete)
        scale = Exponentiated() if isinstance(self.transform, Log) else Scale()
        return scale, pooled, np.eye(len(self.values))

    def _complete(self, rows: Floats) -> float:
        return float(self.complete[rows.any(axis=0)].min(initial=np.inf))


def _centred(estimates: Floats) -> tuple[Floats, Floats]:
    """The mean of the imputations and the departures from it, which are exactly 0 if they agree."""
    apart = estimates - estimates[0]
    return estimates[0] + apart.mean(axis=0), apart - apart.mean(axis=0)


def _observed_df(complete: Any) -> Any:
    return complete * (1 - 2 / (complete + 3))


def _d1_df(increase: float, rank: int, m: int, complete: float) -> float:
    """Reiter's (2007) degrees of freedom, for this relative `increase` in the variance. Where the
    imputations or the rows are too few for them, Barnard and Rubin's for the mean increase."""
    t, observed = rank * (m - 1), _observed_df(complete)
    a = increase * t / max(t - 2, 1)
    if t <= 4 or observed <= 4 * (1 + a):
        return float(barnard_rubin_df(1, increase / (1 + 1 / m), m, complete))
    first, second = 1 / (observed - 2 * (1 + a)), 1 / (observed - 4 * (1 + a))
    ratio = 1 + 2 * (1 + a) * second
    terms = ratio / (1 + a) ** 2 + (8 * ratio + 4) * second / (1 + a) + 4 * first * second
    z = second + a**2 / (t - 4) * (terms + (16 * ratio + 8) * second**2)
    return 4 + 1 / z if z else np.inf
