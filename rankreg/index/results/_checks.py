"""The plots that check a model: its residuals, its effects at each cut-off, its transformation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.core._sample import KNOTS, MOST_FREE, cut_offs
from rankreg.formula._design import Design
from rankreg.formula._shaped import cut_label
from rankreg.formula.tables._columns import as_floats, kind_of, levels_of
from rankreg.index.numerics._orm import OrmFitted
from rankreg.index.numerics._parallel import effect_curves, knot_values
from rankreg.index.results._prediction_plots import MOST_LABELLED, response_axis
from rankreg.index.results._predictions import Predictor
from rankreg.inference._limits import critical
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import FitError, InputError, check_choice, check_positive
from rankreg.utils._types import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A number with no more values is drawn as a factor, and a factor may have so many.
_FEW_VALUES, _MOST_LEVELS = 6, 50
_MOST_POINTS = 5000
#: A curve has at most so many points, and marks them where it has no more than the least.
_MOST_STEPS, _MARKED = 2000, 30


def plot_residuals(
    predictor: Predictor, ax: "Axes | None", term: str | None = None, alpha: float = 0.05
) -> "Axes":
    """The residuals against the index or any column of the table, with their local mean."""
    from scipy.interpolate import CubicSpline

    design = predictor.design
    point = critical(check_positive("alpha", alpha, below=1), predictor.fit.df)
    column = predictor.index if term is None else design._snapshot.column(term, "term")
    codes, labels = levels_of(column, term or "")
    factor = len(labels) <= _FEW_VALUES or kind_of(column) not in ("number", "time")
    if factor and len(labels) > _MOST_LEVELS:
        raise InputError(f"{term!r} has {len(labels):,} levels, too many to draw.")
    values = np.where(codes < 0, np.nan, codes) if factor else as_floats(column, term or "")
    rows = np.flatnonzero(np.isfinite(values))
    values = values[rows]
    residuals = predictor.residuals().to_numpy()[rows]
    weights = design.sample.weights[rows]
    if factor:
        grid, basis = np.arange(len(labels)), lambda at: np.eye(len(labels))[at.astype(np.int64)]
    else:
        knots = np.unique(np.quantile(values, [0, 0.1, 0.37, 0.63, 0.9, 1], method="nearest"))
        low, high = np.quantile(values, [0.01, 0.99])
        grid = np.linspace(low, high, 100)
        basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    x, shown = basis(values), basis(grid)
    bread = np.linalg.pinv(x.T * weights @ x)
    slopes = bread @ (weights * residuals @ x)
    variance = np.average((residuals - x @ slopes) ** 2, weights=weights)
    mean, reach = shown @ slopes, point * np.sqrt(variance * np.sum(shown @ bread * shown, axis=1))

    ax = get_axes(ax, simulated=design.simulated)
    some = slice(0, None, 1 + len(rows) // _MOST_POINTS)
    jitter = factor * np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
    ax.scatter((values + jitter)[some], residuals[some], s=10, alpha=0.25, linewidths=0)
    ax.axhline(0, color="0.4", linewidth=1)
    if factor:
        ax.errorbar(grid, mean, reach, fmt="o", color="C3")
        ax.set_xticks(grid, [escape_plot(cut_label(label)) for label in labels])
    else:
        ax.plot(grid, mean, color="C3")
        ax.fill_between(grid, mean - reach, mean + reach, color="C3", alpha=0.2, lw=0)
    ylabel = f"Probability-scale residual\nmean with {100 * (1 - alpha):g}% interval"
    ax.set(xlabel=escape_plot(term or "Index"), ylabel=ylabel, ylim=(-1.05, 1.05))
    return ax


def knot_labels(design: Design) -> list[str]:
    """The knots of a nominal effect, with their responses where the strata share those."""
    if (values := knot_values(design.sample)) is None:
        return list(KNOTS)
    shown = map(cut_label, design.response.decode(values))
    return [f"{knot} ({value})" for knot, value in zip(KNOTS, shown, strict=True)]


def plot_parallel(
    fit: Any, ax: "Axes | None", term: str | None = None, alpha: float = 0.05
) -> "Axes":
    """Each term's effect where it alone is made nominal, and as a dashed line its common effect."""
    fitted: OrmFitted = fit._fit
    terms: dict[str, Ints] = fit._parallel_terms()
    if term is not None:
        check_choice("term", term, terms)
    design, cuts = fit._design, cut_offs(fitted.sample)
    point = critical(check_positive("alpha", alpha, below=1), fitted.df)
    free, ax = len(cuts) <= MOST_FREE, get_axes(ax, simulated=design.simulated)
    knots = np.arange(len(cuts) if free else len(KNOTS))
    grid = np.linspace(0, len(knots) - 1, len(knots) if free else 41)
    shares = np.maximum(1 - np.abs(grid[:, None] - knots), 0)
    standardize = term is None and len(terms) > 1
    for name, columns in terms.items() if term is None else [(term, terms[term])]:
        try:
            effects, covs = effect_curves(fitted, columns, cuts if free else None)
        except FitError as error:
            raise FitError(f"{name}: {error} Choose another with term=.") from None
        for j, effect, cov in zip(columns, effects, covs, strict=True):
            unit = fitted.sample.x[:, j].std() if standardize else 1
            mean = unit * shares @ effect
            reach = unit * point * np.sum(shares @ cov * shares, 1) ** 0.5
            (line,) = ax.plot(grid, mean, "o-" if free else "-", label=escape_plot(design.names[j]))
            ax.fill_between(
                grid, mean - reach, mean + reach, color=line.get_color(), alpha=0.15, lw=0
            )
            ax.axhline(unit * fitted.estimate[j], color=line.get_color(), linestyle="--", lw=1)
    labels = (
        [f"> {cut_label(cut)}" for cut in design.response.decode(cuts)]
        if free
        else knot_labels(design)
    )
    ax.set_xticks(knots, [escape_plot(label) for label in labels])
    ylabel = fit._in_link()._labels[0].capitalize() + " per standard deviation" * standardize
    ax.set_xlabel(f"Cut-off of {escape_plot(design.response.name)}; dashed, the common effect")
    ax.set_ylabel(f"{ylabel}\nwith {100 * (1 - alpha):g}% interval")
    add_legend(ax, fontsize="small")
    return ax


def plot_transformation(predictor: Predictor, ax: "Axes | None") -> "Axes":
    """Each stratum's thresholds against the response's values."""
    design, curves = predictor.design, predictor.fit.distribution.curves
    ax = get_axes(ax, simulated=design.simulated)
    by = {} if design._strata is None else design._strata.values
    starts = curves.cells.starts.tolist()
    for code in [0] if design._strata is None else design._strata.order:
        first, stop = starts[code : code + 2]
        if (size := stop - first - 2) > 0:
            places = np.unique(np.linspace(first + 1, stop - 2, _MOST_STEPS).astype(np.int64))
            ax.step(
                response_axis(ax, design.response, curves.cells.values[places]),
                curves.edges[places],
                "o-" if size <= _MARKED else "-",
                where="post",
                label=escape_plot(", ".join(str(column[code]) for column in by.values())),
            )
    ax.set_ylabel("Transformed response, in the index's units")
    if 1 < (design.n_strata or 1) <= MOST_LABELLED:
        add_legend(ax, title=escape_plot(", ".join(by)))
    return ax
