"""The coefficients of a fitted model, and inference on them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from rankreg.formula._constraints import parse_constraints
from rankreg.formula._design import Design
from rankreg.inference._scale import Scale
from rankreg.inference._uncertainty import Function, Uncertainty
from rankreg.inference.resampling._resample import Resampled
from rankreg.utils._errors import FitError, check_positive, warn
from rankreg.utils._parallel import one_blas_thread
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class ModelNames(NamedTuple):
    """The part of a statsmodels model that table makers read."""

    formula: str
    endog_names: str
    exog_names: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Versioned, ABC):
    """Coefficients with their standard errors, tests and intervals, computed on first use."""

    _design: Design
    _estimate: Floats
    _scale: Scale
    _resampled: Resampled | None = field(default=None, kw_only=True)

    @property
    def _coefficients(self) -> Floats:
        return self._scale.report(self._estimate)

    @property
    def _names(self) -> tuple[str, ...]:
        return self._design.names

    @property
    def _terms(self) -> dict[str, slice]:
        return self._design.terms

    # The fit.

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._series(self._coefficients)

    @property
    def nobs(self) -> float:
        """The number of observations used: the sum of any frequency weights."""
        weights = self._design.sample.weights
        return as_count(weights.sum()) if self._design.survey is None else len(weights)

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for missing values."""
        return self._design.n_dropped

    @property
    def model(self) -> ModelNames:
        """The formula, the response's name and the coefficients' names."""
        return ModelNames(self._design.formula, self._design.response.name, list(self._names))

    # Inference.

    @property
    def cov_type(self) -> str:
        """The method behind the standard errors, tests and intervals."""
        return self._analytic_name if self._resampled is None else self._resampled.description

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient; NaN, with a warning, where there is none.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.cov_params().shape
        (3, 3)
        """
        k = len(self._names)
        cov = self._cov if self._inferable() else np.full((k, k), np.nan)
        return pd.DataFrame(cov, index=self._names, columns=self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._series(np.sqrt(np.diag(self.cov_params())))

    @property
    def tvalues(self) -> pd.Series:
        """The z statistic for each coefficient being zero; NaN where it is fixed."""
        return self._test_each("z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each coefficient being zero; NaN where it is fixed."""
        return self._test_each("pvalue")

    @one_blas_thread
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.conf_int().loc["exper"].round(2).tolist()
        [0.06, 0.22]
        """
        check_positive("alpha", alpha, below=1)
        limits = np.full((len(self._names), 2), np.nan)
        if self._inferable():
            limits = self._scale.conf_int(self._uncertainty, alpha)
        return pd.DataFrame(limits, index=self._names)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear hypotheses one by one, such as ``"educ = 2 * exper"``.

        Parameters
        ----------
        r_matrix : str, matrix or tuple
            The hypotheses, as in statsmodels: text, a matrix, or a pair (matrix, values).

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The `effect`, `statistic` and `pvalue` of each, and `conf_int()`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> bool(fit.t_test("educ = 2 * exper").pvalue < 0.001)
        True
        """
        from rankreg.base._contrasts import TTest

        rows, values = parse_constraints(r_matrix, self._names, self._terms)
        return TTest(self._scale, self._uncertainty, rows, values, self._names)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> "ContrastResults":
        """Test linear hypotheses jointly, such as ``"educ = 0, age = 0"``.

        Parameters
        ----------
        r_matrix : str, matrix or tuple
            The hypotheses, as in statsmodels: text, a matrix, or a pair (matrix, values). The name
            of a term, such as ``"C(region)"``, stands for all its coefficients being zero.
        scalar : bool
            With False the statistic is a 1 x 1 array, as in older statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The chi-square `statistic`, its degrees of freedom `df_denom`, and the `pvalue`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.tgqr("wage ~ educ + exper + age", rr.datasets.load_mroz())
        >>> fit.wald_test("exper = 0, age = 0").df_denom
        2
        """
        from rankreg.base._contrasts import wald_test

        rows, values = parse_constraints(r_matrix, self._names, self._terms)
        test = wald_test(self._scale, self._uncertainty, rows, values)
        if not scalar:
            test.statistic = np.array([[test.statistic]])
        return test

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.binormal_roc("status ~ ca199", rr.datasets.load_pancreas()).tidy().shape
        (2, 7)
        """
        limits = self.conf_int(alpha)
        columns = {
            "estimate": self.params,
            "std_error": self.bse,
            "statistic": self.tvalues,
            "p_value": self.pvalues,
            "conf_low": limits[0],
            "conf_high": limits[1],
        }
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    # Shared workings.

    @cached_property
    @one_blas_thread
    def _inference(self) -> Uncertainty | str:
        """The uncertainty of the estimate, or the reason why it cannot be measured."""
        if self._resampled is not None:
            return self._resampled.uncertainty
        try:
            return self._analytic()
        except FitError as error:
            return str(error)

    @abstractmethod
    def _analytic(self) -> Uncertainty:
        """The model's own uncertainty. FitError, with the reason, if it has none."""

    @property
    @abstractmethod
    def _analytic_name(self) -> str:
        """The method behind it, as summaries print it."""

    @property
    def _uncertainty(self) -> Uncertainty:
        if isinstance(self._inference, str):
            raise FitError(f"No standard errors. {self._inference}")
        return self._inference

    def _inferable(self) -> bool:
        """Whether there are standard errors. Where not, a warning gives the reason for the NaN."""
        if isinstance(self._inference, str):
            warn(f"No standard errors. {self._inference}")
        return not isinstance(self._inference, str)

    def _interval(self, function: Function, alpha: float) -> tuple[Floats, Floats]:
        """Limits for a function of the estimate, which maps (draws, k) to (draws, ...)."""
        return self._uncertainty.interval(function, check_positive("alpha", alpha, below=1))

    @cached_property
    @one_blas_thread
    def _cov(self) -> Floats:
        return self._scale.cov(self._uncertainty)

    def _test_each(self, statistic: str) -> pd.Series:
        values = np.full(len(self._names), np.nan)
        if self._inferable():
            for j in np.flatnonzero(~self._scale.fixed(self._uncertainty)):
                values[j] = getattr(self._uncertainty, statistic)(np.eye(1, len(values), int(j))[0])
        return self._series(values)

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names, copy=True)


def as_count(value: float) -> float:
    """A sum of weights, as an int where it is whole."""
    return int(value) if float(value).is_integer() else float(value)
