"""What empirical and fitted ROC curves share: partial areas, warnings, and how they are drawn."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankreg.curves.numerics._area import Strip
from rankreg.formula._design import Response
from rankreg.formula.tables._labels import control_comes_last
from rankreg.report._axes import add_legend, get_axes
from rankreg.report._text import escape_plot
from rankreg.utils._errors import warn
from rankreg.utils._types import Floats, Ints
from rankreg.utils._version import Versioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_DIAGONAL = "_chance"
_BAND = "% pointwise band"
_CURVE = "roc-curve-"
#: The mark of an Axes whose figure was made here, and that figure's side in inches.
_OWN_FIGURE, _SIDE = "roc-axes", 5.0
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


class Curve(Versioned, ABC):
    """A curve that can measure its area inside a strip of the unit square."""

    @property
    @abstractmethod
    def _identity(self) -> str:
        """The marker, and who the cases are."""

    @abstractmethod
    def _partial(self, strip: Strip) -> float:
        """The area."""

    @abstractmethod
    def _partial_limits(self, strip: Strip, alpha: float) -> tuple[float, float]:
        """Its interval, which stays inside the strip."""

    @abstractmethod
    def _draw(
        self, ax: "Axes | None", band: bool, alpha: float, label: str | None, style: dict[str, Any]
    ) -> "Axes":
        """Draw the curve, and leave the legend to the caller."""

    def partial_auc(
        self,
        max_fpr: float | None = None,
        *,
        min_tpr: float | None = None,
        min_fpr: float | None = None,
        max_tpr: float | None = None,
        standardize: bool = False,
    ) -> float:
        """The area under the curve between two false-positive, or two true-positive, rates.

        With strata it is the mean of their own partial areas, weighted by their pairs.

        Parameters
        ----------
        max_fpr : float, optional
            Take the area left of this false-positive rate.
        min_tpr : float, optional
            Instead, take the area above this true-positive rate.
        min_fpr, max_tpr : float, optional
            The other end of that range; by default 0 and 1.
        standardize : bool
            Rescale the area so that chance gives 0.5 and a perfect marker 1. The scale is not
            meant for a curve below the diagonal, which gets a warning.

        Returns
        -------
        float
            The area, which is at most the width of the range unless it is standardized.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> round(curve.partial_auc(0.2), 4), round(curve.partial_auc(0.2, min_fpr=0.05), 4)
        (0.1427, 0.1114)
        """
        strip = Strip.of(max_fpr, min_tpr, min_fpr, max_tpr)
        return self._reported(strip, standardize)

    def partial_auc_conf_int(
        self,
        max_fpr: float | None = None,
        alpha: float = 0.05,
        *,
        min_tpr: float | None = None,
        min_fpr: float | None = None,
        max_tpr: float | None = None,
        standardize: bool = False,
    ) -> tuple[float, float]:
        """An interval for `partial_auc`.

        Parameters
        ----------
        max_fpr : float, optional
            As in `partial_auc`.
        alpha : float
            The interval has level 1 - alpha.
        min_tpr, min_fpr, max_tpr : float, optional
            As in `partial_auc`.
        standardize : bool
            As in `partial_auc`.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> curve = rr.roc("status ~ ca199", rr.datasets.load_pancreas())
        >>> [round(limit, 3) for limit in curve.partial_auc_conf_int(0.2)]
        [0.121, 0.161]
        """
        strip = Strip.of(max_fpr, min_tpr, min_fpr, max_tpr)
        self._reported(strip, standardize)
        low, high = self._partial_limits(strip, alpha)
        return strip.report(low, standardize), strip.report(high, standardize)

    def _reported(self, strip: Strip, standardize: bool) -> float:
        area = strip.report(self._partial(strip), standardize)
        if standardize and area < 0.5 - 1e-12:
            self._warn(
                f"The {strip.label} is below chance, where the standardized value ({area:.3f}) "
                "has no fixed minimum and is hard to read. Report the area as it is."
            )
        return area

    def _warn(self, *messages: str) -> None:
        """Issue those that are not empty."""
        for message in filter(None, messages):
            warn(f"{self._identity}: {message}")


def control_as_case(response: Response) -> str:
    """A warning if the positive class is named as controls are, and the other is not."""
    if response.kind != "binary" or response.labels is None:
        return ""
    other, case = response.labels
    if not control_comes_last(response.labels, diagnosis=True):
        return ""
    return (
        f"The class {case!r} comes last, so it is taken as the case, but its name suggests the "
        f"controls. That swaps sensitivity and specificity. Pass positive={other!r} if those are "
        "the cases."
    )


def wrong_way(auc: float, direction: str, fitted: bool = False) -> str:
    """A warning if an area is under one half. `fitted` says that the marker is a model's index."""
    if auc >= 0.5 - 1e-12:
        return ""
    other = "higher" if direction == "lower" else "lower"
    advice = "refit the model on such rows" if fitted else f'pass direction="{other}"'
    return (
        f"The AUC is {auc:.3f}, under 0.5: in these data, cases have the {other} values. If that "
        f"is expected, {advice}; otherwise check which class is positive."
    )


def sampling_weights(weights: Floats, cluster: Ints | None) -> str:
    """A warning if weights that count as frequencies cannot be."""
    if cluster is not None or (weights == weights.round()).all():
        return ""
    return (
        f"Weights are frequencies, so the standard errors are those of {weights.sum():,.6g} "
        f"subjects, but the weights of these {len(weights):,} rows are not whole numbers. For "
        "sampling weights, give a cluster= with one value for each subject."
    )


def fine_rates() -> Floats:
    """False-positive rates that crowd towards both ends, where a fitted curve is steepest."""
    inner = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.5, 3.5, 201))))
    return np.concatenate(([0.0], inner, [1.0]))


def roc_axes(ax: "Axes | None", simulated: bool) -> "Axes":
    """A unit square with its labels and, once only, its diagonal."""
    own_figure = ax is None
    ax = get_axes(ax, simulated=simulated, size=(_SIDE, _SIDE))
    if own_figure:
        ax.set_gid(_OWN_FIGURE)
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
        label=f"_{label}" if known else label,
    )


def place_legend(ax: "Axes") -> "Axes":
    """Put the legend in the corner that curves mostly leave empty, with the band last."""
    from matplotlib.figure import Figure

    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    handles, labels = zip(*sorted(entries, key=lambda entry: entry[1].endswith(_BAND)), strict=True)
    look = {"frameon": False, "fontsize": "small", "handlelength": 4}
    add_legend(ax, handles, labels, first="lower right", **look)
    legend, figure = ax.get_legend(), ax.figure
    if legend is not None and ax.get_gid() == _OWN_FIGURE and isinstance(figure, Figure):
        box = legend.get_window_extent()
        if box.x0 >= ax.bbox.x1:  # a legend beside the square would otherwise squeeze it
            figure.set_figwidth(_SIDE + box.width / figure.dpi)
    return ax
