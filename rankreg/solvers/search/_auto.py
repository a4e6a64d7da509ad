"""The default solver: smooth the criterion's steps, and sharpen them while climbing.

It starts at each smooth peak and narrows the bandwidth, on all the rows. Then it lists the planes
nearby at which pairs change order, and swarms of walkers carry on with those alone, down to single
cells. Either part ends once its gains are negligible. Work is counted, never timed.
benchmarks/_real_tables.py names the tables on which the constants were set.
"""

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.solvers._problem import NO_PROGRESS, Region, SearchProgress
from rankreg.solvers.direct._separate import separate
from rankreg.solvers.direct._sweep import solve_sweep
from rankreg.solvers.search._coordinates import (
    SearchCoordinates,
    best_of,
    into_cone,
    search_each_sign,
    snapped,
)
from rankreg.solvers.search._neighbourhood import Neighbourhood
from rankreg.solvers.search._smoothed import Curvature, SmoothedSolution, ascend, smooth_peaks
from rankreg.utils._types import Floats
from rankreg.utils._workers import in_threads

#: With two predictors and up to this many pairs, the exact sweep is as quick as a search.
_MOST_SWEPT = 10_000_000
#: A round of swarms is worth this gain in concordance, or more in a small sample: this much over
#: the observations, which is about a tenth of what one standard error in one coefficient costs.
_NEGLIGIBLE, _NEGLIGIBLE_TIMES_ROWS = 1e-6, 0.05
#: A narrower bandwidth costs this many times less than a round, and is worth as much less.
_CHEAPER = 20
#: The factor between bandwidths, and at each the shortest step, in bandwidths.
_NARROWER, _NARROW_TOLERANCE = 3, 0.1
#: The planes in a table, and in the tables of a round's swarms together. A swarm's own upkeep
#: costs as much as `_UPKEEP` planes, and the recount of its answer a plane for every few rows.
_TABLE, _WORK, _UPKEEP, _ROWS_A_PLANE = 50_000, 70_000, 1200, 3
#: In fewer dimensions, swarms need fewer planes; with more columns, each plane costs them more.
_FEW_DIMENSIONS, _MANY_COLUMNS = 4, 12
#: The most rounds of swarms. To earn another, each must gain four times what the last had to.
_ROUNDS = 6
#: Separation is worth looking for where this share of a subsample's pairs is concordant.
_NEARLY_ALL = 0.97


@dataclass(frozen=True, eq=False)
class SearchedSolution(Solution):
    """A maximum of the steps, and the smooth maximum, if that lies within a bandwidth or two."""

    peak: SmoothedSolution | None = None


def maximize(
    pairs: Pairs,
    region: Region,
    *,
    start: Floats | None = None,
    seed: int = 0,
    effort: float = 1.0,
    n_jobs: int = 1,
    monitor: SearchProgress = NO_PROGRESS,
) -> Solution:
    """Maximize the weight of the concordant pairs. The answer does not depend on `n_jobs`, and
    is never worse than a `start` that lies in the region."""
    if pairs.x.shape[1] == 2 and pairs.size <= _MOST_SWEPT * effort:
        return Solution(solve_sweep(pairs, region).beta)

    rows = max(pairs.comparisons.weight.sum(), len(pairs.x))
    negligible = max(_NEGLIGIBLE, _NEGLIGIBLE_TIMES_ROWS / rows) / effort

    def search(coords: SearchCoordinates) -> Solution:
        found: list[Solution] = []
        for peak, curvature in reversed(smooth_peaks(coords, math.ceil(effort))):
            if found:  # so that an interrupt can still fall back on it
                coords.report(found[-1].beta, len(found))
            found.append(sharpen(coords, peak, curvature))
        return best_of(found, coords.pairs)

    def sharpen(
        coords: SearchCoordinates, peak: SmoothedSolution, curvature: Curvature
    ) -> Solution:
        gamma = _unless_lost(coords, _narrow(coords, peak, curvature, negligible), peak)
        if coords.some.count(gamma) >= _NEARLY_ALL * coords.some.total:
            widest = separate(coords.pairs, coords.constraints, gamma)
            if widest is not None:
                return Solution(widest)
        if coords.given is not None:
            gamma = max(gamma, coords.given, key=coords.pairs.count)
        gamma = _swarm(coords, gamma, curvature, effort, negligible * pairs.total, seed, n_jobs)
        if np.linalg.norm(gamma - peak.beta) > 2 * min(peak.bandwidth, peak.induced):
            return Solution(gamma)
        return SearchedSolution(gamma, peak=replace(peak, beta=coords.basis @ peak.beta))

    return search_each_sign(pairs, region, start, search, whiten=True, monitor=monitor)


