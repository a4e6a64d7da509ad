"""The outcomes of tests on areas: of one test, and of several markers together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rankreg.curves.numerics._chance import ChanceTest
from rankreg.curves.results._curve import place_legend
from rankreg.curves.results._empirical import RocResult
from rankreg.inference._limits import critical, tails, wald_pvalue
from rankreg.report._page import Page
from rankreg.report._text import count, number
from rankreg.utils._errors import check_positive
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A comparison of more markers than this prints only so many areas, and no differences.
MOST_PRINTED = 12
#: Its plot names as many curves as there are line styles, and draws the rest in grey.
_MOST_NAMED = 7


@dataclass(frozen=True, repr=False)
class RocTestResult(Versioned):
    """A test of one area against another, or against chance, as `roc_test` returns it.

    Attributes
    ----------
    method : str
        The name of the test.
    area : str
        What was compared, the AUC or a part of it.
    names : tuple of str
        The names of the two curves; the second may be chance.
    estimates : tuple of float
        Their areas.
    se : float
        The standard error of the difference, which `conf_int` uses.
    df : float
        Student's degrees of freedom; infinite for a z test.
    alternative : {"two-sided", "greater", "less"}
        The alternative, of the first area against the second.
    n_shared : float
        The number of subjects, or of clusters, in both curves.
    simulated : bool
        Whether either curve comes from simulated data.
    """

    method: str
    area: str
    names: tuple[str, str]
    estimates: tuple[float, float]
    se: float
    df: float
    alternative: str
    n_shared: float
    simulated: bool
    _cases: str = field(default="", kw_only=True)
    _chance: ChanceTest | None = field(default=None, kw_only=True)
    _in_sample: bool = field(default=False, kw_only=True)

    @property
    def paired(self) -> bool:
        """Whether the test allowed for subjects who are in both curves."""
        return self.n_shared > 0

    @property
    def difference(self) -> float:
        """The first area less the second."""
        return self.estimates[0] - self.estimates[1]

    @property
    def statistic(self) -> float:
        """The difference in standard errors: against chance, in those of the null hypothesis."""
        if self._chance is not None:
            return self._chance.statistic
        return self.difference / self.se if self.se else 0.0

    @property
    def pvalue(self) -> float:
        """The p-value under `alternative`."""
        if self._chance is not None:
            below, above = self._chance.tails
        else:
            below, above = tails(self.statistic, self.df) if self.se else (1.0, 1.0)
        both = min(2 * below, 2 * above, 1.0)
        return {"less": below, "greater": above, "two-sided": both}[self.alternative]

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The two-sided interval for `difference`.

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
        >>> pancreas = rr.datasets.load_pancreas()
        >>> a, b = rr.roc("status ~ ca199", pancreas), rr.roc("status ~ ca125", pancreas)
        >>> [round(limit, 3) for limit in rr.roc_test(a, b).conf_int()]
        [0.044, 0.268]
        """
        reach = self.se * critical(check_positive("alpha", alpha, below=1), self.df)
        return max(self.difference - reach, -1.0), min(self.difference + reach, 1.0)

    def __repr__(self) -> str:
        low, high = self.conf_int()
        interval = f", 95% interval {low:.4f} to {high:.4f}" if self.se > 0 else ""
        simulated = " (simulated data)" if self.simulated else ""
        in_sample = " (in-sample, so not valid)" if self._in_sample else ""
        statistic = "z" if math.isinf(self.df) or self._chance else f"t({self.df:.1f})"
        return (
            f"{self.method}{in_sample}{simulated}\n"
            f"Cases: {self._cases}\n"
            f"{self.area}: {self.names[0]} {self.estimates[0]:.4f}, "
            f"{self.names[1]} {self.estimates[1]:.4f}\n"
            f"difference {self.difference:.4f}{interval}\n"
            f"{statistic} = {self.statistic:.4f}, p = {self.pvalue:.4g} ({self.alternative})"
        )


