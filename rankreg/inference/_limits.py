"""Limits and p-values: by Student's t and Hotelling's T-squared, and for a ratio."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, ndtr, ndtri, stdtr, stdtrit

from rankreg.utils._types import Floats

#: The log of the shrinkage lies within this of zero: from none at all, to nothing left.
_WIDEST_LOG = 100.0
#: Where one axis holds this share of both the squared length and its noise, the length is that
#: axis' own coordinate, for which the delta method is exact.
_ONE_AXIS = 0.99


def critical(alpha: float, df: float) -> float:
    """How many standard errors a two-sided interval of level 1 - alpha reaches."""
    return -float(ndtri(alpha / 2) if math.isinf(df) else stdtrit(df, alpha / 2))


def tails(statistic: float, df: float = math.inf) -> tuple[float, float]:
    """The probabilities below and above a statistic."""
    both = np.array([statistic, -statistic])
    below, above = ndtr(both) if math.isinf(df) else stdtr(df, both)
    return float(below), float(above)


def wald_pvalue(statistic: float, rank: int, df: float) -> float:
    """For a joint test of `rank` contrasts, whose covariance has `df` degrees of freedom."""
    if math.isinf(df):
        return float(chdtrc(rank, statistic))
    left = df - rank + 1
    return float(fdtrc(rank, left, statistic * left / (rank * df)))


def wilson(share: Any, slack: Any) -> Floats:
    """(2, ...) Wilson's limits, where `slack` is the squared critical value over the trials."""
    reach = np.sqrt(slack * share * (1 - share) + slack**2 / 4)
    return np.array([share + slack / 2 - reach, share + slack / 2 + reach]) / (1 + slack)


class Estimate(NamedTuple):
    """A value and its confidence limits."""

    value: float
    low: float
    high: float


def ratio_limits(top: Estimate, bottom: Estimate, correlation: float) -> Floats:
    """Limits for a ratio whose denominator is positive. They have the signs of the numerator's.

    This is Fieller's method with a variance recovered from each limit, so that the limits need
    not be symmetric.
    """
    mirrored = Estimate(-top.value, -top.high, -top.low)
    return np.array([_lower(top, bottom, correlation), -_lower(mirrored, bottom, -correlation)])


def _lower(top: Estimate, bottom: Estimate, correlation: float) -> float:
    if top.low == 0:
        return 0.0
    if top.low < 0 and (bottom.low <= 0 or np.isinf(top.low)):
        return -np.inf
    if top.low > 0 and np.isinf(bottom.high):
        return 0.0
    u, v = max(top.value, top.low), min(max(bottom.value, bottom.low), bottom.high)
    du, dv = u - top.low, bottom.high - v if top.low > 0 else v - bottom.low
    a, b, c = v * v - dv * dv, u * v - correlation * du * dv, u * u - du * du
    root = np.sqrt(max(b * b - a * c, 0))
    return float(c / (b + root) if b > 0 else (b - root) / a)


def noise_factor(vector: Floats, cov: Floats, alpha: float) -> float:
    """By what factor the delta method overstates the lower limit of a normal vector's length.

    Noise only adds to a length. For an honest limit the vector is shrunk, its noisiest directions
    first, until the observed length would be an upper quantile of its distribution. If that never
    happens the length may be zero, and the factor is infinite.
    """
    from scipy.optimize import brentq

    variances, axes = np.linalg.eigh(cov / (vector @ vector))
    variances, squares = np.maximum(variances, 0), (vector @ axes) ** 2 / (vector @ vector)
    if not variances.any() or min(squares[-1], variances[-1] / variances.sum()) > _ONE_AXIS:
        return 1.0

    def shrunk(log: float) -> Floats:
        return squares / (1 + np.exp(log) * variances) ** 2

    def excess(log: float) -> float:
        """The squared length's quantile less 1, by Pearson's three-moment chi-square."""
        means = shrunk(log)
        mean, second, third = (variances**r @ (variances + (r + 1) * means) for r in range(3))
        df = (second / third) ** 2 * second
        return float(mean + (chdtri(df, alpha / 2) - df) * third / second - 1)

    if excess(_WIDEST_LOG) >= 0:
        return np.inf
    if not excess(-_WIDEST_LOG) > 0:
        return 1.0
    honest = np.sqrt(shrunk(brentq(excess, -_WIDEST_LOG, _WIDEST_LOG, xtol=1e-10)).sum())
    return max(float((1 + ndtri(alpha / 2) * np.sqrt(squares @ variances)) / honest), 1.0)
