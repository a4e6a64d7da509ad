"""One sign of the anchor at a time, in coordinates that are free of units."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rankreg._pairs import Pairs
from rankreg._types import Floats
from rankreg._whiten import Whitened, centred
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._separate import widest_margin


@dataclass(frozen=True, eq=False)
class Chart:
    """A search over gamma with `walls @ gamma >= 0`, where beta = `basis @ gamma`.

    Attributes
    ----------
    pairs : with the columns that gamma multiplies.
    walls : (w, k) of unit length; the cone has an interior.
    start : (k,) least squares on the ranks, inside the cone.
    given : (k,) the caller's start, inside the cone, or None.
    """

    pairs: Pairs
    basis: Floats
    walls: Floats
    start: Floats
    given: Floats | None

    @property
    def lines(self) -> Floats:
        """(k, m) unit vectors, along each of which a single coefficient of beta changes."""
        rows = self.basis[self.basis.any(axis=1)]
        lines = np.linalg.pinv(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        return lines / np.linalg.norm(lines, axis=0)

    def span(self, gamma: Floats, direction: Floats) -> tuple[float, float]:
        """The values of t for which gamma + t * direction stays inside the cone."""
        room, opening = np.maximum(self.walls @ gamma, 0), self.walls @ direction
        behind, ahead = opening > 0, opening < 0
        return (
            np.max(-room[behind] / opening[behind], initial=-np.inf),
            np.min(-room[ahead] / opening[ahead], initial=np.inf),
        )


def search_charts(
    pairs: Pairs,
    region: Region,
    start: Floats | None,
    search: Callable[[Chart], Solution],
    *,
    whiten: bool,
) -> Solution:
    """Run a search for each sign that the region allows, and keep the best.

    The columns are whitened or, for methods that move one coefficient at a time, standardized.
    """
    k = pairs.x.shape[1]
    found = []
    for sign, walls in zip(region.signs, region.cones(k), strict=False):
        given = start if start is None or region.free else region.clip(start, sign)
        chart = _chart(pairs, _free_columns(region, sign, k), walls, given, whiten)
        if len(chart.start) > 1:
            solution = search(chart)
        else:
            allowed = [g for g in np.array([[1.0], [-1.0]]) if (chart.walls @ g >= 0).all()]
            best = max(allowed, key=chart.pairs.count)
            solution = Solution(best, trace=np.array([chart.pairs.count(best)]))
        beta = chart.basis @ solution.beta
        found.append(replace(solution, beta=beta if region.free else region.clip(beta, sign)))
    return found[0] if len(found) == 1 else max(found, key=lambda s: pairs.count(s.beta))


def into_cone(gamma: Floats, walls: Floats) -> Floats:
    """The nearest unit vector just inside `walls @ gamma >= 0`."""
    gamma = gamma / np.linalg.norm(gamma)
    if len(walls) and (walls @ gamma).min() <= 0:
        from scipy.optimize import nnls

        inside = widest_margin(walls, np.ones(len(walls)))
        gamma = gamma + walls.T @ nnls(walls.T, -gamma)[0] + 1e-7 * inside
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


def _chart(
    pairs: Pairs, folded: Floats | None, walls: Floats, given: Floats | None, whiten: bool
) -> Chart:
    if folded is not None:
        pairs, walls = replace(pairs, x=pairs.x @ folded), walls @ folded
        walls = walls[walls.any(axis=1)]
        given = None if given is None else np.linalg.pinv(folded) @ given
    white = Whitened.of(pairs)
    basis, start = white.basis, white.start
    if whiten:
        pairs = white.pairs
    else:
        weight = pairs.ranking.weight
        x = centred(pairs.x, weight, pairs.strata)
        spread = np.sqrt(weight @ x**2 / weight.sum())
        pairs, start = replace(pairs, x=x / spread), basis @ start * spread
        basis = np.diag(1 / spread)
    walls = walls @ basis
    walls /= np.linalg.norm(walls, axis=1, keepdims=True)
    return Chart(
        pairs,
        basis if folded is None else folded @ basis,
        walls,
        into_cone(snapped(start, 2.0**-24), walls),
        None if given is None else into_cone(np.linalg.inv(basis) @ given, walls),
    )
