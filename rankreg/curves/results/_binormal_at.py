"""The curves of a binormal fit at several settings of its covariates."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.curves.results._covariates import Covariates
from rankreg.curves.results._curve import place_legend
from rankreg.curves.results._fitted_curve import FittedCurve
from rankreg.formula._variables import Source, narrowed, source_names
from rankreg.formula.tables._columns import native, show
from rankreg.formula.tables._table import Table
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError, check_choice, warn
from rankreg.utils._types import Floats
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A numeric covariate that is named without values takes so many, across the cases' range.
_GRID = 25
#: By default, up to so many settings are drawn as curves, and more as a plot of their areas.
_MOST_CURVES = 7
#: Areas at so many values of a number, or more, are joined by a line with a band.
_LEAST_FOR_LINE = 5


def _read_settings(given: Any, covariates: Covariates) -> tuple[pd.DataFrame, dict[str, Source]]:
    """The caller's settings as a table, and the covariate behind each of its columns."""
    sources = {
        name: design
        for design in covariates.designs
        for name in source_names(design, np.ones(len(design.names), dtype=bool))
    }
    if isinstance(given, str | list | tuple):
        given = dict.fromkeys([given] if isinstance(given, str) else given)
    names = list(given) if isinstance(given, Mapping) else Table(given, "settings").names
    if isinstance(given, Mapping) and (unknown := [n for n in names if n not in sources]):
        raise InputError(f"{show(unknown)} is not among the covariates, {show(sources, 12)}.")
    if not (names := [name for name in names if name in sources]):
        raise InputError(f"at needs values for some of the covariates, {show(sources, 12)}.")
    read = {name: Source.of(sources[name], name) for name in names}
    if isinstance(given, Mapping):
        values = [_values(read[name], given[name]) for name in names]
        table = pd.DataFrame(list(itertools.product(*values)), columns=names)
    else:
        table = pd.DataFrame({name: Table(given, "settings").column(name) for name in names})
    if table.empty or table.isna().to_numpy().any():
        raise InputError("at needs one or more settings, with no value missing.")
    table = table.drop_duplicates(ignore_index=True)
    for name, source in read.items():
        for value in table[name].unique():
            source.value(value)  # refuses a level or a number that cannot be
    return table, read


def _columns_at(
    table: pd.DataFrame, read: Mapping[str, Source], covariates: Covariates
) -> tuple[Floats, list[str]]:
    """The columns of `vary` (settings, q), and its variables that keep the cases' mean."""
    vary, columns = covariates.vary, np.tile(covariates.case_means, (len(table), 1))
    if vary is None:
        return columns, []
    used = np.zeros(len(vary.names), dtype=bool)
    for name, source in read.items():
        if source.design is vary:
            used |= source.columns
            _warn_beyond_cases(source, table[name])
    if used.any():
        if lacking := [name for name in source_names(vary, used) if name not in table]:
            raise InputError(f"at needs {show(lacking)} too, which shares a term with another.")
        columns[:, used] = narrowed(vary, used).encode(Table(table, "at"))
        if np.isnan(columns).any():
            raise InputError("The terms of vary are not defined at some of these settings.")
    return columns, source_names(vary, ~used)


def _values(source: Source, given: Any) -> list[Any]:
    if given is not None:
        return list(given) if pd.api.types.is_list_like(given) else [given]
    if source.levels is not None:
        return list(source.levels)
    return list(np.linspace(*_range_of_cases(source), _GRID))


def _range_of_cases(source: Source) -> tuple[float, float]:
    assert source.numbers is not None
    numbers = source.numbers[source.design.sample.y == 1]
    return float(np.nanmin(numbers)), float(np.nanmax(numbers))


def _warn_beyond_cases(source: Source, values: pd.Series) -> None:
    if source.numbers is None:
        return
    low, high = _range_of_cases(source)
    if not values.between(low, high).all():
        warn(
            f"The cases have {source.name!r} from {low:.6g} to {high:.6g}, so a curve outside that "
            "range is an extrapolation."
        )


def _labels(table: pd.DataFrame) -> list[str]:
    """A name for each row, such as "age = 60, sex = F", with the digits that tell them apart."""
    for digits in (4, 8, 17):
        labels = [
            ", ".join(f"{name} = {_text(value, digits)}" for name, value in row.items())
            for row in table.to_dict("records")
        ]
        if len(set(labels)) == len(labels):
            break
    return labels


def _text(value: Any, digits: int) -> str:
    value = native(value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, eq=False, repr=False)
