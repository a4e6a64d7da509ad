"""The pieces of an ROC plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_DIAGONAL = "_chance"
_BAND = "% pointwise band"
_CURVE = "roc-curve-"
#: Curves take these dashes and symbols in turn, so that they differ without colour.
_LOOKS = (
    ("-", "none"),
    ("--", "o"),
    ("-.", "s"),
    (":", "^"),
    ((0, (7, 2)), "D"),
    ((0, (4, 1, 1, 1, 1, 1)), "v"),
    ("-", "x"),
)
#: The distance between a curve's symbols, as a share of the Axes' diagonal.
_SPACING = 0.16


def fine_rates() -> Floats:
    """False-positive rates that crowd towards both ends, where a fitted curve is steepest."""
    inner = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.5, 3.5, 201))))
    return np.concatenate(([0.0], inner, [1.0]))


def roc_axes(ax: "Axes | None", simulated: bool) -> "Axes":
    """A unit square with its labels and, once only, its diagonal."""
    ax = get_axes(ax, simulated=simulated, size=(5.0, 5.0))
    if not any(line.get_label() == _DIAGONAL for line in ax.lines):
        ax.plot([0, 1], [0, 1], color="0.7", linestyle=":", linewidth=1, label=_DIAGONAL, zorder=1)
        ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
        ax.set_xlabel("False-positive rate (1 - specificity)")
        ax.set_ylabel("True-positive rate (sensitivity)")
    return ax


def draw_curve(
    ax: "Axes", fpr: Floats, tpr: Floats, label: str, auc: float, style: dict[str, Any]
) -> "Line2D":
    """One curve, with its area in the legend. `style` overrides the look whose turn it is."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    turn = sum(str(line.get_gid()).startswith(_CURVE) for line in ax.lines)
    dashes, symbol = _LOOKS[turn % len(_LOOKS)]
    style = normalize_kwargs(style, Line2D)
    look: dict[str, Any] = {"gid": f"{_CURVE}{turn}"}
    if not style.keys() & {"linestyle", "dashes", "marker"}:
        start = _SPACING * (1 + turn % len(_LOOKS)) / len(_LOOKS)  # keeps the symbols apart
        look |= {"linestyle": dashes, "marker": symbol, "markevery": (start, _SPACING)}
        look |= {"markersize": 5, "markerfacecolor": "white"}
    return ax.plot(fpr, tpr, label=escape_plot(f"{label} (AUC {auc:.3f})"), **look | style)[0]


def draw_band(ax: "Axes", band: pd.DataFrame, line: "Line2D", alpha: float) -> None:
    """Shade a curve's limits in its colour; the legend explains the shading once."""
    label = f"{100 * (1 - alpha):g}{_BAND}"
    known = label in ax.get_legend_handles_labels()[1]
    ax.fill_between(
        band["fpr"],
        band["lower"],
        band["upper"],
        color=line.get_color(),
        alpha=0.18,
        linewidth=0,
        label="_" * known + label,
    )


def finish(ax: "Axes") -> "Axes":
    """Put the legend in the corner that curves mostly leave empty, with the band last."""
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    handles, labels = zip(*sorted(entries, key=lambda entry: entry[1].endswith(_BAND)), strict=True)
    look = {"frameon": False, "fontsize": "small", "handlelength": 4}
    add_legend(ax, handles, labels, first="lower right", **look)
    return ax