def _narrow(
    coords: SearchCoordinates, peak: SmoothedSolution, curvature: Curvature, negligible: float
) -> Floats:
    """Climb at ever narrower bandwidths, until two in a row gain next to nothing, or the bandwidth
    is well inside the local peaks, which are about (rows * curvature)^(-2/3) apart."""
    gamma, bandwidth, gains = peak.beta, peak.bandwidth, [np.inf]
    spacing = (coords.pairs.distinct * curvature.usual) ** (-2 / 3)
    while bandwidth > spacing / 12 and max(gains[-2:]) >= negligible / _CHEAPER:
        bandwidth /= _NARROWER
        gamma, _, gain = ascend(
            coords,
            curvature,
            gamma,
            bandwidth,
            _NARROW_TOLERANCE,
            rough=True,
            negligible=negligible,
        )
        grain = 2.0 ** np.round(np.log2(bandwidth) - 8)
        gamma = into_cone(snapped(gamma, grain), coords.constraints)
        gains.append(gain)
    return gamma if sum(gains[1:]) >= negligible / _CHEAPER else peak.beta


def _unless_lost(coords: SearchCoordinates, gamma: Floats, peak: SmoothedSolution) -> Floats:
    """The end of the climbs, or an earlier point that orders more pairs. Where a level decides all
    its pairs, a climb gains by stretching the index alone, and may drift in any direction."""
    some, earlier = coords.some, (peak.beta, coords.start)
    far = [point for point in earlier if np.linalg.norm(point - gamma) > peak.bandwidth]
    if not far:
        return gamma
    reached = some.count(gamma)
    rivals = [point for point in far if some.count(point) > reached]
    return max(gamma, *rivals, key=coords.pairs.count) if rivals else gamma


def _swarm(
    coords: SearchCoordinates,
    gamma: Floats,
    curvature: Curvature,
    effort: float,
    negligible: float,
    seed: int,
    n_jobs: int,
) -> Floats:
    """Send rounds of swarms from the best point, until one gains next to nothing."""
    effort *= min(1, (len(gamma) - 1) / _FEW_DIMENSIONS, _MANY_COLUMNS / len(gamma))
    pairs, most = coords.pairs, max(int(_TABLE * min(effort, effort**0.5)), _UPKEEP)
    # A table gains about the root of the sum of its squared weights. On a lattice, the heaviest
    # planes weigh about as much as the pairs whose predictors are equal.
    tied = pairs.counts(gamma).tied if pairs.distinct < len(pairs.x) else 0.0
    if max(tied, np.sqrt(most) * pairs.total / pairs.size) < negligible:
        return gamma
    objective, rng, turns = pairs.count(gamma), np.random.default_rng(seed), count()
    for later in range(_ROUNDS):
        near = Neighbourhood.of(
            coords, gamma, curvature, most, tied * (tied >= negligible and not later)
        )
        before = objective
        cost = len(near.table) + _UPKEEP + len(pairs.x) / _ROWS_A_PLANE
        swarms = 2 * max(1, round(effort * _WORK / cost / 2))
        coords.monitor.expect(swarms)
        for point in in_threads(near.search, zip(rng.spawn(swarms), turns, strict=False), n_jobs):
            if (found := pairs.count(point)) > objective:
                gamma, objective = point, found
            coords.report(gamma)
        if objective - before < negligible * 4**later and not near.trend.any():
            break
    return gamma
