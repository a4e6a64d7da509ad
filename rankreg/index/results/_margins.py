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

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects:
    """The result of `get_margeff`: each variable's average effect on the response."""

    _design: Design
    _table: pd.DataFrame
    _df: float
    _facts: list[tuple[str, str]]
    _notes: list[str]

    @property
    def margeff(self) -> pd.Series:
        """The effects, by variable; by outcome and variable where there are several outcomes."""
        return self._table["dy/dx"].copy()

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self._table["Std. Err."].copy()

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
        point = critical(check_positive("alpha", alpha, below=1), self._df)
        effect, se = self.margeff, self.margeff_se
        more = {
            "z": effect / se,
            "Pr(>|z|)": 2 * stdtr(self._df, -np.abs(effect / se)),
            "Conf. Int. Low": effect - point * se,
            "Conf. Int. Hi.": effect + point * se,
        }
        return self._table.assign(**more)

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
        parts = {"": frame}
        if frame.index.nlevels > 1:
            parts = {outcome: frame.loc[outcome] for outcome in frame.index.unique("outcome")}
        tables = [
            coefficient_table(part.reset_index(), alpha, title, letter, "dy/dx")
            for title, part in parts.items()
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