class RocComparison(Page):
    """The tables that `compare_roc` returns. They print as text, and show as HTML in a notebook.

    With over 12 markers, only the 12 strongest areas print. The attributes hold everything.

    Parameters
    ----------
    curves : dict
        Each marker's curve.
    tests : dict
        The test of each pair of markers.
    alpha : float
        The intervals have level 1 - alpha.
    digits : int
        The decimals to print.
    title : str
        The heading.
    """

    def __init__(
        self,
        curves: Mapping[str, RocResult],
        tests: Mapping[tuple[str, str], RocTestResult],
        *,
        alpha: float,
        digits: int,
        title: str,
    ):
        from rankreg.report._table import TextTable

        self._curves, self._tests = dict(curves), dict(tests)
        self._alpha, self._digits = alpha, digits
        first = next(iter(curves.values()))
        limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        statistic = "z" if first._cohort.plain else "t"
        areas = self.to_frame(formatted=True)
        if self._brief:
            areas = areas.loc[self._strongest(MOST_PRINTED)]
        tables = [
            TextTable(
                areas.reset_index().to_numpy().tolist(),
                ["", "AUC", "std err", *limits, "controls", "cases"],
                "lrrrrrr",
                title=f"{title} (simulated data)" if first._simulated and title else title,
            )
        ]
        if not self._brief:
            differences = [
                [f"{a} - {b}", *(number(value, digits) for value in values)]
                for a, b, *values in self.differences.itertuples(index=False)
            ]
            header = ["", "difference", "std err", *limits, statistic, "p", "Holm p"]
            tables.append(TextTable(differences, header, "lrrrrrrr"))
        super().__init__(tables, self._footnotes(first))

    @property
    def curves(self) -> dict[str, RocResult]:
        """Each marker's curve, by name."""
        return dict(self._curves)

    @property
    def areas(self) -> pd.DataFrame:
        """A row for each marker: `auc`, `se`, `lower`, `upper`, `n_controls` and `n_cases`."""
        rows = {
            name: (
                c.auc,
                c._whole.se,
                *c._whole.conf_int(self._alpha, "linear"),
                c.n_controls,
                c.n_cases,
            )
            for name, c in self._curves.items()
        }
        columns = ["auc", "se", "lower", "upper", "n_controls", "n_cases"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("marker")

    @property
    def differences(self) -> pd.DataFrame:
        """A row for each pair: `first` less `second`, its test, and Holm's `pvalue_holm`."""
        from statsmodels.stats.multitest import multipletests

        rows = [
            (*pair, t.difference, t.se, *t.conf_int(self._alpha), t.statistic, t.pvalue)
            for pair, t in self._tests.items()
        ]
        columns = ["first", "second", "difference", "se", "lower", "upper", "statistic", "pvalue"]
        frame = pd.DataFrame(rows, columns=columns)
        return frame.assign(pvalue_holm=multipletests(frame["pvalue"], method="holm")[1])

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the areas."""
        names, variances = list(self._curves), self.areas["se"].to_numpy() ** 2
        cov = np.diag(variances)
        for i, j in combinations(range(len(names)), 2):
            apart = self._tests[names[i], names[j]].se ** 2
            cov[i, j] = cov[j, i] = (variances[i] + variances[j] - apart) / 2
        return pd.DataFrame(cov, index=names, columns=names)

    @property
    def statistic(self) -> float:
        """DeLong's chi-square statistic of the hypothesis that all the areas are equal."""
        return self._joint()[0]

    @property
    def df(self) -> int:
        """Its degrees of freedom: one less than the number of markers that rank differently."""
        return self._joint()[1]

    @property
    def pvalue(self) -> float:
        """Its p-value; by Hotelling's T-squared under clusters, strata or censoring."""
        statistic, k = self._joint()
        return wald_pvalue(statistic, k, min(t.df for t in self._tests.values())) if k else 1.0

    def to_frame(self, formatted: bool = False) -> pd.DataFrame:
        """The table of areas.

        Parameters
        ----------
        formatted : bool
            Give the cells as they print, in place of numbers.

        Returns
        -------
        pandas.DataFrame
            The rows and columns of `areas`.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare_roc("status ~ ca199 + ca125", rr.datasets.load_pancreas())
        >>> table.to_frame(formatted=True)["auc"].to_dict()
        {'ca199': '0.8614', 'ca125': '0.7056'}
        """
        areas = self.areas
        if not formatted:
            return areas
        return areas.iloc[:, :4].map(number, digits=self._digits).join(areas.iloc[:, 4:].map(count))

    def tidy(self) -> pd.DataFrame:
        """The areas and then the differences, with the columns of R's broom.

        Returns
        -------
        pandas.DataFrame
            An area's row has no test.

        Examples
        --------
        >>> import rankreg as rr
        >>> table = rr.compare_roc("status ~ ca199 + ca125", rr.datasets.load_pancreas())
        >>> table.tidy()["term"].tolist()
        ['ca199', 'ca125', 'ca199 - ca125']
        """
        areas, differences = self.areas.reset_index(names="term"), self.differences
        differences["term"] = differences["first"] + " - " + differences["second"]
        names = {"term": "term", "auc": "estimate", "se": "std_error", "statistic": "statistic"}
        names |= {"pvalue": "p_value", "lower": "conf_low", "upper": "conf_high"}
        names |= {"pvalue_holm": "adj_p_value"}
        frame = pd.concat([areas, differences.rename(columns={"difference": "auc"})])
        return frame[list(names)].rename(columns=names).reset_index(drop=True)

    def plot(self, ax: "Axes | None" = None, *, band: bool = False) -> "Axes":
        """Draw all the curves. Of over 12, the seven strongest are named and the rest are grey.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        band : bool
            Shade each curve's pointwise bootstrap band, at the level of the tables.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that was drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> from matplotlib.figure import Figure
        >>> table = rr.compare_roc("status ~ ca199 + ca125", rr.datasets.load_pancreas())
        >>> table.plot(Figure().subplots()).get_legend_handles_labels()[1]
        ['ca199 (AUC 0.861)', 'ca125 (AUC 0.706)']
        """
        named = self._strongest(_MOST_NAMED) if self._brief else list(self._curves)
        for name in named:
            ax = self._curves[name]._draw(ax, band, self._alpha, None, {})
        assert ax is not None
        others = [c._cohort.table.runs() for name, c in self._curves.items() if name not in named]
        for place, corners in enumerate(others):
            label = "_other" if place else f"{len(others):,} other markers"
            ax.plot(corners.fpr, corners.tpr, color="0.85", linewidth=0.5, zorder=0.5, label=label)
        return place_legend(ax)

    @property
    def _brief(self) -> bool:
        return len(self._curves) > MOST_PRINTED

    def _strongest(self, how_many: int) -> list[str]:
        """The markers whose areas are farthest from one half."""
        return sorted(self._curves, key=lambda name: -abs(self._curves[name].gini))[:how_many]

    def _joint(self) -> tuple[float, int]:
        contrasts = np.diff(np.eye(len(self._curves)), axis=0)
        variances, axes = np.linalg.eigh(contrasts @ self.cov.to_numpy() @ contrasts.T)
        kept = variances > 1e-10 * np.trace(self.cov)  # markers that rank alike differ by rounding
        distances = axes[:, kept].T @ contrasts @ self.areas["auc"].to_numpy()
        return float(np.sum(distances**2 / variances[kept])), int(kept.sum())

    def _footnotes(self, first: RocResult) -> list[str]:
        notes = [f"Cases: {first._cases}. Standard errors: DeLong{first._subjects.allowances}."]
        if first._subjects.adjusted_for:
            notes.append(f"The areas are adjusted for {first._subjects.adjusted_for}.")
        shown = self._curves
        if self._brief:
            shown = {name: self._curves[name] for name in self._strongest(MOST_PRINTED)}
            notes.append(
                f"These are the {MOST_PRINTED} of {len(self._curves):,} markers whose areas are "
                f"farthest from 0.5. All are in .areas, and the {len(self._tests):,} pairs in "
                ".differences. To find which of many markers matter, use rankreg.screen."
            )
        else:
            notes.append(
                f"All areas are equal: chi2({self.df}) = {self.statistic:.3f}, p = "
                f"{self.pvalue:.4g}"
                + ("." if first._cohort.plain else " by Hotelling's T-squared.")
            )
        if lower := [name for name, curve in shown.items() if curve.direction == "lower"]:
            notes.append(f"Low values indicate a case for {', '.join(lower)}.")
        if any(not c._subjects.index.equals(first._subjects.index) for c in self._curves.values()):
            notes.append("Each marker uses its own complete rows.")
        notes += [f"{n}: {c._whole.caveat}" for n, c in shown.items() if c._whole.caveat]
        if first._simulated:
            notes.append("The data are simulated.")
        return notes
