"""The plots of a penalized fit along its path of penalties."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rankreg.prediction._plots import MOST_LABELLED
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import InputError
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More curves than this only hide one another.
_MOST_CURVES = 300


def plot_path(
    path: pd.DataFrame,
    slopes: Floats,
    names: Sequence[str],
    penalty: float,
    simulated: bool,
    ax: "Axes | None",
) -> "Axes":
    """The standardized `slopes` (s, k) against the penalty. The largest at the fit's are named."""
    if not penalty:
        raise InputError("A path needs a penalty, and this fit has only bounds.")
    ax, strengths = get_axes(ax, simulated=simulated, size=(7.0, 4.0)), path["penalty"].to_numpy()
    sizes = np.abs(slopes).max(axis=0), np.abs(slopes[np.argmin(np.abs(strengths - penalty))])
    order = np.lexsort(sizes)[::-1][: min(np.count_nonzero(sizes[0]), _MOST_CURVES)]
    for j in order[:MOST_LABELLED]:
        ax.plot(strengths, slopes[:, j], label=escape_plot(names[j]), zorder=3)
    ax.plot(strengths, slopes[:, order[MOST_LABELLED:]], color="0.75", linewidth=0.6)
    _mark(ax, penalty, "Coefficient per standard deviation")
    add_legend(ax, fontsize="small", first="upper left")
    return ax


def plot_loss(path: pd.DataFrame, penalty: float, simulated: bool, ax: "Axes | None") -> "Axes":
    """The held-out loss against the penalty."""
    if "cv_loss" not in path:
        raise InputError("Only a fit with penalty='cv' or 'cv-1se' has a held-out loss to draw.")
    ax, loss, se = get_axes(ax, simulated=simulated), path["cv_loss"], path["cv_se"]
    ax.plot(path["penalty"], loss, ".-")
    ax.fill_between(path["penalty"], loss - se, loss + se, alpha=0.2, lw=0)
    _mark(ax, penalty, "Held-out loss, with one standard error")
    add_legend(ax)
    return ax


def _mark(ax: "Axes", penalty: float, ylabel: str) -> None:
    ax.axvline(penalty, color="0.3", linestyle=":", label="this fit")
    ax.set(xscale="log", xlabel="Penalty, from strong to weak", ylabel=ylabel)
    ax.xaxis.set_inverted(True)
