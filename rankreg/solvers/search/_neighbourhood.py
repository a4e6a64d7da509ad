"""The exact criterion around a direction, as a table of the planes at which pairs change order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.kernels._count import project, stable_order
from rankreg.kernels._near_pairs import list_planes
from rankreg.kernels._swarm import WALKERS, search_swarm
from rankreg.solvers.search._coordinates import SearchCoordinates, into_cone
from rankreg.solvers.search._smoothed import Curvature
from rankreg.utils._types import Floats, Singles

#: The table's radius, in spacings of the local peaks.
_RADIUS = 2.0
#: A swarm's stages, and the width over which the last one smooths the steps, in the same unit.
_STAGES, _LAST_WIDTH = 13, 1e-4
#: Swarms take turns at these styles: the first width; the spread of the first and the later stages'
#: starts and the shift toward thin cells, all in widths; and the reach in radii. A swarm that
#: passes the radius meets more peaks, but may be misled by the planes that the table lacks.
_STYLES = (
    (0.3, 4, 2.0, 0.3, 1),
    (0.4, 8, 1.5, 0.0, 2),
    (0.15, 4, 2.5, 0.5, 1),
    (0.4, 4, 1.2, 1.0, 3),
)
#: The share of its shift that a swarm has at each stage: none at the end, where it counts exactly.
_SHIFTING = np.clip(np.linspace(2, -0.6, _STAGES), 0, 1)
#: Past this radius, in tangents of the angle, walkers roam the whole sphere and need every plane.
_WHOLE_SPHERE = 0.5
#: Listing may look at this many pairs for each place in the table. Under ties, many share a plane.
_LOOKS = 50
#: Under ties a few planes carry most of the noise. They are chosen among this many times as many.
_WIDER = 6
#: A second list must widen the radius by this factor.
_WORTH_RELISTING = 1.4
#: The radii at which those pairs are counted.
_RADII = 4.0 ** np.arange(-15, 3)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The directions `axes @ z` for unit vectors z, of which (1, 0, ..., 0) is the centre.

    Attributes
    ----------
    table, trend : the planes near the centre, and the smooth part of any light ones left out.
    radius : the tangent of the angle within which they stand for every plane.
    spacing : the distance between the local peaks that matter, or less in a small radius.
    """

    axes: Floats
    constraints: Floats
    table: Singles
    trend: Singles
    radius: float
    spacing: float

    @classmethod
    def of(
        cls, coords: SearchCoordinates, gamma: Floats, shape: Curvature, most: int, tied: float
    ) -> "Neighbourhood":
        """At most `most` planes about gamma, along axes of equal curvature. Given the weight of the
        pairs with `tied` predictors, it looks further for planes as heavy, and keeps the heaviest.
        """
        axes, curvature = shape.axes_at(gamma), shape.usual * coords.pairs.size
        table, radius, spacing = _list(coords.pairs, axes, curvature, most, tied)
        trend = np.zeros((len(axes),) * 2, np.float32)
        if len(table) > most:
            weights = np.abs(table[:, -1])
            heavy = weights > np.quantile(weights[::16], 1 - most / 2 / len(table))
            table, trend = table.compress(heavy, 0), _trend(table.compress(~heavy, 0), radius)
        return cls(axes, coords.constraints, table, trend, radius, spacing)

    def search(self, rng: np.random.Generator, turn: int) -> Floats:
        """The best direction that one swarm finds, in the style whose turn it is."""
        first, first_spread, spread, shift, reach = _STYLES[turn % len(_STYLES)]
        widths = self.spacing * np.geomspace(first, _LAST_WIDTH, _STAGES)
        perturbations = (
            rng.standard_normal((_STAGES, len(self.axes), WALKERS)) * widths[:, None, None]
        )
        perturbations[0] *= first_spread
        perturbations[1:] *= spread
        perturbations[:, 0] *= self.radius == np.inf
        constraints = self.constraints @ self.axes
        constraints /= np.linalg.norm(constraints, axis=1, keepdims=True)
        arrays = [
            a.astype(np.float32) for a in (constraints, widths, shift * _SHIFTING, perturbations)
        ]
        best = search_swarm(self.table, self.trend, arrays[0], reach * self.radius, *arrays[1:])
        return into_cone(self.axes @ best, self.constraints)


def _list(
    pairs: Pairs, axes: Floats, curvature: float, most: int, tied: float
) -> tuple[Singles, float, float]:
    """The table, its radius and the spacing.

    Over a distance r the criterion falls by curvature * r^2 / 2, while the planes crossed add noise
    whose variance is r times the density of their squared weights. The two are alike at the spacing
    of the peaks, which is found from a first list and may call for a second.
    """
    points, room = _Points(pairs, axes), most * (_WIDER if tied else 1)
    spacing = (pairs.size / np.pi / curvature**2) ** (1 / 3)  # as if no two pairs tied
    widest = points.radius_for(_LOOKS * most)
    heavy_reach = np.sqrt(tied * pairs.size / pairs.total / curvature) / 2
    radius = min(max(_RADIUS * spacing, heavy_reach), points.radius_for(room))
    while True:
        whole = radius > _WHOLE_SPHERE and points.count**2 < 2 * most
        table = points.planes(np.inf if whole else radius, room)
        if table is None:
            radius = widest = radius / 2
            continue
        span = np.pi if whole else 2 * np.arctan(radius)
        density = np.sum(table[:, -1].astype(np.float64) ** 2) / span
        spacing = max(spacing, (density / curvature**2) ** (1 / 3))
        if whole:
            return table, np.inf, _rounded(min(spacing, 1))
        wanted = min(
            max(_RADIUS * spacing, heavy_reach), widest, 0.9 * radius * room / max(len(table), 1)
        )
        if wanted < _WORTH_RELISTING * radius:
            spacing = min(spacing, _WORTH_RELISTING * radius / _RADIUS)
            return table, _rounded(radius), _rounded(spacing)
        radius = wanted


def _trend(table: Singles, radius: float) -> Singles:
    """The quadratic form that follows the planes' steps, smoothed over the whole radius."""
    normals, weights = table[:, 1:-1], table[:, -1]
    near = table[:, 0] / np.float32(radius)
    trend = np.zeros((table.shape[1] - 1,) * 2, np.float32)
    trend[0, 1:] = trend[1:, 0] = 0.375 / radius * (weights * (1 - near**2)) @ normals
    trend[1:, 1:] = -0.75 / radius**2 * (normals.T * (weights * near)) @ normals
    return trend


def _rounded(length: float) -> float:
    """In single precision, which last-bit differences in the data seldom change."""
    return float(np.float32(length))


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
        self.count = len(firsts)
        self._starts = np.append(firsts, len(order))
        self._stratum = stratum[firsts]
        self._points = np.take(pairs.x, order[firsts], axis=0) @ axes
        self._points[:, 0] = index[firsts]
        self._reach = np.sqrt(np.einsum("ij,ij->i", self._points[:, 1:], self._points[:, 1:]))

    def planes(self, radius: float, most: int) -> Singles | None:
        """The planes within a radius, or None if there are more than `most`."""
        table = np.empty((min(most, self.count**2 // 2), self._points.shape[1] + 1), np.float32)
        listed = list_planes(
            self._comparisons, self._starts, self._stratum, self._points, self._reach, radius, table
        )
        return None if listed < 0 else table[:listed]

    def radius_for(self, looks: float) -> float:
        """About the radius at which listing looks at so many pairs."""
        return _rounded(np.interp(looks, self._looks, _RADII))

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
