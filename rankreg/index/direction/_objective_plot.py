"""The plot of a direction's criterion around the estimate."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from rankreg.index.common._plots import PlotData, other_slopes, place_of
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The points of a curve: one for each half degree of a half turn.
_STEPS = 361


def plot_objective(
    fit: PlotData,
    objective: Callable[[Floats], float],
    name: str,
    ax: "Axes | None",
    term: str | None = None,
    other: Any = None,
) -> "Axes":
    """The `objective`, which is called `name`, along an angle or toward an `other` fit."""
    beta = fit.params.to_numpy()
    spread = fit.sample.x.std(axis=0)
    marks = {"this fit": (0.0, beta)}
    if other is not None:
        target = other_slopes(fit, other)
        steps = np.linspace(-0.25, 1.25, _STEPS)
        path, label = beta + np.outer(steps, target - beta), "Fraction of the way to the other fit"
        marks["other fit"] = (1.0, target)
    elif len(beta) == 2 and term is None:
        angle = float(np.degrees(np.arctan2(beta[1], beta[0])))
        steps = angle + np.linspace(-90, 90, _STEPS)
        path = np.column_stack([np.cos(np.radians(steps)), np.sin(np.radians(steps))])
        marks, label = {"this fit": (angle, beta)}, "Angle (degrees)"
    else:
        if np.count_nonzero(beta) < 2:
            raise InputError("A single coefficient has no angle along which to draw the objective.")
        effects = np.abs(beta * spread)
        j = int(np.argsort(effects)[-2]) if term is None else place_of(fit, term)
        # Turn in the plane of this standardized coefficient and of all the others together.
        axis = np.eye(len(beta))[j]
        rest = beta * (1 - axis)
        length = np.linalg.norm(rest * spread)
        angle = float(np.degrees(np.arctan2(beta[j] * spread[j], length)))
        steps = angle + np.linspace(-30, 30, _STEPS)
        path = np.outer(np.cos(np.radians(steps)), rest / length)
        path += np.outer(np.sin(np.radians(steps)), axis / (spread[j] or 1))
        marks = {"this fit": (angle, beta)}
        label = f"Angle of {escape_plot(fit.names[j])} against the others, standardized (degrees)"
    ax = get_axes(ax, simulated=fit.simulated)
    # The nudge keeps the path off round angles, where discrete columns tie.
    ax.plot(steps, [objective(point + 1e-9 * beta) for point in path], linewidth=1)
    for (mark, (where, point)), style in zip(marks.items(), ("C3o", "C2s"), strict=False):
        ax.plot(where, objective(point), style, label=mark)
    ax.set(xlabel=label, ylabel=name)
    add_legend(ax)
    return ax
