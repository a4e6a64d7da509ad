"""The pairs as hyperplanes through the origin, and the convex cones of a region that they cut."""

from dataclasses import dataclass

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.solvers._problem import Region
from rankreg.solvers.direct._certificate import TOLERANCE, conclude, slack, standardize
from rankreg.solvers.direct._separate import widest_margin
from rankreg.utils._types import Floats

#: A start that loses at most this share is checked for separation.
_NEARLY_ALL = 0.005


@dataclass(frozen=True, eq=False)
class Planes:
    """A direction loses a plane's weight unless it lies on the plane's positive side.

    Attributes
    ----------
    normals : (p, r) of unit length and full rank.
    pair_weight : (p,) positive; infinite for a constraint of the region.
    basis : (k, r) takes a point of these coordinates back to those the planes were given in.
    rounding : the error to expect in an entry of `normals`.
    """

    normals: Floats
    pair_weight: Floats
    basis: Floats
    rounding: float

    @classmethod
    def framed(
        cls, normals: Floats, pair_weight: Floats, toward: Floats, rounding: float, rank: int
    ) -> "Planes":
        """Whiten unit normals, in at most `rank` dimensions, and turn the first axis `toward`."""
        if not len(normals):
            return cls(np.empty((0, 1)), pair_weight, toward[:, None], rounding)
        _, size, axes = np.linalg.svd(np.linalg.qr(normals, mode="r"), full_matrices=False)
        rank = min(rank, int((size > max(TOLERANCE, rounding) * np.sqrt(len(normals))).sum()))
        size, axes = size[: max(rank, 1)], axes[: max(rank, 1)]
        # A generic turn keeps the centres of boxes off the planes of discrete columns.
        frame = axes @ generic(len(toward), len(size))
        frame[:, 0] = 1e-12 * frame[:, 0] + unit(size * (axes @ toward))
        turn, triangle = np.linalg.qr(frame)
        basis = (axes.T / size) @ (turn * np.where(np.diag(triangle) < 0, -1, 1))
        return cls(
            unit(normals @ basis), pair_weight, basis, min(rounding * size[0] / size[-1], 1e-6)
        )

    @property
    def tolerance(self) -> float:
        """How far from a plane a point must be to count as on its positive side."""
        return max(TOLERANCE, self.rounding)

    def loss(self, point: Floats) -> float:
        """The weight that a direction loses."""
        return float(self.pair_weight[self.normals @ unit(point) <= self.tolerance].sum())

    def flawless(self) -> Floats | None:
        """A direction that loses nothing, if there is one: the nearest point of the normals' hull.

        Branching is slow to find such a narrow cell among many predictors.
        """
        point = widest_margin(self.normals, np.ones(len(self.pair_weight)))
        return point if self.loss(point) == 0 else None

    def centred(self, point: Floats) -> Floats:
        """A direction deep inside the cell of `point`, by halving chords along the axes."""
        point = unit(point)
        side = self.normals @ point
        clear = np.abs(side) > self.tolerance
        facing = self.normals[clear].T * np.sign(side[clear])
        side = np.abs(side[clear])
        for axis in 3 * [*range(1, len(point)), 0]:
            rate = facing[axis] / side
            step = (1 / -rate.min(initial=-2.0) - 1 / rate.max(initial=2.0)) / 2
            point[axis] += step
            side = side + step * facing[axis]
        return point


def unit(vectors: Floats) -> Floats:
    """Each vector along the last axis at unit length; a zero stays zero."""
    length = np.sqrt(np.einsum("...j,...j", vectors, vectors))[..., None]
    return vectors / np.where(length > 0, length, 1.0)


def generic(*shape: int) -> Floats:
    """Fixed numbers between 0.25 and 0.75 that bear no relation to any data."""
    return np.random.default_rng(0).uniform(0.25, 0.75, shape)


def list_pairs(pairs: Pairs, x: Floats) -> tuple[Floats, Floats]:
    """The unit difference in `x`, and the weight, of each pair that some direction can order."""
    comparisons = pairs.comparisons
    first = comparisons.starts[comparisons.stratum]
    below = pairs.first_of_level - first
    high = np.repeat(np.arange(len(x)), below)
    low = np.arange(len(high)) - np.repeat(np.cumsum(below) - below - first, below)
    pair_weight = comparisons.weight[high] * comparisons.lower[low]
    if comparisons.scored:
        pair_weight *= comparisons.score[high] - comparisons.score[low]
    same = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    keep = (pair_weight > 0) & (same[high] != same[low])
    return unit(np.take(x, high[keep], axis=0) - np.take(x, low[keep], axis=0)), pair_weight[keep]


def merge_parallel(
    normals: Floats, pair_weight: Floats, rounding: float, opposite: bool = True
) -> tuple[Floats, Floats, float]:
    """Add up pairs with one normal, and cancel those with `opposite` normals against each other.

    Off the plane one of two opposite pairs is concordant, so the lesser weight is sure: the third
    value returned is its sum.
    """
    if not len(pair_weight):
        return normals, pair_weight, 0.0
    key = normals @ generic(normals.shape[1])
    side = np.where((key < 0) & opposite, -1.0, 1.0)
    order = np.argsort(key * side)
    key, side, pair_weight = (key * side)[order], side[order], pair_weight[order]
    normals = np.take(normals, order, axis=0) * side[:, None]
    tolerance = max(TOLERANCE / 10, rounding)
    near = np.flatnonzero(np.diff(key) <= tolerance * normals.shape[1])
    new = np.ones(len(key), dtype=bool)
    new[near + 1] = np.abs(normals[near + 1] - normals[near]).max(axis=1) > tolerance
    firsts = np.flatnonzero(new)
    forward = np.add.reduceat(pair_weight * (side > 0), firsts)
    backward = np.add.reduceat(pair_weight * (side < 0), firsts)
    net = forward - backward
    keep = net != 0
    normals = np.take(normals, firsts[keep], axis=0) * np.sign(net[keep])[:, None]
    return normals, np.abs(net[keep]), float(np.minimum(forward, backward).sum())


