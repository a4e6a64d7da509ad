"""The smoothed criterion's peaks, where it has several.

A few outliers in a column can raise a peak of their own, far from the highest, and lead least
squares to it. So other starts are tried on a subsample, and followed up if they lead higher.
"""

from dataclasses import replace

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers._watch import Watch
from rankreg.solvers.search._ascent import Curvature, ascend
from rankreg.solvers.search._coordinates import (
    SearchCoordinates,
    best_of,
    into_cone,
    search_each_sign,
    snapped,
)
from rankreg.solvers.search._induced import ROUGH_TOLERANCE, WIDEST, SmoothedSolution, induce
from rankreg.utils._types import Floats

#: The second start clips the whitened columns at so many standard deviations. It was set on
#: `make_st_stocks` with outliers, where 0.1 does as well and 1 a little worse.
_CLIP = 0.5


def solve_smoothed(pairs: Pairs, region: Region, start: Floats | None, watch: Watch) -> Solution:
    """The smooth maximizer within the region: of several, the one that orders the most pairs."""

    def search(coords: SearchCoordinates) -> Solution:
        return best_of([peak for peak, _ in smooth_peaks(coords)], coords.pairs)

    return search_each_sign(pairs, region, start, search, whiten=True, watch=watch)


def smooth_peaks(
    coords: SearchCoordinates, others: int = 1
) -> list[tuple[SmoothedSolution, Curvature]]:
    """The peak above the first start and, unless that is the caller's, any higher ones.

    The `others` are the ranks' covariances with the clipped columns, and then the first peak with
    one coefficient reversed, from the largest down.
    """
    found = [induce(coords)]
    if coords.given is not None:
        return found
    pairs, some, first = coords.pairs, coords.some, found[0][0]
    thin = SearchCoordinates(some, coords.basis, coords.constraints, coords.start, None)
    wide = min(WIDEST, first.bandwidth * np.sqrt(len(pairs.x) / len(some.x)))
    # Climbs smooth half as much, so as not to slide off a narrow peak. Chance alone moves the
    # subsample's peak by about `noise`.
    bandwidth, noise = wide / 2, np.sqrt(wide**2 - first.bandwidth**2)
    clipped = (some.comparisons.weight * some.centred_ranks) @ np.clip(some.x, -_CLIP, _CLIP)
    flipped = first.beta * (1 - 2 * np.eye(len(clipped))[np.argsort(-np.abs(first.beta))])
    for start in [clipped / (np.linalg.norm(clipped) or 1), *flipped][:others]:
        start = into_cone(snapped(start, 2.0**-24), coords.constraints)
        curvature = Curvature.at(thin, start, bandwidth)
        rival = ascend(thin, curvature, start, bandwidth, ROUGH_TOLERANCE, rough=True)[0]
        known = [peak.beta for peak, _ in found]
        apart = np.linalg.norm(known - rival, axis=1).min() > bandwidth + noise
        if apart and pairs.count(rival) > max(map(pairs.count, known)):
            found.append(induce(replace(coords, given=rival)))
    return found
