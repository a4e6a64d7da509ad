"""Estimates with their joint covariance, and the intervals and p-values that follow from it.

Predictions, effects, margins and win odds are all held in this one record.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rankreg.utils._types import Floats


class Transform:
    """The scale on which an interval is symmetric, and on which 0 is the null value of a test.
    This one is the estimates' own."""

    def forward(self, values: Floats) -> tuple[Floats, Floats]:
        """The transformed values, and the derivatives of the transformation there."""
        return values, np.ones(np.shape(values))

    def back(self, transformed: Floats) -> Floats:
        """The inverse of the transformation."""
        return transformed


class Log(Transform):
    """The logarithm, for ratios."""

    def forward(self, values: Floats) -> tuple[Floats, Floats]:
        positive = np.where(values > 0, values, np.nan)
        return np.log(positive), 1 / positive

    def back(self, transformed: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(transformed)


IDENTITY, LOG = Transform(), Log()


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """Some estimates, and how uncertain they are.

    Attributes
    ----------
    values : (c,) the estimates.
    cov : (c, c) their covariance. Predictions for each row of a table are too many for that, and
        have its diagonal (c,) alone.
    df : the degrees of freedom of all the estimates, or (c,) of each; infinite for a normal test.
    transform : the scale of the intervals and tests.
    """

    values: Floats
    cov: Floats
    df: Any = np.inf
    transform: Transform = IDENTITY

    @property
    def se(self) -> Floats:
        """(c,) the standard errors."""
        return np.sqrt(self.cov if self.cov.ndim == 1 else np.diag(self.cov))

    @property
    def statistics(self) -> Floats:
        """(c,) each transformed estimate over its standard error."""
        centre, slope = self.transform.forward(self.values)
        with np.errstate(divide="ignore", invalid="ignore"):
            return centre / (self.se * slope)

    @property
    def pvalues(self) -> Floats:
        """(c,) the two-sided p-values of those statistics."""
        tail = -np.abs(self.statistics)
        return 2 * (ndtr(tail) if np.isinf(self.df).all() else stdtr(self.df, tail))

    def critical(self, alpha: float) -> Any:
        """How many standard errors an interval of level 1 - alpha reaches on each side."""
        return -(ndtri(alpha / 2) if np.isinf(self.df).all() else stdtrit(self.df, alpha / 2))

    def limits(self, alpha: float) -> Floats:
        """(2, c) the confidence limits; NaN where the transformation is not defined."""
        centre, slope = self.transform.forward(self.values)
        reach = self.critical(alpha) * self.se * slope
        return self.transform.back(np.array([centre - reach, centre + reach]))
