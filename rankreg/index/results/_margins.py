"""The table of average effects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import stdtr

from rankreg.formula._design import Design
from rankreg.inference._student import critical
from rankreg.report._facts import sample_facts
from rankreg.utils._errors import check_positive
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects(Versioned):
    """The result of `get_margeff`: each variable's average effect on the response."""

    _design: Design
    _table: pd.DataFrame
    _df: float
    _facts: list[tuple[str, str]]
    _notes: list[str]

    @property
    def margeff(self) -> pd.Series:
        """The effects, by variable. Before that come the outcome where there are several, the group
        of `by` and the values of `at`."""
        return self._table["dy/dx"].copy()

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self._table["Std. Err."].copy()

    @property
    def tvalues(self) -> pd.Series:
        """Each effect in standard errors."""
        return (self.margeff / self.margeff_se).rename("z")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value for each effect being zero."""
        return (2 * stdtr(self._df, -self.tvalues.abs())).rename("Pr(>|z|)")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the effects.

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
        >>> effects = rr.orm("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff()
        >>> effects.conf_int().loc["educ"].round(1).tolist()
        [0.4, 0.6]
        """
        reach = critical(check_positive("alpha", alpha, below=1), self._df) * self.margeff_se
        return pd.DataFrame({0: self.margeff - reach, 1: self.margeff + reach})

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects with their tests and intervals.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The columns `dy/dx`, `Std. Err.`, `z`, `Pr(>|z|)`, `Conf. Int. Low` and
            `Conf. Int. Hi.`.

        Examples
        --------
        >>> import rankreg as rr
        >>> effects = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff(n_boot=20)
        >>> effects.summary_frame().shape
        (2, 6)
        """
        limits = self.conf_int(alpha).set_axis(["Conf. Int. Low", "Conf. Int. Hi."], axis=1)
        return pd.concat([self._table, self.tvalues, self.pvalues, limits], axis=1)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The effects as tables, with notes on how to read them.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> effects = rr.tgqr("wage ~ educ + exper", rr.datasets.load_mroz()).get_margeff(n_boot=20)
        >>> effects.summary().tables[1].data[1][0]
        'educ'
        """
        from rankreg.report._summary import coefficient_table, make_summary

        frame, letter = self.summary_frame(alpha), "z" if np.isinf(self._df) else "t"
        *keys, names = (frame.index.get_level_values(i) for i in range(frame.index.nlevels))
        titles = [
            ", ".join(str(k[row]) if k.name == "outcome" else f"{k.name} = {k[row]}" for k in keys)
            for row in range(len(frame))
        ]
        tables = [
            coefficient_table(part.reset_index(), alpha, str(title), letter, "dy/dx")
            for title, part in frame.set_axis(names).groupby(np.array(titles), sort=False)
        ]
        return make_summary(
            "Average Marginal Effects",
            sample_facts(self._design),
            self._facts,
            tables,
            self._notes,
            simulated=self._design.simulated,
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
