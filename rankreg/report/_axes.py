"""The Axes that a plot draws on, and a legend that hides none of the data."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

_INSIDE = ("upper right", "upper left", "lower right", "lower left", "center right", "center left")
#: A symbol whose centre is this many points from a legend may reach under it.
_SYMBOL = 3


def get_axes(
    ax: "Axes | None", *, simulated: bool = False, size: tuple[float, float] = (6.0, 4.0)
) -> "Axes":
    """The caller's Axes or a new figure's, marked where the data are simulated."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    if simulated:
        ax.set_title("simulated data", loc="right", fontsize="small", color="0.4")
    return ax


def add_legend(ax: "Axes", *entries: Any, first: str = _INSIDE[0], **options: Any) -> None:
    """Put the legend at `first` if that place is empty, else at another, else beside the Axes.

    A figure with no layout engine would cut it off there, so it then takes the emptiest place.
    """
    legend: Any = partial(ax.legend, *entries, **options)
    ax.autoscale_view()
    ax.apply_aspect()
    for place in dict.fromkeys([first, *_INSIDE]):
        box = legend(loc=place).get_window_extent()
        if box.width < ax.bbox.width and not _covers(ax, box):
            return
    if ax.figure.get_layout_engine() is None:
        legend(loc="best")
    else:
        legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _covers(ax: "Axes", box: "Bbox") -> bool:
    """Whether a box, in pixels, meets a line, a symbol, a band or a bar."""
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.lines import Line2D

    points, outlines = [], [(p.get_transform(), p.get_path(), True) for p in ax.patches]
    for line in ax.lines:
        if line.get_zorder() < Line2D.zorder:  # a guide behind the data, such as a diagonal
            continue
        if line.get_linestyle() == "None":
            points.append(line.get_transform().transform(line.get_xydata()))
        else:
            outlines.append((line.get_transform(), line.get_path(), False))
    for group in ax.collections:
        if isinstance(group, PathCollection):
            points.append(group.get_offset_transform().transform(group.get_offsets()))
        else:
            filled = not isinstance(group, LineCollection)
            outlines += [(group.get_transform(), path, filled) for path in group.get_paths()]
    near = box.padded(_SYMBOL * ax.figure.dpi / 72)
    return any(near.count_contains(np.asarray(some)) for some in points) or any(
        transform.transform_path(path).intersects_bbox(box, filled)
        for transform, path, filled in outlines
    )
