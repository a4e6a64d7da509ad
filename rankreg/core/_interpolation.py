"""Cubic interpolation, by which a smooth function is computed at few nodes for many rows."""

from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sorting import sort_keys
from rankreg.utils._types import Floats, Ints

#: Cubics through nodes this far apart follow every link's distribution function to 1e-6.
STEP = 1 / 32


class Nodes(NamedTuple):
    """Few `points`, sorted by `strata`, from which `spread` (n, nodes) interpolates to many."""

    points: Floats
    strata: Ints
    spread: Any

    @classmethod
    def of(cls, points: Floats, strata: Ints, step: float = STEP) -> "Nodes":
        """A grid for cubic interpolation, or the distinct points themselves if those are fewer."""
        from scipy.sparse import csr_array

        n, below = len(points), np.floor(points / step)
        bins, bin_of = _distinct(strata, below, whole=True)
        around = (bins[:, None] + 1j * np.arange(-1, 3)).ravel()
        grid, node = _distinct(around.real.astype(np.int64), around.imag)
        if len(bins) > n / 4 or len(np.unique(points[: 4 * len(grid)])) <= len(grid):
            own, node_of = _distinct(strata, points)
            if len(own) <= len(grid):
                spread = csr_array((np.ones(n), node_of, np.arange(n + 1)), (n, len(own)))
                return cls(own.imag.copy(), own.real.astype(np.int64), spread)
        t = points / step - below
        inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        weights = np.column_stack([inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)])
        places = node.reshape(-1, 4)[bin_of].ravel()
        spread = csr_array((weights.ravel(), places, 4 * np.arange(n + 1)), (n, len(grid)))
        return cls(grid.imag * step, grid.real.astype(np.int64), spread)

    @property
    def places(self) -> Ints | None:
        """The points in units of `STEP`, if they lie on that grid and fill most of their range."""
        places = self.points / STEP
        dense = len(places) and np.ptp(places) < 2 * len(places) and not (places % 1).any()
        return places.astype(np.int64) if dense else None


def _distinct(strata: Ints, points: Floats, whole: bool = False) -> tuple[np.ndarray, Ints]:
    """The distinct `sort_keys`, sorted, and each point's place among them. `whole` numbers in a
    short range need no sort."""
    if whole and len(points) and np.ptp(points) < len(points):
        steps = (points - points.min()).astype(np.int64)
        present = np.bincount(steps) > 0
        values, place = np.flatnonzero(present) + points.min(), (np.cumsum(present) - 1)[steps]
    else:
        values, place = np.unique(points, return_inverse=True)
    if not strata.any():
        return sort_keys(0, values), place
    codes, place = np.unique(strata * len(values) + place, return_inverse=True)
    return sort_keys(codes // len(values), values[codes % len(values)]), place
