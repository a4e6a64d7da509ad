"""The plot of the transformation that a cumulative model finds for its response."""

from typing import TYPE_CHECKING

import numpy as np

from rankreg.index.results._effects import EffectsResult
from rankreg.index.results._prediction_plots import MOST_LABELLED, response_axis
from rankreg.report._axes import get_axes
from rankreg.report._escape import escape_plot
from rankreg.report._legend import add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A curve has at most so many points, and marks them where it has no more than the least.
_MOST_POINTS, _MARKED = 2000, 30


def plot_transformation(fit: EffectsResult, ax: "Axes | None") -> "Axes":
    """Each stratum's thresholds against the response's values."""
    design, curves = fit._design, fit._fit.distribution.curves
    ax = get_axes(ax, simulated=design.simulated)
    by = {} if design._strata is None else design._strata.values
    starts = curves.cells.starts.tolist()
    for code in [0] if design._strata is None else design._strata.order:
        first, stop = starts[code : code + 2]
        if (size := stop - first - 2) > 0:
            places = np.unique(np.linspace(first + 1, stop - 2, _MOST_POINTS).astype(np.int64))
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
