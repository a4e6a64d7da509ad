"""The Axes that a plot draws on."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
