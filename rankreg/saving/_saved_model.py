"""The model that is loaded from a file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.base._result import exponentiated
from rankreg.prediction._conditional_methods import (
    ConditionalMethods,
    GroupScorer,
    known_groups,
)
from rankreg.prediction._predict_methods import PredictMethods
from rankreg.prediction._rank_rule import RankRule
from rankreg.saving._scorer import SavedScorer, needs_rows
from rankreg.saving._tables import CoefficientTable
from rankreg.utils._errors import InputError, warn
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

#: What the fit has, and its file does not.
_NEED_ROWS = frozenset(
    [
        "bootstrap",
        "fittedvalues",
        "get_margeff",
        "get_prediction",
        "jackknife",
        "margins",
        "plot",
        "refit",
        "rescale",
        "resid",
        "roc",
        "t_test",
        "test_parallel",
        "validate",
        "wald_test",
        "wald_test_terms",
    ]
)


class _MissingRowsError(InputError, AttributeError):
    """A member that only the fit has. Python's own error for that is an AttributeError."""


@dataclass(frozen=True, eq=False, repr=False)
class SavedModel(PredictMethods, Versioned):
    """A model that `load` read. It predicts for a table as the fit did, and has its coefficients
    and its summary. It holds no rows, so it has no plots, resampling or errors of predictions.

    Attributes
    ----------
    nobs : float
        The number of observations in the fit.
    scale : str
        The scale of `params`.
    cov_type : str
        The method behind the standard errors and intervals.
    """

    nobs: float
    scale: str
    cov_type: str
    _saved: SavedScorer
    _table: CoefficientTable
    # The covariance, or why there is none. Likewise the logs of ratios, with the ratios' name.
    _cov: Floats | str
    _log_ratios: tuple[str, CoefficientTable] | str
    _summary: dict[str, Any]

    @property
    def _predictor(self) -> SavedScorer:
        return self._saved

    @property
    def formula(self) -> str:
        """The formula, as it was typed."""
        return self._saved.encoder.formula

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._column(0)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._column(1)

    @property
    def tvalues(self) -> pd.Series:
        """The z statistic for each coefficient being zero; NaN where it is fixed."""
        return self._column(2)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each coefficient being zero; NaN where it is fixed."""
        return self._column(3)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient; NaN, with a warning, where there is none.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).save("wage.json")
        >>> rr.load("wage.json").cov_params().shape
        (2, 2)
        """
        self._warn_of_no_errors()
        cov, names = np.nan if isinstance(self._cov, str) else self._cov, self._table.names
        return pd.DataFrame(cov, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha. Where they are not a multiple of the standard
            error, as at unit length or after a bootstrap, the file has 0.2, 0.1, 0.05 and 0.01.

        Returns
        -------
        pandas.DataFrame
            The lower limits in column 0, and the upper in column 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).save("wage.json")
        >>> rr.load("wage.json").conf_int().loc["educ"].round(1).tolist()
        [0.3, 0.4]
        """
        self._warn_of_no_errors()
        return pd.DataFrame(self._table.conf_int(alpha), index=self._table.names)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha, as in `conf_int`.
        exponentiate : bool
            Give ratios and their limits, as the fit did.

        Returns
        -------
        pandas.DataFrame
            The columns of R's broom: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).save("wage.json")
        >>> rr.load("wage.json").tidy(exponentiate=True)["estimate"].round(1).tolist()
        [1.4, 1.0]
        """
        self._warn_of_no_errors()
        if not exponentiate:
            return self._table.tidy(alpha)
        if isinstance(self._log_ratios, str):
            raise InputError(f"The fit had no ratios when it was saved. {self._log_ratios}")
        label, logs = self._log_ratios
        return exponentiated(logs.tidy(alpha), label)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The fit's summary, as it was when the model was saved.

        Parameters
        ----------
        alpha : float
            At any other value than 0.05, one table of `params` takes the place of the fit's tables
            of coefficients.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).save("wage.json")
        >>> rr.load("wage.json").summary().tables[1].data[1][0]
        'educ'
        """
        from rankreg.report._summary import LEAST_WIDTH, FitSummary, coefficient_table
        from rankreg.report._table import TextTable

        tables, tidy = [TextTable(**table) for table in self._summary["tables"]], self._table.tidy
        if alpha != 0.05:
            letter = "z" if self._table.df is None or np.isinf(self._table.df).all() else "t"
            tables[1:] = [coefficient_table(tidy(alpha), alpha, "", letter)]
        return FitSummary(tables, self._summary["notes"], least_width=LEAST_WIDTH)

    def __repr__(self) -> str:
        head = f"Saved {self._summary['tables'][0]['title']}: {self.formula} (n = {self.nobs:,})"
        return f"{head}\n{self.params.to_string()}" if self._table.names else head

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _NEED_ROWS:
                raise _MissingRowsError(str(needs_rows(name, "Use the fit itself.")))
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _column(self, place: int) -> pd.Series:
        if place:
            self._warn_of_no_errors()
        return pd.Series(self._table.columns[place], index=self._table.names, copy=True)

    def _warn_of_no_errors(self) -> None:
        if isinstance(self._cov, str):
            warn(self._cov)


@dataclass(frozen=True, eq=False, repr=False)
class SavedClassifier(SavedModel):
    """A saved `mrss`, which predicts a class unless it is asked for another kind."""

    _rule: RankRule

    def predict(
        self, newdata: Any = None, kind: str = "class", *, time: Any = None, unknown: str = "error"
    ) -> pd.Series:
        if kind == "p":
            raise needs_rows("kind='p'", "It has the 'class' that those shares decide.")
        if kind != "class" or time is not None:
            return super().predict(newdata, kind, time=time, unknown=unknown)
        return self._rule.predict(self._scorer(unknown), newdata)


@dataclass(frozen=True, eq=False, repr=False)
class SavedMixedModel(ConditionalMethods, SavedModel):
    """A saved model with random intercepts."""

    def _given_groups(self, newdata: Any, unknown: str) -> GroupScorer:
        scorer, grouping = self._scorer(unknown), self._saved.encoder.grouping
        assert grouping is not None
        if newdata is None:
            scorer.fitted_rows()
        return GroupScorer.of(scorer, known_groups(grouping, newdata, unknown))
