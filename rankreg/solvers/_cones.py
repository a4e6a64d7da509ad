"""A region cut into convex cones, each with the pairs and its own walls as hyperplanes."""

from dataclasses import dataclass

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg.solvers._columns import standardize
from rankreg.solvers._planes import Planes, generic, list_pairs, merge_parallel, unit
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._proof import conclude


@dataclass(frozen=True, eq=False)
class Cone:
    """The part of a region that has one sign of the anchor, or the whole sphere.

    Attributes
    ----------
    planes : the pairs and the walls.
    ceiling : the worth of a direction that loses no plane.
    start : (r,) the caller's start, moved off any wall or tie.
    sign : the anchor's.
    room : a distance from the walls that some direction keeps.
    """

    planes: Planes
    ceiling: float
    start: Floats
    sign: int
    room: float
    _to_beta: Floats
    _region: Region

    @classmethod
    def all_of(cls, pairs: Pairs, region: Region, start: Floats) -> list["Cone"]:
        """The cones that make up a region, that of the start first."""
        if region.free:
            return [cls._of(pairs, region, start, 1, np.empty((0, len(start))))]
        walls = dict(zip(region.signs, region.cones(len(start)), strict=True))
        signs = sorted(walls, key=lambda sign: -sign * start[region.anchor])
        return [cls._of(pairs, region, region.clip(start, s), s, walls[s]) for s in signs]

    @classmethod
    def _of(cls, pairs: Pairs, region: Region, start: Floats, sign: int, walls: Floats) -> "Cone":
        fold = np.eye(len(start))
        loose = np.ones(len(start), dtype=bool)
        if region.lower is not None and region.upper is not None:
            # A coefficient held at one value joins the anchor's column, so that cells stay open.
            loose = region.lower < region.upper
            fold[~loose, region.anchor] = sign * region.lower[~loose]
        fold = fold[:, loose]
        x, scale, rounding = standardize(pairs.x @ fold if not loose.all() else pairs.x)
        walls = walls @ fold
        walls = unit(walls[walls.any(axis=1)] / scale)
        normals, worth, sure = merge_parallel(*list_pairs(pairs, x), rounding)

        spread = np.ones(len(start))
        spread[loose] = scale
        inside = unit(_inside(region, sign, spread)[loose] * scale)
        planes = Planes.framed(
            np.concatenate((normals, walls)),
            np.concatenate((worth, np.full(len(walls), np.inf))),
            unit(start[loose] * scale) + 1e-7 * inside,
            rounding,
            len(scale),
        )
        inside = unit(np.linalg.lstsq(planes.basis, inside, rcond=None)[0])
        room = float((planes.normals[len(normals) :] @ inside).min(initial=1.0))
        first_axis = np.eye(planes.basis.shape[1])[0]
        to_beta = (fold / scale) @ planes.basis
        return cls(planes, sure + float(worth.sum()), first_axis, sign, room, to_beta, region)

    def beta(self, point: Floats) -> Floats:
        """The coefficients, in the caller's units, of a direction deep in the cell of `point`."""
        beta = self._to_beta @ self.planes.centred(point)
        return beta if self._region.free else self._region.clip(beta, self.sign)


def _inside(region: Region, sign: int, spread: Floats) -> Floats:
    """A generic direction well inside the region."""
    share = generic(len(spread))
    if region.free:
        return share / spread
    reach = spread[region.anchor] / spread
    low, high = -reach, reach
    if region.lower is not None and region.upper is not None:
        nearest = np.clip(0.0, region.lower, region.upper)
        low = np.maximum(region.lower, nearest - reach)
        high = np.minimum(region.upper, nearest + reach)
    point = low + share * (high - low)
    point[region.anchor] = sign
    return point


def conclude_cones(
    pairs: Pairs, points: dict[Cone, Floats], start: Floats, bound: float, iterations: int
) -> Solution:
    """The solution at the best of each cone's best point, or at the start if that is better."""
    for cone in points:
        if cone.room <= 4 * cone.planes.tolerance:  # no search could see between the walls
            bound = max(bound, cone.ceiling)
    cone = max(points, key=lambda cone: cone.ceiling - cone.planes.loss(points[cone]))
    solution = conclude(pairs, cone.beta(points[cone]), bound, iterations)
    if not solution.optimal and pairs.count(start) > pairs.count(solution.beta):
        return conclude(pairs, start, bound, iterations)
    return solution
