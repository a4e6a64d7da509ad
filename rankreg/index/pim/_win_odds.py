"""The result of `win_odds`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.inference._estimates import JointEstimates
from rankreg.report._text import interval, number, pvalue
from rankreg.utils._errors import check_choice, check_positive
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_TITLES = {"probability": "Win probability", "odds": "Win odds", "net_benefit": "Net benefit"}


@dataclass(frozen=True, eq=False, repr=False)
class WinOdds(Versioned):
    """The result of `win_odds`. With two arms its attributes are numbers; with more they are
    Series, with an entry for each arm but the reference."""

    _arms: pd.Index
    _reference: Any
    _estimates: JointEstimates
    _sample_facts: list[tuple[str, str]]
    _notes: list[str]
    _simulated: bool

    @property
    def probability(self) -> Any:
        """The chance that a subject of the arm beats one of the reference, ties counting half."""
        return self._shown(self._estimates.values)

    @property
    def odds(self) -> Any:
        """The win odds, p / (1 - p)."""
        return self._shown(_as_measure(self._estimates.values, "odds"))

    @property
    def net_benefit(self) -> Any:
        """The chance of a win less that of a loss, 2 p - 1."""
        return 2 * self.probability - 1

    @property
    def se(self) -> Any:
        """The standard error of the probability."""
        return self._shown(self._estimates.se)

    @property
    def pvalue(self) -> Any:
        """The two-sided p-value for a probability of one half."""
        return self._shown(self._estimates.pvalues)

    def conf_int(self, alpha: float = 0.05, *, measure: str = "probability") -> Any:
        """A confidence interval, made on the scale of log odds.

        Parameters
        ----------
        alpha : float
            Intervals have the level 1 - alpha.
        measure : {"probability", "odds", "net_benefit"}
            What the interval is for.

        Returns
        -------
        tuple of float or pandas.DataFrame
            The limits; with more than two arms, a row of them for each. NaN where the probability
            is 0 or 1.

        Examples
        --------
        >>> import rankreg as rr
        >>> found = rr.pim("wage ~ city", rr.datasets.load_mroz()).win_odds("city")
        >>> [round(limit, 2) for limit in found.conf_int(measure="odds")]
        [1.03, 1.62]
        """
        check_choice("measure", measure, _TITLES)
        ends = self._estimates.limits(check_positive("alpha", alpha, below=1))
        limits = pd.DataFrame(_as_measure(ends.T, measure), self._arms)
        return limits if len(limits) > 1 else tuple(limits.iloc[0].tolist())

    def summary(self, alpha: float = 0.05) -> "Summary":
        """The three measures with their intervals, as a table.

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
        >>> found = rr.pim("wage ~ city + educ", rr.datasets.load_mroz()).win_odds("city")
        >>> found.summary().tables[1].data[2][0]
        'Win odds'
        """
        from rankreg.report._summary import make_summary
        from rankreg.report._table import TextTable

        found, name, tables = self._estimates, self._arms.name, []
        limits = found.limits(check_positive("alpha", alpha, below=1))
        for arm, *numbers, p in zip(self._arms, found.values, *limits, found.pvalues, strict=True):
            rows = []
            for measure, title in _TITLES.items():
                value, low, high = _as_measure(np.array(numbers), measure)
                rows.append([title, number(value), interval(low, high), pvalue(p)])
            header = ["", "estimate", f"{100 * (1 - alpha):g}% CI", "p"]
            title = f"{name}: {arm} against {self._reference}"
            tables.append(TextTable(rows, header, "lrrr", title=title))
        facts = [("Reference", f"{name} = {self._reference}")]
        return make_summary(
            "Win Odds", self._sample_facts, facts, tables, self._notes, simulated=self._simulated
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _shown(self, values: Floats) -> Any:
        return pd.Series(values, self._arms, copy=True) if len(values) > 1 else float(values[0])


def _as_measure(probability: Floats, measure: str) -> Floats:
    if measure == "odds":
        with np.errstate(divide="ignore"):
            return probability / (1 - probability)
    return probability if measure == "probability" else 2 * probability - 1
