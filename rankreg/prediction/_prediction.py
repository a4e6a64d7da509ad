"""Predictions for the rows of a table, with their standard errors and intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.core._sample import Rows
from rankreg.cumulative._distribution import Distribution
from rankreg.cumulative._estimands import Quantiles
from rankreg.inference._estimates import JointEstimates
from rankreg.prediction._targets import Target
from rankreg.utils._errors import check_positive
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Versioned):
    """The result of `get_prediction`.

    It has a row for each row of `newdata`. With several classes, times or levels it has a block of
    those rows for each, under the index level "outcome".
    """

    _target: Target
    _distribution: Distribution | None
    _rows: Rows
    _labels: pd.Index
    # By outcome and then by row. With a distribution, a quantile's variance is on the latent scale.
    _estimates: JointEstimates

    @property
    def predicted(self) -> pd.Series:
        """The predictions, as numbers, dates or labels; missing where censoring hides them."""
        return self._series(self._target.decode(self._estimates.values.copy()), "predicted")

    @property
    def se(self) -> pd.Series:
        """Their standard errors, in days for dates. A quantile's comes from the width of its 95%
        interval, and a label has none."""
        se, units = self._estimates.se, self._target.units
        if isinstance(self._target.estimand, Quantiles) and self._distribution is not None:
            se = np.ptp(self._limits(0.05), axis=0) / (2 * self._estimates.critical(0.05))
        absent = np.isnan(self._estimates.values) | (units is not None and units.labels is not None)
        return self._series(np.where(absent, np.nan, se), "se")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the predictions.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1. A limit is missing where
            censoring hides it, and where a probability is exactly 0 or 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.get_prediction({"educ": [16], "exper": [10]}, "median").conf_int().round(1)
             0    1
        0  4.4  5.3
        """
        limits = self._limits(check_positive("alpha", alpha, below=1))
        sides = [self._series(self._target.decode(side), None) for side in limits]
        return pd.DataFrame({0: sides[0].array, 1: sides[1].array}, sides[0].index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions with their errors and intervals.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `predicted`, `se`, `ci_lower` and `ci_upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz())
        >>> fit.get_prediction(kind="survival", time=5).summary_frame().shape
        (428, 4)
        """
        table = self.conf_int(alpha).set_axis(["ci_lower", "ci_upper"], axis=1)
        table.insert(0, "predicted", self.predicted.array)
        table.insert(1, "se", self.se.array)
        return table

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str | None:
        return self.summary_frame()._repr_html_()

    def _limits(self, alpha: float) -> Floats:
        """(2, c) in the response's coding."""
        estimand, estimates = self._target.estimand, self._estimates
        if not isinstance(estimand, Quantiles) or self._distribution is None:
            return estimates.limits(alpha)
        reach = (estimates.critical(alpha) * estimates.se).reshape(estimand.width, -1).T
        limits = self._distribution.quantile_limits(estimand.levels, self._rows, reach)
        return limits.transpose(0, 2, 1).reshape(2, -1)

    def _series(self, values: Any, name: str | None) -> pd.Series:
        labels, names = self._labels, self._target.names
        if len(names) > 1:
            rows = labels.take(np.tile(np.arange(len(labels)), len(names)))
            levels = [rows.get_level_values(i) for i in range(rows.nlevels)]
            outcomes = pd.Index(names, name="outcome").repeat(len(labels))
            labels = pd.MultiIndex.from_arrays([outcomes, *levels])
        return pd.Series(values, labels, name=name)
