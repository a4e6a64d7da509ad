"""One sign of the anchor at a time, in coordinates that are free of units."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.core._sorting import centred
from rankreg.core._whiten import OutlyingColumn, Whitened
from rankreg.solvers._problem import NO_PROGRESS, Region, SearchProgress
from rankreg.solvers.direct._separate import widest_margin
from rankreg.utils._types import Floats

S = TypeVar("S", bound=Solution)
L = TypeVar("L", bound="LocalSolution")
#: So many rows for each column give the curvature to within about a tenth.
_ROWS_A_COLUMN = 250


@dataclass(frozen=True, eq=False)
class LocalSolution(Solution):
    """The highest local maximum that a search met. `rivals` are the directions of the others."""

    rivals: tuple[Floats, ...] = ()


@dataclass(frozen=True, eq=False)
class SearchCoordinates:
    """A search over gamma with `constraints @ gamma >= 0`, where beta = `basis @ gamma`.

    Attributes
    ----------
    pairs : with the columns that gamma multiplies.
    constraints : (w, k) of unit length; the cone has an interior.
    start : (k,) least squares on the ranks, inside the cone.
    given : (k,) the caller's start, inside the cone, or None.
    outlying : the columns with outliers, where the coordinates are whitened.
    report : tells the `monitor` that a step has ended, and at which gamma the search stands.
        A gamma reported with a `part` is kept beside the later ones.
    """

    pairs: Pairs
    basis: Floats
    constraints: Floats
    start: Floats
    given: Floats | None
    outlying: tuple[OutlyingColumn, ...] = ()
    monitor: SearchProgress = NO_PROGRESS
    report: Callable[..., None] = lambda gamma, part=0: None

    @cached_property
    def subsample(self) -> Pairs:
        """A subsample of whitened pairs, on which to judge the criterion's shape."""
        return self.pairs.thinned(_ROWS_A_COLUMN * len(self.start))

    @property
    def first(self) -> Floats:
        """(k,) where a search begins: the caller's start, if there is one."""
        return self.start if self.given is None else self.given

    def span(self, gamma: Floats, direction: Floats) -> tuple[float, float]:
        """The values of t for which gamma + t * direction stays inside the cone."""
        room, opening = np.maximum(self.constraints @ gamma, 0), self.constraints @ direction
        behind, ahead = opening > 0, opening < 0
        return (
            np.max(-room[behind] / opening[behind], initial=-np.inf),
            np.min(-room[ahead] / opening[ahead], initial=np.inf),
        )


def search_each_sign(
    pairs: Pairs,
    region: Region,
    start: Floats | None,
    search: Callable[[SearchCoordinates], Solution],
    *,
    whiten: bool,
    monitor: SearchProgress,
) -> Solution:
    """Run a search for each sign that the region allows, and keep the best.

    The columns are whitened or, for methods that move one coefficient at a time, standardized.
    """
    k = pairs.x.shape[1]
    found = []

    def in_units(basis: Floats, sign: int, gamma: Floats) -> Floats:
        return basis @ gamma if region.free else region.clip(basis @ gamma, sign)

    def report(basis: Floats, sign: int, gamma: Floats, part: int = 0) -> None:
        monitor.step((sign, part), in_units(basis, sign, gamma))

    for sign, constraints in zip(region.signs, region.cones(k), strict=False):
        given = start if start is None or region.free else region.clip(start, sign)
        coords = _coordinates(pairs, _free_columns(region, sign, k), constraints, given, whiten)
        if len(coords.start) > 1:
            coords = replace(coords, monitor=monitor, report=partial(report, coords.basis, sign))
            monitor.step((sign, "start"), in_units(coords.basis, sign, coords.first))
            solution = search(coords)
        else:
            allowed = [g for g in np.array([[1.0], [-1.0]]) if (coords.constraints @ g >= 0).all()]
            best = max(allowed, key=coords.pairs.count)
            solution = Solution(best, trace=np.array([coords.pairs.count(best)]))
        if isinstance(solution, LocalSolution):
            solution = replace(solution, rivals=tuple(coords.basis @ g for g in solution.rivals))
        found.append(replace(solution, beta=in_units(coords.basis, sign, solution.beta)))
    return best_of(found, pairs)


