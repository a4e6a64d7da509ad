"""Population annealing on the exact criterion.

Walkers take exact line searches in random directions, choosing among a line's points by
temperature. Between stages the better walkers are copied, the temperature falls, and the ball
in which a walker roams takes the shape of the last stage's moves. Work is counted, never timed.
"""

from dataclasses import dataclass

import numpy as np

from rankreg._pairs import Pairs
from rankreg._ranks import sort_rows
from rankreg._types import Floats
from rankreg.kernels._walk import list_near_pairs, walk

P = dict(hot=0.5, cold=0.5, stages=10, moves=12, grow=2.0, select=0.6, keep=0.4, r0=1.0)

#: Work is counted in visits to a pair, about a nanosecond each.
_WORK_OF_MOVE = 500
_WORK_OF_WALK = 80_000
_WORK_OF_ROW = 80
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class _Walk:
    """Where a walker went: `steps` (moves, k) from `origin`, and the gain at each."""

    origin: Floats
    steps: Floats
    gains: Floats

    def point(self, move: int) -> Floats:
        gamma = self.origin + self.steps[move]
        return gamma / np.linalg.norm(gamma)


class Annealer:
    """Searches whitened pairs inside `walls @ gamma >= 0`, and remembers the best point seen."""

    def __init__(self, pairs: Pairs, walls: Floats, start: Floats, rng: np.random.Generator):
        self._pairs, self._walls, self._rng = pairs, walls, rng
        self._strata = pairs.ranking.stratum if len(pairs.ranking.starts) > 2 else None
        self._unit = pairs.total / pairs.size
        self._k = len(start)
        self._work = 0.0
        self.best, self.worth = start, pairs.count(start)

    def run(self, budget: float) -> None:
        """Spend about `budget` work on one cooling, from the best point so far."""
        moves = P["moves"] * self._k
        stages = int(np.clip(budget / (8 * self._work_of_walk(moves, 0)), 3, P["stages"]))
        most = int(np.clip(budget / stages / moves, 256, 400_000))
        self._table = np.empty((self._k + 2, min(most, self._pairs.size + 1) | 8), np.float32)
        hot, radius = self._first_stage()
        cooling = min(P["cold"] * self._unit / hot, 0.5) ** (1 / (stages - 1))
        temperature, shape = hot, radius * np.eye(self._k)
        points, worths = [self.best], np.array([self.worth])
        for stage in range(stages):
            if self.worth >= self._pairs.total:
                break
            odds = np.exp(P["select"] * (worths - worths.max()) * (1 - cooling) / temperature)
            odds = np.cumsum(odds) / odds.sum()
            walks: list[_Walk] = []
            ends = []
            limit = self._work + budget / stages
            while self._work < limit:
                parent = np.searchsorted(odds, (0.5 + len(walks) * _GOLDEN) % 1)
                taken, shrunk = self._walk(points[parent], shape, moves, temperature)
                shape = shape * shrunk
                walks.append(taken)
                ends.append(self._score(taken, worths[parent]))
            points, worths = [taken.point(-1) for taken in walks], np.array(ends)
            if P.get("v"):
                print(
                    stage,
                    f"T {temperature:.2f} walkers {len(walks)} listed {self._listed} r {np.linalg.norm(shape) / self._k**0.5:.4f} mean {worths.mean():.0f} best {self.worth}",
                )
            shape = self._reshape(shape, walks, cooling)
            temperature *= cooling
        self._settle(shape, moves)

    def _first_stage(self) -> tuple[float, float]:
        """The temperature at which local peaks melt, and the radius of a walk there.

        Noise in the count grows as the root of the pairs flipped and the fall from the peak as
        their square, so peaks differ by about the cube root of the discordant pairs. The
        curvature is that of Gaussian data of the same concordance.
        """
        total = self._pairs.total
        hot = P["hot"] * self._unit * max((total - self.worth) / self._unit, 8) ** (1 / 3)
        angle = np.pi * np.clip(1 - self.worth / total, 1e-3, 0.45)
        curvature = total / (np.pi * np.tan(angle))
        radius = P["r0"] * np.sqrt(2 * (self._k + 2) * hot / curvature)
        return hot, min(radius, 1.5)

    def _walk(
        self, origin: Floats, shape: Floats, moves: int, temperature: float
    ) -> tuple[_Walk, float]:
        """One walk, and the factor by which its ball had to shrink for the pairs to fit."""
        pairs = self._pairs
        index = pairs.x @ origin
        order = np.argsort(index) if self._strata is None else sort_rows(index, self._strata)[0]
        axes = shape - np.outer(origin, origin @ shape)
        index, slopes = index[order], np.take(pairs.x, order, axis=0) @ axes
        reach = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
        shrunk = 1.0
        while True:
            listed, looked = list_near_pairs(
                pairs.ranking, order, index, slopes, reach, self._table
            )
            self._work += (2 + self._k / 2) * looked
            if listed >= 0 or shrunk < 1e-9:
                break
            shrunk, axes, slopes, reach = shrunk / 2, axes / 2, slopes / 2, reach / 2
        directions = self._rng.standard_normal((moves, self._k))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        path, gains = walk(
            self._table,
            max(listed, 0),
            self._walls @ axes,
            self._walls @ origin,
            directions,
            self._rng.random((moves, 3)),
            float(temperature),
        )
        self._listed = listed
        self._work += self._work_of_walk(moves, max(listed, 0))
        return _Walk(origin, path @ axes.T, gains), shrunk

    def _work_of_walk(self, moves: int, listed: int) -> float:
        setting_up = _WORK_OF_WALK + _WORK_OF_ROW * len(self._pairs.x)
        return setting_up + moves * (_WORK_OF_MOVE + listed * (0.6 + self._k / 16))

    def _score(self, taken: _Walk, worth: float) -> float:
        """The worth at a walk's end. A new best point is recounted in double precision."""
        peak = int(np.argmax(taken.gains))
        if worth + taken.gains[peak] > self.worth + 1e-6 * self._unit:
            recount = self._offer(taken.point(peak))
            worth = recount - taken.gains[peak]
        return worth + taken.gains[-1]

    def _offer(self, gamma: Floats, on_tie: bool = False) -> float:
        worth = self._pairs.count(gamma)
        margin = 1e-9 * self._unit
        if worth > self.worth + (-margin if on_tie else margin):
            self.best, self.worth = gamma, worth
        return worth

    def _reshape(self, shape: Floats, walks: list[_Walk], cooling: float) -> Floats:
        """A ball somewhat wider than the walkers' moves, allowing for the next temperature."""
        k = self._k
        steps = np.vstack([taken.steps[len(taken.steps) // 4 :] for taken in walks])
        seen = steps.T @ steps / len(steps) * (k + 2) * P["grow"] * cooling
        size = np.trace(seen) / (k - 1)
        if not size > 0:
            return shape / 2
        radial = np.outer(self.best, self.best)
        old = (np.eye(k) - radial) @ shape
        old = old @ old.T
        keep = max(P["keep"], 1 / (1 + len(steps) / (8 * k * k)))
        cov = (1 - keep) * seen + keep * old * (np.trace(seen) / np.trace(old)) + size * radial
        variances, axes = np.linalg.eigh(cov)
        return (axes * np.sqrt(np.clip(variances, 1e-6 * size, 2.25))) @ axes.T

    def _settle(self, shape: Floats, moves: int) -> None:
        """Quench the best point, then move it to the middle of its cell, away from any tie."""
        taken, _ = self._walk(self.best, shape, moves, 1e-6 * self._unit)
        self._score(taken, self.worth)
        level = taken.steps[taken.gains >= taken.gains.max()]
        middle = taken.origin + level.mean(axis=0)
        self._offer(middle / np.linalg.norm(middle), on_tie=True)
