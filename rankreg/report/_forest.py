"""The forest plot: a line for each estimate's interval, with its numbers beside it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rankreg.report._axes import get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def term_axes(
    ax: "Axes | None", names: Sequence[str], null: float | None, simulated: bool
) -> "Axes":
    """Axes with a row for each name, from the top, and a line at any `null` value."""
    width = 6.5 + 0.07 * max(map(len, names), default=0)
    ax = get_axes(ax, simulated=simulated, size=(width, 1.5 + 0.35 * len(names)))
    if null is not None:
        ax.axvline(null, color="0.7", linewidth=1)
    ax.set_yticks(range(len(names)), [escape_plot(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.7)
    return ax


def draw_forest(ax: "Axes", table: Floats, ratios: bool, label: str) -> None:
    """Draw (rows, 3) estimates and limits on `term_axes`. An arrow marks an open interval, and
    `ratios` get a logarithmic axis."""
    with np.errstate(divide="ignore"):
        drawn = np.log(table.T) if ratios else table.T
    if (unbounded := np.isinf(drawn)).any():
        reach = 1.5 * np.abs(drawn[np.isfinite(drawn)]).max(initial=1e-9)
        drawn = np.clip(drawn, -reach, reach)
    values, low, high = np.exp(np.clip(drawn, -700, 700)) if ratios else drawn
    (points,) = ax.plot(values, range(len(table)), "o")
    colour = points.get_color()
    ax.hlines(range(len(table)), low, high, color=colour)
    for ends, open_ended, arrow in zip((low, high), unbounded[1:], "<>", strict=True):
        if open_ended.any():
            ax.scatter(ends[open_ended], np.flatnonzero(open_ended), marker=arrow, color=colour)
    for row, numbers in enumerate(table):
        place = ax.get_yaxis_transform()
        ax.text(1.02, row, _printed(numbers, ratios), transform=place, va="center", size="small")
    if ratios:
        ratio_axis(ax, "x")
    ax.set_xlabel(escape_plot(label[0].upper() + label[1:]))


def ratio_axis(ax: "Axes", which: str) -> None:
    """A logarithmic axis, with plain numbers at as many ticks as its range has room for."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1, 2, 5) if decades < 3 else (1,)
    axis.set_major_locator(ticker.AutoLocator() if decades < 1 else ticker.LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _printed(numbers: Floats, ratios: bool) -> str:
    """Two decimals, or as many as show two digits of the interval's width."""
    if math.isnan(numbers[0]):
        return "not estimable"
    width = numbers[2] - numbers[1]
    digits = max(1 - math.floor(math.log10(width)), 0) if 0 < width < math.inf else 2
    digits = max(digits, 2) if ratios or not width >= 10 else digits

    def shown(value: float) -> str:
        if math.isnan(value):
            return "?"
        return f"{value:.3g}" if abs(value) >= 1e6 or digits > 8 else f"{value:.{digits}f}"

    if np.isnan(numbers[1:]).all():
        return f"{numbers[0]:.{4 if ratios else 3}g}"
    return "{} [{}, {}]".format(*map(shown, numbers))
