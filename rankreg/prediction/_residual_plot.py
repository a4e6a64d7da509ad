"""The plot of a fit's residuals."""

from typing import TYPE_CHECKING

import numpy as np

from rankreg.formula._nominal_dispersion import cut_label
from rankreg.formula.tables._columns import as_floats, kind_of, levels_of
from rankreg.inference._limits import critical
from rankreg.prediction._predictor import Predictor
from rankreg.report._axes import get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError, check_positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A number with no more values is drawn as a factor, and a factor may have so many.
_FEW_VALUES, _MOST_LEVELS = 6, 50
_MOST_POINTS = 5000


def plot_residuals(
    predictor: Predictor, ax: "Axes | None", term: str | None = None, alpha: float = 0.05
) -> "Axes":
    """The residuals against the index or any column of the table, with their local mean."""
    from scipy.interpolate import CubicSpline

    design = predictor.design
    point = critical(check_positive("alpha", alpha, below=1), predictor.df)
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
