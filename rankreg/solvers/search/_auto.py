"""The default solver: smooth the criterion's steps, and sharpen them while maximizing.

It starts at each smooth peak and narrows the bandwidth, on all the rows, and does the same at the
peaks that outliers raise. Then it lists the planes nearby at which pairs change order, and swarms
of walkers carry on with those alone, down to single cells. Each part ends once its gains are
negligible. Work is counted, never timed.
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
    LocalSolution,
    SearchCoordinates,
    best_of,
    into_cone,
    search_each_sign,
    snapped,
    with_rivals,
)
from rankreg.solvers.search._neighbourhood import Neighbourhood
from rankreg.solvers.search._outliers import outlier_peaks
from rankreg.solvers.search._smoothed import (
    Curvature,
    SmoothedSolution,
    ascend,
    smooth_peaks,
    unless_drifted,
)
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
#: The planes in a table, and in the tables of a round's swarms together. A swarm's own overhead
#: costs as much as `_OVERHEAD` planes, and the recount of its answer a plane for every few rows.
_TABLE, _WORK, _OVERHEAD, _ROWS_A_PLANE = 50_000, 70_000, 1200, 3
#: In fewer dimensions, swarms need fewer planes; with more columns, each plane costs them more.
_FEW_DIMENSIONS, _MANY_COLUMNS = 4, 12
#: The most rounds of swarms. To earn another, each must gain four times what the last had to.
_ROUNDS = 6
#: So many of the peaks that outliers raise are followed up.
_OUTLIER_STARTS = 3
#: Separation is worth looking for where this share of a subsample's pairs is concordant.
_NEARLY_ALL = 0.97


@dataclass(frozen=True, eq=False)
class SearchedSolution(LocalSolution):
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
        found: list[SearchedSolution] = []
        peaks = smooth_peaks(coords, math.ceil(effort))
        for peak, curvature in reversed(peaks):
            if found:  # so that an interrupt can still fall back on it
                coords.report(found[-1].beta, len(found))
            found.append(sharpen(coords, peak, curvature))
        others = [gamma for each in found for gamma in (each.beta, *each.rivals)]
        first = peaks[0][0]
        best = best_of(found, coords.pairs)
        return with_rivals(best, [*others, *first.rivals], first.bandwidth / 2)

    def sharpen(
        coords: SearchCoordinates, peak: SmoothedSolution, curvature: Curvature
    ) -> SearchedSolution:
        gamma = _narrow(coords, peak.beta, peak.bandwidth, curvature, negligible)
        gamma = unless_drifted(coords, gamma, [peak.beta, coords.start], peak.bandwidth)
        higher, rivals = _past_outliers(coords, gamma, peak, curvature.usual, negligible)
        if higher is not gamma:
            gamma, curvature = higher, Curvature.at(coords, higher, peak.bandwidth)
        if coords.subsample.count(gamma) >= _NEARLY_ALL * coords.subsample.total:
            widest = separate(coords.pairs, coords.constraints, gamma)
            if widest is not None:
                return SearchedSolution(widest)
        if coords.given is not None:
            gamma = max(gamma, coords.given, key=coords.pairs.count)
        gamma = _swarm(coords, gamma, curvature, effort, negligible * pairs.total, seed, n_jobs)
        if np.linalg.norm(gamma - peak.beta) > 2 * min(peak.bandwidth, peak.induced):
            return SearchedSolution(gamma, rivals=rivals)
        peak = replace(peak, beta=coords.basis @ peak.beta, rivals=())
        return SearchedSolution(gamma, rivals=rivals, peak=peak)

    return search_each_sign(pairs, region, start, search, whiten=True, monitor=monitor)


def _narrow(
    coords: SearchCoordinates,
    start: Floats,
    bandwidth: float,
    curvature: Curvature,
    negligible: float,
) -> Floats:
    """Maximize at ever narrower bandwidths, until two in a row gain next to nothing, or until the
    bandwidth is well inside the local peaks, which are about (rows * curvature)^(-2/3) apart."""
    gamma, gains = start, [np.inf]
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
    return gamma if sum(gains[1:]) >= negligible / _CHEAPER else start


def _past_outliers(
    coords: SearchCoordinates,
    gamma: Floats,
    peak: SmoothedSolution,
    usual: float,
    negligible: float,
) -> tuple[Floats, tuple[Floats, ...]]:
    """The highest of gamma and the peaks that outliers raise, and then all of them.

    Such peaks are narrow, so even the smooth peak's lower rivals may win at a narrow bandwidth.
    From a higher peak the search looks again, since another column's outliers may add to it.
    """
    count_pairs, bandwidth, peaks = coords.pairs.count, peak.bandwidth, [gamma]
    rivals = sorted(peak.rivals, key=coords.subsample.count, reverse=True)[:_OUTLIER_STARTS]
    for _ in coords.outlying:
        found = []
        for start in [*outlier_peaks(coords, gamma, usual)[:_OUTLIER_STARTS], *rivals]:
            curvature = Curvature.at(coords, start, bandwidth / _NARROWER)
            end = _narrow(coords, start, bandwidth, curvature, negligible)
            found.append(max(start, end, key=count_pairs))
        peaks += found
        if not found or (best := max(gamma, *found, key=count_pairs)) is gamma:
            break
        gamma, rivals = best, []
    return gamma, tuple(peaks)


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
    pairs, most = coords.pairs, max(int(_TABLE * min(effort, effort**0.5)), _OVERHEAD)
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
        cost = len(near.table) + _OVERHEAD + len(pairs.x) / _ROWS_A_PLANE
        swarms = 2 * max(1, round(effort * _WORK / cost / 2))
        coords.monitor.expect(swarms)
        for point in in_threads(near.search, zip(rng.spawn(swarms), turns, strict=False), n_jobs):
            if (found := pairs.count(point)) > objective:
                gamma, objective = point, found
            coords.report(gamma)
        if objective - before < negligible * 4**later and not near.trend.any():
            break
    return gamma
