"""The outcome of a screen of many markers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.formula.tables._columns import show
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import count, escape_plot, number
from rankreg.utils._errors import check_choice, check_count, check_positive
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

#: The summary lists so many of the reasons for which columns were excluded.
_MOST_REASONS = 8


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult(Versioned):
    """How well each of many markers orders a response, as `screen` returns it."""

    _table: pd.DataFrame
    _excluded: dict[str, str]
    _about: list[tuple[str, str]]
    _notes: list[str]
    _alpha: float
    _simulated: bool

    @property
    def table(self) -> pd.DataFrame:
        """A row for each marker that was tested, the least p-value first.

        The `concordance` is for "higher marker, higher response", so it may be under one half; the
        `direction` is then "lower". It has an `se`, and the limits `ci_lower` and `ci_upper` from
        the logit scale. `nobs` counts the marker's complete observations. The `pvalue` is
        two-sided, and the `qvalue` is Benjamini and Hochberg's.
        """
        return self._table.copy()

    @property
    def excluded(self) -> pd.Series:
        """For each column that could not be tested, the reason. These count in no q-value."""
        return pd.Series(self._excluded, dtype=object, name="reason").rename_axis("marker")

    def summary(self, top: int = 20, *, fdr: float = 0.05) -> "Summary":
        """The strongest markers, the number of discoveries, and the excluded columns.

        Parameters
        ----------
        top : int
            The number of markers to list.
        fdr : float
            The false discovery rate at which discoveries are counted.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_markdown`.

        Examples
        --------
        >>> import rankreg as rr
        >>> found = rr.screen("Class ~ .", rr.datasets.load_alzheimer_csf())
        >>> found.summary(top=1).tables[1].data[1][:2]
        ['tau', '0.7840']
        """
        from rankreg.report._summary import make_summary
        from rankreg.report._table import TextTable

        table, fdr = self._table, check_positive("fdr", fdr, below=1)
        shown = table.head(check_count("top", top))
        rows = [
            [name, *map(number, estimates), count(nobs), number(p), number(q)]
            for name, *estimates, _, nobs, p, q in shown.itertuples()
        ]
        limits = [f"[{self._alpha / 2:g}", f"{1 - self._alpha / 2:g}]"]
        header = ["", "concordance", "std err", *limits, "n", "p", "q"]
        facts = [
            ("Markers tested", count(len(table))),
            (f"With q <= {fdr:g}", count((table["qvalue"] <= fdr).sum())),
        ]
        notes = list(self._notes)
        if len(shown) < len(table):
            notes.append(f"These are the {len(shown):,} strongest markers; .table has them all.")
        notes.append(
            "p is from a two-sided rank test, and q is Benjamini and Hochberg's. The strongest of "
            "many markers look better than they are, and the intervals do not allow for that."
        )
        if self._excluded:
            facts.append(("Excluded", count(len(self._excluded))))
            reasons = list(self.excluded.groupby(self.excluded, sort=False).groups.items())
            for reason, names in reasons[:_MOST_REASONS]:
                notes.append(f"Excluded {show(names)}: {str(reason).rstrip('.')}.")
            if len(reasons) > _MOST_REASONS:
                notes.append("The other reasons are in .excluded.")
        tables = [TextTable(rows, header, "lrrrrrrr")]
        title = "Screen of markers"
        return make_summary(title, self._about, facts, tables, notes, simulated=self._simulated)

    def plot(
        self, kind: str = "top", *, ax: "Axes | None" = None, top: int = 20, fdr: float = 0.05
    ) -> "Axes":
        """Draw the strongest markers with their intervals, or every marker's p-value.

        Parameters
        ----------
        kind : {"top", "volcano"}
            "top" is a forest plot. "volcano" has each p-value against its concordance.
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        top : int
            The number of markers in the forest plot.
        fdr : float
            Markers whose q-value is at most this are drawn filled.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that was drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> from matplotlib.figure import Figure
        >>> found = rr.screen("Class ~ .", rr.datasets.load_alzheimer_csf())
        >>> found.plot(ax=Figure().subplots()).get_yticklabels()[0].get_text()
        'tau'
        """
        check_choice("kind", kind, ("top", "volcano"))
        table, fdr = self._table, check_positive("fdr", fdr, below=1)
        if kind == "top":
            table = table.head(check_count("top", top))
            ax = get_axes(ax, simulated=self._simulated, size=(6.5, 1.5 + 0.22 * len(table)))
            heights = np.arange(len(table), dtype=np.float64)
            ax.hlines(heights, table["ci_lower"], table["ci_upper"], color="0.4", linewidth=1)
            ax.set_yticks(heights, [escape_plot(name) for name in table.index])
            ax.set_ylim(len(table) - 0.5, -0.5)
            ax.set_xlabel(f"Concordance, with {100 * (1 - self._alpha):g}% intervals")
        else:
            ax = get_axes(ax, simulated=self._simulated)
            heights = -np.log10(table["pvalue"].to_numpy().clip(np.finfo(np.float64).tiny))
            ax.set(xlabel="Concordance", ylabel="-log10 of the p-value")
        found, values = (table["qvalue"] <= fdr).to_numpy(), table["concordance"].to_numpy()
        for rows, sign, edge, face in ((found, "<=", "C0", "C0"), (~found, ">", "0.5", "white")):
            if rows.any():
                look: dict[str, Any] = {"color": edge, "markerfacecolor": face}
                label = f"q {sign} {fdr:g}"
                ax.plot(values[rows], heights[rows], "o", markersize=4.5, label=label, **look)
        ax.axvline(0.5, color="0.7", linestyle=":", linewidth=1, zorder=1)
        add_legend(ax, first="lower left", fontsize="small")
        return ax

    def __repr__(self) -> str:
        return str(self.summary(top=10))

    def _repr_html_(self) -> str:
        return str(self.summary(top=10).as_html())