class BinormalCurves(Versioned):
    """The curves at some settings of the covariates, as `BinormalRocResult.at` returns them."""

    _settings: pd.DataFrame
    _curves: dict[str, FittedCurve]
    _factors: frozenset[str]
    _held: tuple[str, ...]
    _simulated: bool

    @classmethod
    def _of(
        cls, given: Any, covariates: Covariates, fit_at: Callable[[str, Floats], FittedCurve]
    ) -> "BinormalCurves":
        table, read = _read_settings(given, covariates)
        columns, held = _columns_at(table, read, covariates)
        curves = {
            name: fit_at(name, row) for name, row in zip(_labels(table), columns, strict=True)
        }
        factors = frozenset(name for name, source in read.items() if source.levels is not None)
        return cls(table, curves, factors, tuple(held), covariates.main.simulated)

    @property
    def curves(self) -> dict[str, Any]:
        """The fit at each setting, by a label such as ``"age = 60"``.

        Each is a `BinormalRocResult`, with partial areas, and goes into `roc_test` and `plot_roc`.
        """
        return dict(self._curves)

    @property
    def auc(self) -> pd.Series:
        """The area at each setting."""
        index = self._settings.set_index(list(self._settings)).index
        return pd.Series([curve.auc for curve in self._curves.values()], index, name="auc")

    def areas(self, alpha: float = 0.05) -> pd.DataFrame:
        """The area at each setting, with its standard error and interval.

        Parameters
        ----------
        alpha : float
            The intervals have level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The settings, then `auc`, `se`, `lower` and `upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("inlf ~ exper", rr.datasets.load_mroz(), vary="~ age")
        >>> list(fit.at({"age": [35, 55]}).areas())
        ['age', 'auc', 'se', 'lower', 'upper']
        """
        rows = [(c.auc, c.auc_se, *c.auc_conf_int(alpha)) for c in self._curves.values()]
        areas = pd.DataFrame(rows, columns=["auc", "se", "lower", "upper"])
        return pd.concat([self._settings, areas], axis=1)

    def curve(self, fpr: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each setting's curve at given false-positive rates, with its pointwise band.

        Parameters
        ----------
        fpr : float or list, optional
            The rates; by default from 0 to 1 in steps of 0.01.
        alpha : float
            The bands have level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            The settings, then `fpr`, `tpr`, `lower` and `upper`.

        Examples
        --------
        >>> import rankreg as rr
        >>> fit = rr.binormal_roc("inlf ~ exper", rr.datasets.load_mroz(), vary="~ age")
        >>> fit.at({"age": [35, 55]}).curve([0.1, 0.2]).shape
        (4, 5)
        """
        frames = [curve.curve(fpr, alpha) for curve in self._curves.values()]
        settings = self._settings.loc[self._settings.index.repeat(len(frames[0]))]
        points = pd.concat(frames, ignore_index=True)
        return pd.concat([settings.reset_index(drop=True), points], axis=1)

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        band: bool = True,
        alpha: float = 0.05,
    ) -> "Axes":
        """Draw the curves, or their areas against the first covariate.

        Parameters
        ----------
        kind : {"roc", "auc"}, optional
            "auc" has a line for each setting of any further covariates. The default is "roc" for
            up to seven settings, and otherwise "auc".
        ax : matplotlib.axes.Axes, optional
            By default that of a new figure.
        band : bool
            Show the pointwise intervals.
        alpha : float
            They have level 1 - alpha.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that was drawn on.

        Examples
        --------
        >>> import rankreg as rr
        >>> from matplotlib.figure import Figure
        >>> fit = rr.binormal_roc("inlf ~ exper", rr.datasets.load_mroz(), vary="~ age")
        >>> fit.at("age").plot("auc", ax=Figure().subplots()).get_xlabel()
        'age'
        """
        if kind is None:
            kind = "roc" if len(self._curves) <= _MOST_CURVES else "auc"
        check_choice("kind", kind, ("roc", "auc"))
        if kind == "auc":
            return self._plot_areas(get_axes(ax, simulated=self._simulated), band, alpha)
        for label, curve in self._curves.items():
            ax = curve._draw(ax, band, alpha, label, {})
        assert ax is not None
        return place_legend(ax)

    def __repr__(self) -> str:
        simulated = " (simulated data)" if self._simulated else ""
        lines = [f"Areas under the fitted curves, with 95% intervals{simulated}"]
        rounded = dict.fromkeys(["auc", "se", "lower", "upper"], "{:.4f}".format)
        lines.append(self.areas().to_string(index=False, formatters=rounded))
        if self._held:
            lines.append(f"At the cases' mean of {', '.join(self._held)}.")
        return "\n".join(lines)

    def _plot_areas(self, ax: "Axes", band: bool, alpha: float) -> "Axes":
        first, *others = self._settings
        auc, _, lower, upper = self.areas(alpha).iloc[:, -4:].to_numpy().T
        codes, levels = pd.factorize(self._settings[first])
        groups = self._settings.groupby(others, sort=False).indices if others else {"": ...}
        factor = first in self._factors
        x = codes.astype(np.float64) if factor else self._settings[first].to_numpy(np.float64)
        for turn, members in enumerate(groups.values()):
            rows = np.arange(len(x))[members]
            rows = rows[np.argsort(x[rows])]
            label = _labels(self._settings.loc[rows[:1], others])[0] if others else None
            look: dict[str, Any] = {"label": label and escape_plot(label), "color": f"C{turn}"}
            if factor or len(rows) < _LEAST_FOR_LINE:
                at = x[rows] + (0.1 * (turn - (len(groups) - 1) / 2) if factor else 0)
                ax.plot(at, auc[rows], "os^Dv"[turn % 5], **look)
                if band:
                    ax.vlines(at, lower[rows], upper[rows], color=look["color"])
                continue
            ax.plot(x[rows], auc[rows], linestyle=("-", "--", "-.", ":")[turn % 4], **look)
            if band:
                limits = lower[rows], upper[rows]
                ax.fill_between(x[rows], *limits, color=look["color"], alpha=0.18, linewidth=0)
        if factor:
            ax.set_xticks(range(len(levels)), [escape_plot(_text(each, 4)) for each in levels])
            ax.set_xlim(-0.5, len(levels) - 0.5)
        ax.axhline(0.5, color="0.7", linestyle=":", linewidth=1, zorder=1)
        ax.set_xlabel(escape_plot(first))
        ax.set_ylabel(f"AUC, with {100 * (1 - alpha):g}% intervals" if band else "AUC")
        ax.set_ylim(top=1)
        if others:
            add_legend(ax, frameon=False, fontsize="small")
        return ax
