"""Predictions with their confidence intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankreg.index.numerics._curves import Mean, Quantiles, Shares
from rankreg.index.numerics._distribution import Distribution
from rankreg.index.results._targets import Target
from rankreg.inference._limits import critical
from rankreg.solvers.likelihood._links import ABOVE, DENSITY, balanced_quantile, law
from rankreg.utils._errors import check_positive
from rankreg.utils._types import Floats, Ints
from rankreg.utils._version import Versioned


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Versioned):
    """The result of `get_prediction`.

    It has a row for each row of `newdata`. With several classes, times or levels it has a block of
    those rows for each, under the index level "outcome".
    """

    _target: Target
    _distribution: Distribution
    _index: Floats
    _strata: Ints | None
    _labels: pd.Index
    _values: Floats
    _se: Floats
    _df: float

    @property
    def predicted(self) -> pd.Series:
        """The predictions, as numbers, dates or labels; missing where censoring hides them."""
        return self._series(self._target.decode(self._values.T.flatten()), "predicted")

    @property
    def se(self) -> pd.Series:
        """Their standard errors, in days for dates. A quantile's comes from the width of its 95%
        interval, and a label has none."""
        se, units = self._se, self._target.units
        if isinstance(self._target.reading, Quantiles):
            se = np.ptp(self._limits(0.05), axis=0) / (2 * critical(0.05, self._df))
        absent = np.isnan(self._values) | (units is not None and units.labels is not None)
        return self._series(np.where(absent, np.nan, se).T.flatten(), "se")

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
        sides = [self._series(self._target.decode(side.T.flatten()), None) for side in limits]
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
        """(2, n, width) in the response's coding. They stay within its range where it has one."""
        reading, values = self._target.reading, self._values
        reach = critical(alpha, self._df) * self._se
        if isinstance(reading, Quantiles):
            return self._distribution.bracket(reading, self._index, self._strata, reach)
        if not isinstance(reading, Mean):
            link = "logit" if isinstance(reading, Shares) else self._distribution.curves.link
            return _around(values, reach, link)
        if reading.numbers is None or np.isfinite(reading.limit):
            return np.array([values - reach, values + reach])
        least, span = reading.numbers.min(), np.ptp(reading.numbers)
        return least + span * _around((values - least) / span, reach / span, "logit")

    def _series(self, values: Any, name: str | None) -> pd.Series:
        labels, names = self._labels, self._target.names
        if len(names) > 1:
            rows = labels.take(np.tile(np.arange(len(labels)), len(names)))
            levels = [rows.get_level_values(i) for i in range(rows.nlevels)]
            outcomes = pd.Index(names, name="outcome").repeat(len(labels))
            labels = pd.MultiIndex.from_arrays([outcomes, *levels])
        return pd.Series(values, labels, name=name)


def _around(above: Floats, reach: Floats, link: str) -> Floats:
    """Limits for a probability that are symmetric on the link's scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = balanced_quantile(1 - above, above, link)
        reach = reach / law(centre, link, DENSITY)
        limits = law(np.array([centre + reach, centre - reach]), link, ABOVE)
    return np.where((above > 0) & (above < 1), limits, np.nan)
