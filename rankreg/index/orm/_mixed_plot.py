"""The plot of the groups' random intercepts."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rankreg.report._axes import get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import check_positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: So many groups are named, and so many are drawn, evenly spaced in their order.
_MOST_NAMED, _MOST_DRAWN = 40, 500


def plot_random_effects(
    effects: pd.DataFrame, label: str, simulated: bool, ax: "Axes | None", alpha: float = 0.05
) -> "Axes":
    """Each group's intercept with its interval, from the lowest to the highest. They are in the
    units that the `label` names."""
    z = -ndtri(check_positive("alpha", alpha, below=1) / 2)
    count, name = len(effects), escape_plot(effects.index.name)
    places = np.unique(np.linspace(0, count - 1, _MOST_DRAWN).round().astype(np.int64))
    shown, named = effects.sort_values("mode", kind="stable").iloc[places], count <= _MOST_NAMED
    height = max(1.5 + 0.2 * count, 3.0) if named else 4.5
    ax = get_axes(ax, simulated=simulated, size=(6.0, height))
    mode, reach = shown["mode"].to_numpy(), z * shown["se"].to_numpy()
    ax.axvline(0, color="0.4", linewidth=1, zorder=1)
    ax.hlines(places + 1, mode - reach, mode + reach, color="C0", alpha=1 if named else 0.25)
    ax.plot(mode, places + 1, "o", color="C0", markersize=5 if named else 2)
    if named:
        ax.set_yticks(places + 1, [escape_plot(each) for each in shown.index])
    ax.set_xlabel(f"Random intercept ({label}), with {100 * (1 - alpha):g}% interval")
    ax.set_ylabel(name if named else f"Rank of {name}")
    return ax
