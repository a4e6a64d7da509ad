"""The plots of an index model."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rankreg.core._sample import Sample
from rankreg.core._sorting import midranks
from rankreg.formula._design import Response
from rankreg.formula.tables._columns import show
from rankreg.inference._estimates import LOG
from rankreg.inference._normality import anderson_darling
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._forest import draw_forest, term_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError, check_choice
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More points than this only slow a scatter plot down.
_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class PlotData:
    """All that the plots know of a fit.

    Attributes
    ----------
    index : (n,) the fitted values of the sample's rows.
    in_logs : whether the caller chose a scale whose exponentials are ratios.
    has_ratios : whether the fit has any such scale.
    saturated : from alpha, whether `params` has unit length and its intervals say nothing.
    terms : the columns of each term and variable.
    mean : the expected response at some values of the index, all strata together.
    intervals : from alpha and whether to standardize, (k, 3) estimates and limits, and their name;
        if ratios are asked for, their logarithms.
    replicates : the resampled coefficients, if any, and `resampling` the name of their kind.
    """

    params: pd.Series
    in_logs: bool
    has_ratios: Callable[[], bool]
    saturated: Callable[[float], bool]
    terms: Callable[[], Mapping[str, Any]]
    mean: Callable[[Floats], Floats]
    sample: Sample
    index: Floats
    response: Response
    simulated: bool
    intervals: Callable[[float, bool, bool], tuple[Floats, str]]
    replicates: pd.DataFrame | None
    resampling: str

    @property
    def names(self) -> list[str]:
        return list(self.params.index)


def plot_kind(
    kinds: Mapping[str, Callable[..., "Axes"]],
    kind: str,
    ax: "Axes | None",
    options: dict[str, Any],
) -> "Axes":
    """Draw one of the kinds of plot, each a function of the Axes and its options."""
    check_choice("kind", kind, [*kinds, "roc"])
    taken = list(inspect.signature(kinds[kind]).parameters)[1:]
    if unknown := set(options) - set(taken):
        listed = ", ".join([*taken, "ax"])
        raise InputError(f"plot(kind={kind!r}) has no option {unknown.pop()!r}; it takes {listed}.")
    return kinds[kind](ax, **options)


def _axes(fit: PlotData, ax: "Axes | None") -> "Axes":
    return get_axes(ax, simulated=fit.simulated)


def _coefficients(
    fit: PlotData,
    ax: "Axes | None",
    alpha: float = 0.05,
    standardize: bool | None = None,
    exponentiate: bool | None = None,
    terms: Any = None,
) -> "Axes":
    if not len(fit.params):
        raise InputError("The model has no coefficient to draw. Try margins().plot().")
    if standardize is None and exponentiate is None and fit.saturated(alpha):
        standardize, exponentiate = True, fit.has_ratios()
    ratios = fit.in_logs if exponentiate is None else bool(exponentiate)
    shown = np.flatnonzero(fit.params) if terms is None else _columns_of(fit, terms)
    table, what = fit.intervals(alpha, bool(standardize), ratios)
    ax = term_axes(ax, [fit.names[j] for j in shown], float(ratios), fit.simulated)
    table = LOG.back(table[shown]) if ratios else table[shown]
    draw_forest(ax, table, ratios, f"{what}, with {100 * (1 - alpha):g}% interval")
    return ax


def _columns_of(fit: PlotData, terms: Any) -> np.ndarray:
    """The coefficients of some terms, variables or single columns, in the order given."""
    places = np.arange(len(fit.names))
    known = {**fit.terms(), **{name: [j] for j, name in enumerate(fit.names)}}
    names = np.ravel(terms).tolist()
    if not names or not {*names} <= {*known}:
        raise InputError(f"terms must be among {show(known, 20)}; got {terms!r}.")
    return pd.unique(np.concatenate([places[known[name]] for name in names]))


def _response(fit: PlotData, ax: "Axes | None") -> "Axes":
    sample, response = fit.sample, fit.response
    ax = _axes(fit, ax)
    y, label = sample.y, response.name
    if not np.isfinite(y).all():
        y, label = midranks(y, sample.weights, None)[0], f"Rank of {label}"
    some = np.arange(len(y))[:: 1 + len(y) // _MOST_POINTS]
    observed = sample.exact[some]
    dots: dict[str, Any] = {"s": 12, "alpha": 0.35, "linewidths": 0}
    ax.scatter(fit.index[some[observed]], y[some[observed]], label="observed", **dots)
    if not observed.all():
        over = ~observed & (sample.event is not None and ~sample.event[some])
        for rows, marker, name in ((over, "^", "censored"), (~observed & ~over, "v", "at most")):
            if rows.any():
                ax.scatter(fit.index[some[rows]], y[some[rows]], marker=marker, label=name, **dots)
    elif y is sample.y:
        grid = np.unique(np.append(fit.index[some], [fit.index.min(), fit.index.max()]))
        ax.plot(grid, fit.mean(grid), color="C3", label="fitted mean")
    if response.labels is not None:
        ax.set_yticks(range(len(response.labels)), [escape_plot(v) for v in response.labels])
    ax.set(xlabel="Index", ylabel=escape_plot(label))
    add_legend(ax, first="center left" if response.kind == "binary" else "upper left")
    return ax


def _qq(fit: PlotData, ax: "Axes | None") -> "Axes":
    index, weights = fit.index, fit.sample.weights
    order = np.argsort(index)
    quantiles = ndtri((np.cumsum(weights[order]) - weights[order] / 2) / weights.sum())
    some = np.unique(
        np.searchsorted(quantiles, np.linspace(quantiles[0], quantiles[-1], _MOST_POINTS))
    )
    some = np.arange(len(order)) if len(order) <= _MOST_POINTS else some[some < len(order)]
    mean = np.average(index, weights=weights)
    deviation = np.sqrt(np.average((index - mean) ** 2, weights=weights))
    ax = _axes(fit, ax)
    ax.plot(quantiles[some], index[order[some]], ".", markersize=4)
    ax.plot(quantiles[[0, -1]], mean + deviation * quantiles[[0, -1]], color="C3", linewidth=1)
    pvalue = anderson_darling(index[order], weights[order]).pvalue
    verdict = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
    ax.text(0.03, 0.96, f"Anderson-Darling {verdict}", transform=ax.transAxes, va="top")
    ax.set(xlabel="Normal quantile", ylabel="Index")
    return ax


def _bootstrap(
    fit: PlotData, ax: "Axes | None", term: str | None = None, alpha: float = 0.05
) -> "Axes":
    replicates = fit.replicates
    if replicates is None:
        raise InputError("There are no replicates to draw: plot the result of fit.bootstrap().")
    label = f"{len(replicates):,} {fit.resampling} replicates"
    if term is not None:
        j = place_of(fit, term)
        ax = _axes(fit, ax)
        ax.hist(replicates.iloc[:, j], bins=min(50, 5 + len(replicates) // 20), alpha=0.6)
        ax.axvline(fit.params.iloc[j], color="C3", label="estimate")
        low, high = fit.intervals(alpha, False, False)[0][j, 1:]
        ax.axvline(low, color="C3", linestyle=":", label=f"{100 * (1 - alpha):g}% interval")
        ax.axvline(high, color="C3", linestyle=":")
        ax.set(xlabel=escape_plot(term), ylabel=f"Count among {label}")
    else:
        shown = np.flatnonzero(replicates.any())
        ax = term_axes(ax, [fit.names[j] for j in shown], 0, fit.simulated)
        for row, j in enumerate(shown.tolist()):
            counts, bins = np.histogram(replicates.iloc[:, j], bins=30)
            if np.ptp(replicates.iloc[:, j]) > 0:
                ax.stairs(
                    row - 0.55 * counts / counts.max(),
                    bins,
                    baseline=row,
                    fill=True,
                    color="C0",
                    alpha=0.6,
                )
        ax.plot(fit.params.iloc[shown], range(len(shown)), "C3|", markersize=10, label="estimate")
        ax.set_xlabel(f"Coefficient in {label}")
    add_legend(ax)
    return ax


def place_of(fit: PlotData, term: str) -> int:
    """The place of the coefficient that `term` names."""
    if term not in fit.names:
        raise InputError(f"term must be one of {', '.join(fit.names)}; got {term!r}.")
    return fit.names.index(term)


def other_slopes(fit: PlotData, other: Any) -> Floats:
    """Another fit's slopes, as long as this fit's on standardized columns."""
    slopes = getattr(other, "params", other)
    try:
        values = np.array([slopes[name] for name in fit.names], dtype=np.float64)
    except (KeyError, IndexError, TypeError):
        raise InputError(f"other must be a fit with coefficients {', '.join(fit.names)}.") from None
    spread = fit.sample.x.std(axis=0)
    return values * np.linalg.norm(fit.params * spread) / np.linalg.norm(values * spread)


FIT_PLOTS: dict[str, Callable[..., "Axes"]] = {
    "coefficients": _coefficients,
    "response": _response,
    "qq": _qq,
    "bootstrap": _bootstrap,
}
