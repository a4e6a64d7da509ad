"""Where a fit's uncertainty comes from: independent rows, clusters, a survey, or replicates."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._survey import Survey
from rankreg.inference.resampling._resample import Resampled
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class CovarianceSpec:
    """A result has one of these, and every standard error, test and interval reads it.

    `bootstrap` and `jackknife` replace it, so their clusters hold for every output too.

    Attributes
    ----------
    cluster : (n,) codes from 0 of the independent clusters, or None where the rows are independent.
    survey : the design by which those clusters were drawn, or None.
    resampled : the replicates from which the coefficients' covariance is taken, or None.
    """

    cluster: Ints | None = None
    survey: Survey | None = None
    resampled: Resampled | None = None

    @property
    def independent(self) -> bool:
        """Whether the rows are independent, as a likelihood assumes."""
        return self.cluster is None

    @property
    def n_clusters(self) -> int:
        """The number of clusters, or 0 where there are none."""
        return 0 if self.cluster is None else int(self.cluster.max()) + 1

    @property
    def df(self) -> float:
        """The degrees of freedom that the clusters leave; infinite for independent rows."""
        if self.survey is not None:
            return self.survey.df
        return np.inf if self.independent else self.n_clusters - 1

    @property
    def dependence(self) -> str:
        """What makes the rows dependent, as a message names it."""
        return "the clusters" if self.survey is None else "the survey's design"

    def describe(self, method: str) -> str:
        """The name of an analytic `method` of standard errors under this specification."""
        if self.survey is not None:
            return f"by the survey's design, t({self.df}) distribution"
        if self.independent:
            return method
        return f"{method}, {self.n_clusters} clusters, t({self.df}) distribution"

    def cov_of_totals(self, totals: Floats) -> Floats:
        """(c, c) the covariance of c sums, from each cluster's centred `totals` (clusters, c)."""
        if self.survey is not None:
            return totals.T @ self.survey.spread(totals)
        return totals.T @ totals * (1 + 1 / self.df)


INDEPENDENT_ROWS = CovarianceSpec()
