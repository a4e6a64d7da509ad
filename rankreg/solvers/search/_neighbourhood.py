"""The exact criterion around a direction, as a table of the planes at which pairs change order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.kernels._count import project, stable_order
from rankreg.kernels._near_pairs import list_planes
from rankreg.kernels._swarm import WALKERS, fly
from rankreg.solvers.search._ascent import Curvature
from rankreg.solvers.search._coordinates import SearchCoordinates, into_cone
from rankreg.utils._types import Floats, Singles

#: The table's radius, in spacings of the local peaks.
_RADIUS = 2.0
#: A swarm's stages, and the width over which the last one smooths the steps, in the same unit.
_STAGES, _LAST_WIDTH = 13, 1e-4
#: Swarms take turns at these styles: the first width; the spread of a stage's starts and the lean
#: toward thin cells, both in widths; and the reach in radii. A swarm that passes the radius meets
#: more peaks, but may be misled by the planes that the table lacks.
_STYLES = ((0.3, 2.0, 0.3, 1), (0.4, 1.5, 0.0, 2), (0.15, 2.5, 0.5, 1), (0.4, 1.2, 1.0, 3))
#: The spread of the first stage's starts, in its widths.
_FIRST_SPREAD = 4
#: The share of its lean that a swarm has at each stage: none at the end, where cells must be exact.
_LEANING = np.clip(np.linspace(2, -0.6, _STAGES), 0, 1)
#: Past this radius, in tangents of the angle, walkers roam the whole sphere and need every plane.
_WHOLE_SPHERE = 0.5
#: Listing may look at this many pairs for each place in the table. Under ties, many share a plane.
_LOOKS = 50
#: A second list must widen the radius by this factor.
_WORTH_RELISTING = 1.4
#: The radii at which those pairs are counted.
_RADII = 4.0 ** np.arange(-15, 3)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The directions `axes @ z` for unit vectors z, of which (1, 0, ..., 0) is the centre.

    Attributes
    ----------
    table : the planes near the centre, as `fly` takes them.
    radius : the tangent of the angle within which the table holds every plane.
    spacing : the distance between the local peaks that matter, or less in a small radius.
    """

    axes: Floats
    constraints: Floats
    table: Singles
    radius: float
    spacing: float

    @classmethod
    def of(
        cls, coords: SearchCoordinates, gamma: Floats, shape: Curvature, most: int
    ) -> "Neighbourhood":
        """List at most `most` planes about gamma, along axes of equal curvature.

        Over a distance r the criterion falls by curvature * r^2 / 2, while the planes crossed add
        noise whose variance is r times the density of their squared weights. The two are alike
        at the spacing of the peaks, which is found from a first list and may call for a second.
        """
        pairs, axes = coords.pairs, shape.axes_at(gamma)
        points, curvature = _Points(pairs, axes), shape.usual * pairs.size
        spacing = (pairs.size / np.pi / curvature**2) ** (1 / 3)  # as if no two pairs tied
        widest = points.radius_for(_LOOKS * most)
        radius = min(_RADIUS * spacing, points.radius_for(most))
        while True:
            whole = radius > _WHOLE_SPHERE and points.count**2 < 2 * most
            table = points.planes(np.inf if whole else radius, most)
            if table is None:
                radius = widest = radius / 2
                continue
            density = np.sum(table[:, -1].astype(np.float64) ** 2) / (
                np.pi if whole else 2 * np.arctan(radius)
            )
            spacing = max(spacing, (density / curvature**2) ** (1 / 3))
            wanted = min(_RADIUS * spacing, widest, 0.9 * radius * most / max(len(table), 1))
            if whole or wanted < _WORTH_RELISTING * radius:
                spacing = min(spacing, 1.0 if whole else _WORTH_RELISTING * radius / _RADIUS)
                return cls(
                    axes,
                    coords.constraints,
                    table,
                    np.inf if whole else float(np.float32(radius)),
                    float(np.float32(spacing)),
                )
            radius = wanted

    def search(self, rng: np.random.Generator, turn: int) -> Floats:
        """The best direction that one swarm finds, in the style whose turn it is."""
        first, spread, lean, reach = _STYLES[turn % len(_STYLES)]
        widths = self.spacing * np.geomspace(first, _LAST_WIDTH, _STAGES)
        kicks = rng.standard_normal((_STAGES, len(self.axes), WALKERS)) * widths[:, None, None]
        kicks[0] *= _FIRST_SPREAD
        kicks[1:] *= spread
        kicks[:, 0] *= self.radius == np.inf
        walls = self.constraints @ self.axes
        walls /= np.linalg.norm(walls, axis=1, keepdims=True)
        arrays = [a.astype(np.float32) for a in (walls, widths, lean * _LEANING, kicks)]
        best = fly(self.table, arrays[0], reach * self.radius, *arrays[1:])
        return into_cone(self.axes @ best, self.constraints)


class _Points:
    """The distinct rows of predictors along the axes, in the order of the centre's index."""

    def __init__(self, pairs: Pairs, axes: Floats):
        comparisons, index = pairs.comparisons, project(pairs.x, axes[:, 0].copy())
        order = np.argsort(index, kind="stable")
        order = order[stable_order(comparisons.stratum[order])]
        stratum, index = comparisons.stratum[order], index[order]
        firsts = np.flatnonzero((np.diff(index, prepend=np.nan) != 0) | np.diff(stratum, prepend=0))
        self._comparisons = comparisons._replace(
            level=comparisons.level[order],
            weight=comparisons.weight[order] * (pairs.size / pairs.total),
            lower=comparisons.lower[order],
            score=comparisons.score[order] if comparisons.scored else comparisons.score,
        )
        self.count, self._edges, self._stratum = (
            len(firsts),
            np.append(firsts, len(order)),
            stratum[firsts],
        )
        self._points = np.take(pairs.x, order[firsts], axis=0) @ axes
        self._points[:, 0] = index[firsts]
        self._reach = np.sqrt(np.einsum("ij,ij->i", self._points[:, 1:], self._points[:, 1:]))

    def planes(self, radius: float, most: int) -> Singles | None:
        """The planes within a radius, or None if there are more than `most`."""
        table = np.empty((min(most, self.count**2 // 2), self._points.shape[1] + 1), np.float32)
        listed = list_planes(
            self._comparisons, self._edges, self._stratum, self._points, self._reach, radius, table
        )
        return None if listed < 0 else table[:listed]

    def radius_for(self, looks: float) -> float:
        """About the radius at which listing looks at so many pairs."""
        return float(np.float32(np.interp(looks, self._looks, _RADII)))

    @cached_property
    def _looks(self) -> Floats:
        index = self._points[:, 0]
        # Strata are laid end to end, too far apart for a window to span two.
        span = np.ptp(index) + 1
        line = index + 4 * span * self._stratum
        stride = max(1, self.count // 200)
        some, reach = line[::stride], self._reach[::stride]
        window = np.minimum(2 * _RADII[:, None] * reach, 2 * span)
        seen = np.searchsorted(line, some + window, "right") - np.searchsorted(line, some - window)
        return stride * (seen - 1.0).sum(axis=1)
