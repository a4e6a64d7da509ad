"""The plot of the profile log-likelihood around the estimate."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from rankreg.index.common._plots import PlotData, other_slopes, place_of
from rankreg.index.orm._estimator import OrmFitted
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Each point of the curve is a refit.
_STEPS = 31
#: The curve runs to the profile limits of this many standard errors.
_REACH = 3.0


def plot_profile(
    data: PlotData,
    fit: OrmFitted,
    independent: bool,
    signs: Any,
    ax: "Axes | None",
    term: str | None = None,
    other: Any = None,
) -> "Axes":
    """The log-likelihood along one coefficient, with all else refitted, or along the line to an
    `other` fit's slopes. `data` is on the link's scale, times some `signs`. Where the rows are
    `independent`, a dotted line marks the coefficient's 95% profile interval."""
    beta, llf, rows = fit.estimate * signs, fit.solution.llf, np.eye(len(fit.estimate)) * signs
    if not len(beta):
        raise InputError("The model has no coefficient to vary.")
    ax = get_axes(ax, simulated=data.simulated)
    if other is not None:
        steps, label = np.linspace(-0.25, 1.25, _STEPS), "Fraction of the way to the other fit"
        path, marks = beta + np.outer(steps, other_slopes(data, other) - beta), [0.0, 1.0]
    else:
        strongest = int(np.argmax(np.abs(beta) * data.sample.x.std(axis=0)))
        j = strongest if term is None else place_of(data, term)
        limits = fit.profile.limits(rows[j], _REACH)
        reach = 1.2 * np.abs(limits - beta[j])[np.isfinite(limits)].max(initial=0) or abs(beta[j])
        low, high = np.clip(limits, beta[j] - reach, beta[j] + reach)
        steps = np.linspace(low, high, _STEPS)
        path, rows, marks = steps[:, None], rows[[j]], [beta[j]]
        label = f"Coefficient of {escape_plot(data.names[j])}"
    heights = [llf - fit.profile.deviance(rows, point) / 2 for point in path]
    ax.plot(steps, heights, linewidth=1)
    ax.plot(marks[0], llf, "C3o", label="this fit")
    if other is not None:
        ax.plot(1.0, np.interp(1.0, steps, heights), "C2s", label="other fit")
    elif independent:
        ax.axhline(llf - chdtri(1, 0.05) / 2, color="0.4", linestyle=":", label="95% interval")
    ax.set(xlabel=label, ylabel="Profile log-likelihood")
    add_legend(ax)
    return ax
