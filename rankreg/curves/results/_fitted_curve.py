"""The areas and the band of a curve that is a straight line on the link's scale."""

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankreg.base._result import Result
from rankreg.cumulative._links import cdf, quantile
from rankreg.curves.numerics._area import Strip, strip_area
from rankreg.curves.results._curve import Curve
from rankreg.curves.results._points import as_numbers
from rankreg.inference._limits import critical
from rankreg.inference._uncertainty import Function, Normal
from rankreg.utils._errors import check_positive
from rankreg.utils._types import Floats

#: A band is drawn for this many rates at a time, to bound the draws' memory.
_RATES_AT_ONCE = 256


class FittedCurve(Result, Curve):
    """ROC(u) = F(intercept + slope F^-1(u)), where both are linear in a fit's estimate."""

    link: str

    @property
    @abstractmethod
    def _to_line(self) -> Floats:
        """(k, 2) turns an estimate into the intercept and the slope."""

    @property
    def auc(self) -> float:
        """The area under the fitted curve."""
        return self._partial(Strip())

    @property
    def auc_se(self) -> float:
        """The standard error of `auc`, by the delta method or from the replicates."""
        return self._se(Strip()) if self._inference.available() else np.nan

    def auc_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """An interval for `auc`, which cannot leave [0, 1].

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> [round(limit, 2) for limit in fit.auc_conf_int()]
        [0.79, 0.91]
        """
        return self.partial_auc_conf_int(1.0, alpha)

    def curve(self, fpr: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The fitted curve at given false-positive rates, with its pointwise band.

        Parameters
        ----------
        fpr : float or list, optional
            The rates; by default from 0 to 1 in steps of 0.01.
        alpha : float
            The band has level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            `fpr`, `tpr`, `lower` and `upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> fit.curve(0.1).round(2)
           fpr   tpr  lower  upper
        0  0.1  0.74   0.63   0.83
        """
        check_positive("alpha", alpha, below=1)
        rates = np.linspace(0, 1, 101) if fpr is None else as_numbers("fpr", fpr)
        z = quantile(rates, self.link)
        inner, limits = np.flatnonzero(np.isfinite(z)), np.array([z, z])
        limits[:, inner] = self._band(z[inner], alpha) if self._inference.available() else np.nan
        lower, upper = cdf(limits, self.link)
        return pd.DataFrame({"fpr": rates, "tpr": self._tpr(z), "lower": lower, "upper": upper})

    def _tpr(self, z: Floats) -> Floats:
        intercept, slope = self._estimate @ self._to_line
        return cdf(intercept + slope * z, self.link)

    def _area(self, strip: Strip, estimates: Floats) -> Floats:
        return strip_area(estimates @ self._to_line, self.link, strip)

    def _gradient(self, strip: Strip) -> Floats:
        nudge = 1e-5 * np.eye(2)
        lines = self._estimate @ self._to_line + np.array([nudge, -nudge])
        up, down = strip_area(lines, self.link, strip)
        return self._to_line @ (up - down) / 2e-5

    def _se(self, strip: Strip) -> float:
        if not self._uncertainty.analytic:
            return float(np.sqrt(self._uncertainty.cov_of(partial(self._area, strip))[0, 0]))
        gradient = self._gradient(strip)
        return float(np.sqrt(gradient @ self._uncertainty.cov @ gradient))

    def _partial(self, strip: Strip) -> float:
        return float(self._area(strip, self._estimate))

    def _partial_limits(self, strip: Strip, alpha: float) -> tuple[float, float]:
        if not self._inference.available():
            return np.nan, np.nan
        low, high = self._interval(partial(self._area, strip), alpha)
        return float(low), float(high)

    def _band(self, z: Floats, alpha: float) -> Floats:
        """(2, rates) limits for alpha0 + alpha1 z."""
        uncertainty, rows = self._uncertainty, self._to_line @ np.array([np.ones(len(z)), z])
        if isinstance(uncertainty, Normal):  # a linear function needs no draws
            se = np.sqrt(((uncertainty.cov @ rows) * rows).sum(axis=0))
            reach = critical(alpha, uncertainty.df) * se
            return uncertainty.estimate @ rows + np.array([-reach, reach])
        limits = np.empty((2, len(z)))
        for first in range(0, len(z), _RATES_AT_ONCE):
            part = slice(first, first + _RATES_AT_ONCE)
            line: Function = partial(np.dot, b=rows[:, part])
            limits[:, part] = self._interval(line, alpha)
        return limits