def best_of(found: Sequence[S], pairs: Pairs) -> S:
    """The solution that orders the most pairs. One alone is not counted."""
    return found[0] if len(found) == 1 else max(found, key=lambda s: pairs.count(s.beta))


def with_rivals(best: L, others: Iterable[Floats], distance: float) -> L:
    """The solution, with those other local maxima that lie `distance` from it and each other."""
    kept = [best.beta]
    for gamma in others:
        if np.linalg.norm(kept - gamma, axis=1).min() > distance:
            kept.append(gamma)
    return replace(best, rivals=tuple(kept[1:]))


def coordinates_at(pairs: Pairs, region: Region, beta: Floats) -> SearchCoordinates:
    """Whitened coordinates for the part of the region that holds `beta`, which is `given`."""
    k, sign = len(beta), 1 if region.free or beta[region.anchor] > 0 else -1
    constraints = (region if region.free else replace(region, signs=(sign,))).cones(k)[0]
    return _coordinates(pairs, _free_columns(region, sign, k), constraints, beta, whiten=True)


def into_cone(gamma: Floats, constraints: Floats) -> Floats:
    """The nearest unit vector just inside `constraints @ gamma >= 0`."""
    gamma = gamma / np.linalg.norm(gamma)
    if len(constraints) and (constraints @ gamma).min() <= 0:
        from scipy.optimize import nnls

        inside = widest_margin(constraints, np.ones(len(constraints)))
        gamma = gamma + constraints.T @ nnls(constraints.T, -gamma)[0] + 1e-7 * inside
        gamma = gamma / np.linalg.norm(gamma)
    return gamma


def snapped(gamma: Floats, grain: float) -> Floats:
    """Round to a grid, so that last-bit differences in the data cannot grow along a search.

    The grid is offset irrationally, off the hyperplanes on which discrete columns tie.
    """
    return (np.round(gamma / grain) + np.cos(np.arange(1, len(gamma) + 1)) / 4) * grain


def _free_columns(region: Region, sign: int, k: int) -> Floats | None:
    """Where bounds pin coefficients to one value, a basis that folds them into the anchor."""
    if region.lower is None or not (region.lower == region.upper).any():
        return None
    pinned = region.lower == region.upper
    basis = np.eye(k)
    basis[pinned, region.anchor] = sign * region.lower[pinned]
    return basis[:, ~pinned]


def _coordinates(
    pairs: Pairs, folded: Floats | None, constraints: Floats, given: Floats | None, whiten: bool
) -> SearchCoordinates:
    if folded is not None:
        pairs, constraints = pairs.with_columns(pairs.x @ folded), constraints @ folded
        constraints = constraints[constraints.any(axis=1)]
        given = None if given is None else np.linalg.pinv(folded) @ given
    white = Whitened.of(pairs)
    basis, start = white.basis, white.start
    if whiten:
        pairs = white.pairs
    else:
        weight = pairs.comparisons.weight
        x = centred(pairs.x, weight, pairs.strata)
        spread = np.sqrt(weight @ x**2 / weight.sum())
        pairs, start = pairs.with_columns(x / spread), basis @ start * spread
        basis = np.diag(1 / spread)
    constraints = constraints @ basis
    constraints /= np.linalg.norm(constraints, axis=1, keepdims=True)
    return SearchCoordinates(
        pairs,
        basis if folded is None else folded @ basis,
        constraints,
        into_cone(snapped(start, 2.0**-24), constraints),
        None if given is None else into_cone(np.linalg.inv(basis) @ given, constraints),
        white.outlying if whiten else (),
    )
