"""Estimates with their joint covariance, and the intervals and p-values that follow from it.

Predictions, effects, margins and win odds are all held in this one record.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rankreg.inference._scale import Exponentiated, Scale
from rankreg.inference._uncertainty import Normal, Uncertainty
from rankreg.utils._types import Floats, Ints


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

    @property
    def own_df(self) -> Floats:
        """(c,) each estimate's degrees of freedom."""
        return np.broadcast_to(self.df, len(self.values))

    def critical(self, alpha: float) -> Any:
        """How many standard errors an interval of level 1 - alpha reaches on each side."""
        return -(ndtri(alpha / 2) if np.isinf(self.df).all() else stdtrit(self.df, alpha / 2))

    def limits(self, alpha: float) -> Floats:
        """(2, c) the confidence limits; NaN where the transformation is not defined."""
        centre, slope = self.transform.forward(self.values)
        reach = self.critical(alpha) * self.se * slope
        return self.transform.back(np.array([centre - reach, centre + reach]))

    def differences(self, first: Ints, second: Ints) -> "JointEstimates":
        """Each of the `first` estimates less the matching one of the `second`."""
        cov = _cov_of_differences(self.cov, first, second)
        return JointEstimates(self.values[first] - self.values[second], cov, self.df)

    def ratios(self, first: Ints, second: Ints, transform: Transform) -> "JointEstimates":
        """The exponentials of such differences on a logarithmic scale: ratios, or odds ratios."""
        logs, slopes = transform.forward(self.values)
        cov = _cov_of_differences(self.cov * np.outer(slopes, slopes), first, second)
        ratios = np.exp(logs[first] - logs[second])
        return JointEstimates(ratios, cov * np.outer(ratios, ratios), self.df, LOG)

    def for_tests(self) -> tuple[Scale, Uncertainty, Floats]:
        """The estimates as `rows @ scale.report(b)`, with the uncertainty of b, which is the form
        that tests of hypotheses take. A missing estimate counts as 0 with no error."""
        ratios = isinstance(self.transform, Log)
        centre, slopes = (LOG if ratios else IDENTITY).forward(self.values)
        cov = np.nan_to_num(self.cov * np.outer(slopes, slopes))
        uncertainty = Normal(np.nan_to_num(centre), cov, self.df)
        return Exponentiated() if ratios else Scale(), uncertainty, np.eye(len(cov))


@dataclass(frozen=True, eq=False)
class LinearEstimates(JointEstimates):
    """Sums of a fit's coefficients, `rows @ params`, which are tested as the coefficients are."""

    rows: Floats = field(kw_only=True)
    scale: Scale = field(kw_only=True)
    uncertainty: Uncertainty = field(kw_only=True)

    @classmethod
    def of(cls, rows: Floats, scale: Scale, uncertainty: Uncertainty) -> "LinearEstimates":
        """The sums of the coefficients on some scale."""
        cov, lost = rows @ scale.cov(uncertainty) @ rows.T, uncertainty.unbounded(rows)
        np.fill_diagonal(cov, np.maximum(np.diag(cov), 0))
        cov[lost] = cov[:, lost] = np.nan
        cov[lost, lost] = np.inf
        values = rows @ scale.report(uncertainty.estimate)
        return cls(values, cov, uncertainty.df, rows=rows, scale=scale, uncertainty=uncertainty)

    @property
    def statistics(self) -> Floats:
        return self._test_each(self.uncertainty.z)

    @property
    def pvalues(self) -> Floats:
        return self._test_each(self.uncertainty.pvalue)

    @property
    def own_df(self) -> Floats:
        pairs = zip(self.rows * self.scale.signs, self.se, strict=True)
        return np.array([self.uncertainty.df_of(row[None]) if se else self.df for row, se in pairs])

    def limits(self, alpha: float) -> Floats:
        limits = np.array([self.values, self.values])
        for j in np.flatnonzero(self.se):
            limits[:, j] = self.scale.limits(self.uncertainty, self.rows[j], alpha)
        return limits

    def differences(self, first: Ints, second: Ints) -> "LinearEstimates":
        rows = self.rows[first] - self.rows[second]
        size = np.maximum(np.abs(self.rows[first]), np.abs(self.rows[second]))
        return self.of(np.where(np.abs(rows) > 1e-12 * size, rows, 0), self.scale, self.uncertainty)

    def for_tests(self) -> tuple[Scale, Uncertainty, Floats]:
        return self.scale, self.uncertainty, self.rows

    def _test_each(self, test: Any) -> Floats:
        pairs = zip(self.rows * self.scale.signs, self.se, strict=True)
        return np.array([test(row) if se else np.nan for row, se in pairs])


def _cov_of_differences(cov: Floats, first: Ints, second: Ints) -> Floats:
    """By indexing, since a product of matrices would spread a missing estimate's NaN."""
    rows = cov[first] - cov[second]
    found = rows[:, first] - rows[:, second]
    np.fill_diagonal(found, np.maximum(np.diag(found), 0))
    return found
