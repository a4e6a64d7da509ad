"""The maximizer of the smoothed criterion, at the bandwidth that its own variance induces.

After Zhang, Jin, Shao and Ying (arXiv:1302.6651). The bandwidth is the standard error of the
difference in index of two neighbouring rows, so estimate and variance are iterated together.
"""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._smoothed import Smoothed
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers.search._ascent import Curvature, ascend
from rankreg.solvers.search._coordinates import SearchCoordinates, coordinates_at
from rankreg.utils._types import Floats

#: In standard deviations of the index: half that of the difference of two rows. A wider kernel
#: would average over most of the sample. benchmarks/constants.py varies it.
WIDEST = 0.5**0.5
#: The variance counts at least this many columns. With fewer, the bandwidth is no wider than the
#: local peaks, and collapses onto one of them. benchmarks/constants.py varies it.
LEAST_COLUMNS = 8
#: The first bandwidth, in units of sqrt(columns / rows), is that of a moderate association. It
#: changes by at most `_STRIDE` times a round, and has settled once by less than `_SETTLED`.
_FIRST, _STRIDE, _SETTLED = 2, 3, 0.05
#: A guard against an endless loop.
_MOST_ROUNDS = 12
#: A climb ends on a step of this many bandwidths, which is about as many standard errors. While
#: the bandwidth is still moving, a rough one will do.
_TOLERANCE, ROUGH_TOLERANCE = 1e-4, 0.03
#: Under this share of the usual curvature, a direction's own variance is worth computing.
_GAP = 0.1


@dataclass(frozen=True, eq=False)
class SmoothedSolution(Solution):
    """A smooth maximum, and its `bandwidth` in standard deviations of the index. That is
    the one `induced` by the variance, unless a floor or the ceiling holds it."""

    bandwidth: float = WIDEST
    induced: float = WIDEST


def smooth_near(
    pairs: Pairs, region: Region, beta: Floats, bandwidth: float | None = None
) -> SmoothedSolution:
    """The smooth maximum that is reached from `beta`, by default at its own bandwidth."""
    coords = coordinates_at(pairs, region, beta)
    if len(coords.start) == 1:
        found = SmoothedSolution(max(coords.start, -coords.start, key=coords.pairs.count))
        found = found if region.free else SmoothedSolution(coords.first)
    elif bandwidth is None:
        found = induce(coords)[0]
    else:
        curvature = Curvature.at(coords, coords.first, bandwidth)
        gamma, converged, _ = ascend(coords, curvature, coords.first, bandwidth, _TOLERANCE)
        found = SmoothedSolution(gamma, converged, bandwidth=bandwidth)
    return replace(found, beta=coords.basis @ found.beta)


def induce(coords: SearchCoordinates) -> tuple[SmoothedSolution, Curvature]:
    """Climb, and set the bandwidth from the variance there, until the two agree.

    The variance is that of a sample with one observation for each distinct row of predictors.
    Repeated rows shrink the sampling error, but not the steps that have to be smoothed away.
    """
    pairs, gamma, rounds = coords.pairs, coords.first, 0
    share = max(len(gamma) - 1, LEAST_COLUMNS) / pairs.distinct
    bandwidth = min(WIDEST, _FIRST * np.sqrt(share))
    low, high, settled = 0.0, np.inf, False
    curvature = Curvature.at(coords, gamma, bandwidth)
    while not settled and (rounds := rounds + 1) < _MOST_ROUNDS:
        gamma = ascend(coords, curvature, gamma, bandwidth, ROUGH_TOLERANCE, rough=True)[0]
        curvature = Curvature.at(coords, gamma, bandwidth)
        induced = np.sqrt(2 * pairs.repeats * _variance(pairs, gamma, bandwidth, curvature))
        # With next to no noise the variance falls with the bandwidth, until no row has a neighbour.
        wanted = max(induced, share)
        low, high = (bandwidth, high) if wanted > bandwidth else (low, bandwidth)
        wanted = np.clip(wanted, bandwidth / _STRIDE, min(WIDEST, bandwidth * _STRIDE))
        if not low <= wanted <= high:
            wanted = np.sqrt(low * high)
        settled, bandwidth = abs(wanted / bandwidth - 1) < _SETTLED, float(wanted)
    gamma, converged, _ = ascend(coords, curvature, gamma, bandwidth, _TOLERANCE)
    return SmoothedSolution(
        gamma, converged, rounds, bandwidth=bandwidth, induced=induced
    ), curvature


def _variance(pairs: Pairs, gamma: Floats, bandwidth: float, curvature: Curvature) -> float:
    """The sum of the coefficients' variances, as if each column were noise. Where a direction is
    much flatter than that, as across a gap in the index, their own sum if it is larger."""
    smoothed = Smoothed(pairs, gamma, bandwidth)
    variance = max(len(gamma) - 1, LEAST_COLUMNS) * smoothed.plain_variance
    if curvature.values[0] < _GAP * curvature.usual:
        return max(variance, smoothed.model_variance())
    return variance
