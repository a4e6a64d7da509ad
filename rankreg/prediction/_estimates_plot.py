"""The plots of margins and their contrasts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.prediction._contrast_pairs import term_names
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._forest import draw_forest, ratio_axis, term_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
#: From so many times on, a curve is drawn in steps. With fewer, it is only known at its points.
_STEPS = 20


def plot_estimates(
    table: pd.DataFrame,
    ax: "Axes | None",
    *,
    along: Any,
    numeric: Sequence[str],
    time: str | None,
    response: str,
    quantity: str,
    level: str,
    null: float | None,
    simulated: bool,
) -> "Axes":
    """Draw a table of estimates and limits, whose index has some `numeric` levels and may have a
    `time`, which holds values of the `response`. Ratios have the `null` value 1, and margins
    have none."""
    index, choices = table.index, [*numeric] if time is None else [time, *numeric]
    if along == "auto":
        counts: dict[Any, int] = {name: index.get_level_values(name).nunique() for name in choices}
        along = max(counts, key=counts.__getitem__, default=None)
        along = time if counts.get(time, 0) > 1 else along if counts.get(along, 0) > 2 else None
    elif along is not None and along not in choices:
        raise InputError(f"along must be None or one of {choices}; got {along!r}.")
    if along is None:
        ax = term_axes(ax, term_names(index), null, simulated)
        draw_forest(ax, table.to_numpy(), null == 1, f"{quantity}, with {level}")
        return ax
    ax = get_axes(ax, simulated=simulated)
    points, label = index.get_level_values(along), response if along == time else along
    if isinstance(points, pd.TimedeltaIndex):
        points, label = points / pd.Timedelta(days=1), f"{label}, in days"
    names = np.array(term_names(index.droplevel(along)) if index.nlevels > 1 else [""] * len(index))
    for number, name in enumerate(dict.fromkeys(names)):
        rows = np.flatnonzero(names == name)
        if points.dtype.kind in "iufM":
            rows = rows[np.argsort(points[rows])]
        values, low, high = table.to_numpy()[rows].T
        step: Any = "post" if along == time and len(rows) >= _STEPS else None
        (line,) = ax.plot(
            points[rows],
            values,
            linestyle=_DASHES[number % len(_DASHES)],
            marker="o" if len(rows) < _STEPS / 2 else "",
            drawstyle="steps-post" if step else "default",
            label=escape_plot(name),
        )
        ax.fill_between(points[rows], low, high, step=step, color=line.get_color(), alpha=0.2, lw=0)
    if null is not None:
        ax.axhline(null, color="0.7", linewidth=1, zorder=1)
    if null == 1:
        ratio_axis(ax, "y")
    ylabel = f"{quantity[0].upper()}{quantity[1:]}\nwith {level}"
    ax.set(xlabel=escape_plot(label), ylabel=escape_plot(ylabel))
    if index.nlevels > 1:
        add_legend(ax, fontsize="small")
    return ax