def cube_faces(rank: int) -> tuple[Floats, Floats]:
    """The centres and half-widths of the faces of a cube, which meet every direction."""
    axes = np.repeat(np.eye(rank), 2, axis=0)
    return axes * np.tile([1.0, -1.0], rank)[:, None], 1 - axes


@dataclass(frozen=True, eq=False)
class Cone:
    """The part of a region that has one sign of the anchor, or the whole sphere.

    Attributes
    ----------
    planes : the pairs and the constraints.
    ceiling : the objective of a direction that loses no plane.
    start : (r,) the caller's start, moved off any constraint or tie; or one that loses nothing.
    sign : the anchor's.
    inside : (r,) a direction well inside the constraints.
    given_objective : what the caller's start wins by more than rounding, where it stands.
    """

    planes: Planes
    ceiling: float
    start: Floats
    sign: int
    inside: Floats
    given_objective: float
    _to_beta: Floats
    _region: Region

    @classmethod
    def all_of(cls, pairs: Pairs, region: Region, start: Floats) -> list["Cone"]:
        """The cones that make up a region, that of the start first."""
        if region.free:
            return [cls._of(pairs, region, start, 1, np.empty((0, len(start))))]
        constraints = dict(zip(region.signs, region.cones(len(start)), strict=True))
        signs = sorted(constraints, key=lambda sign: -sign * start[region.anchor])
        return [cls._of(pairs, region, region.clip(start, s), s, constraints[s]) for s in signs]

    @classmethod
    def _of(
        cls, pairs: Pairs, region: Region, start: Floats, sign: int, constraints: Floats
    ) -> "Cone":
        fold = np.eye(len(start))
        loose = np.ones(len(start), dtype=bool)
        if region.lower is not None and region.upper is not None:
            # A coefficient held at one value joins the anchor's column, so that cells stay open.
            loose = region.lower < region.upper
            fold[~loose, region.anchor] = sign * region.lower[~loose]
        fold = fold[:, loose]
        x, scale, rounding = standardize(pairs.x @ fold if not loose.all() else pairs.x)
        constraints = constraints @ fold
        constraints = unit(constraints[constraints.any(axis=1)] / scale)
        normals, pair_weight, sure = merge_parallel(*list_pairs(pairs, x), rounding)

        spread = np.ones(len(start))
        spread[loose] = scale
        inside = unit(_inside(region, sign, spread)[loose] * scale)
        given = unit(start[loose] * scale)
        planes = Planes.framed(
            np.concatenate((normals, constraints)),
            np.concatenate((pair_weight, np.full(len(constraints), np.inf))),
            given + 1e-7 * inside,
            rounding,
            len(scale),
        )
        first, better = np.eye(planes.basis.shape[1])[0], None
        if 0 < planes.loss(first) <= _NEARLY_ALL * pair_weight.sum():
            better = planes.flawless()
        return cls(
            planes=planes,
            ceiling=sure + float(pair_weight.sum()),
            start=first if better is None else better,
            sign=sign,
            inside=unit(np.linalg.pinv(planes.basis) @ inside),
            given_objective=sure + float(pair_weight[normals @ given > planes.tolerance].sum()),
            _to_beta=(fold / scale) @ planes.basis,
            _region=region,
        )

    @property
    def hollow(self) -> bool:
        """Whether the constraints are too close for any search to see between them."""
        constraints = self.planes.normals[np.isinf(self.planes.pair_weight)]
        return bool((constraints @ self.inside <= 4 * self.planes.tolerance).any())

    def off_constraints(self, point: Floats) -> Floats:
        """A direction strictly inside the constraints, near a point that may lie on one."""
        steps = (unit(point) + step * self.inside for step in 10.0 ** np.arange(-9, 0))
        return min(steps, key=self.planes.loss)

    def beta(self, point: Floats) -> Floats:
        """The coefficients, in the caller's units, of a direction deep in the cell of `point`."""
        beta = self._to_beta @ self.planes.centred(point)
        if self._region.free:
            return beta
        # Coefficients held at one value tie rows for good. Short mantissas keep sums over whole
        # numbers exact, so that rounding does not break those ties.
        mantissa, exponent = np.frexp(self._region.clip(beta, self.sign))
        return self._region.clip(np.ldexp(np.round(mantissa * 2.0**38), exponent - 38), self.sign)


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
    bound = max([bound, *(cone.ceiling for cone in points if cone.hollow)])
    cone = max(points, key=lambda cone: cone.ceiling - cone.planes.loss(points[cone]))
    solution = conclude(pairs, cone.beta(points[cone]), bound, iterations)
    # Past a proof, the start's count may owe its lead to ties that rounding happened to break.
    start_objective = next(iter(points)).given_objective if solution.optimal else pairs.count(start)
    if start_objective > pairs.count(solution.beta) + slack(pairs):
        return conclude(pairs, start, bound, iterations)
    return solution
