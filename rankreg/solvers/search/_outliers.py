"""The further peaks that a column's outliers raise in the criterion.

A row with an outlying value lies at one end of the index, unless that column's coefficient is
small. As the coefficient passes zero, the row crosses all the others, and all its pairs change
order at once. So the criterion has a step there, and often a peak beside it. That peak is the
narrower the more extreme the row, and an ascent from elsewhere does not find it.
"""

import numpy as np

from rankreg.solvers.search._coordinates import SearchCoordinates, into_cone, snapped
from rankreg.utils._types import Floats

#: The standardized coefficients that are tried, with either sign. At the largest, every outlier
#: lies beyond the other rows.
_SIZES = 2.0 ** -np.arange(1, 12)


def outlier_peaks(coords: SearchCoordinates, gamma: Floats, curvature: float) -> list[Floats]:
    """The other local maxima along the coefficient of each column with outliers, highest first.

    They are judged on the subsample. A point is left out where, at this `curvature`, the other
    rows would lose more pairs than the outliers have.
    """
    pairs, found = coords.subsample, []
    for column in coords.outlying:
        sizes = _SIZES[_SIZES * column.extreme > 0.5]
        row = column.coefficient
        steps = np.sort(np.concatenate([-sizes, sizes]) - row @ gamma) / (row @ row)
        steps = steps[curvature * steps**2 * (row @ row) / 2 < column.share]
        if not len(steps):
            continue
        points = [
            into_cone(snapped(gamma + step * row, 2.0**-24), coords.constraints) for step in steps
        ]
        own = int(np.searchsorted(steps, 0))
        points.insert(own, gamma)
        counts = np.array([pairs.count(point) for point in points])
        padded = np.concatenate([[-np.inf], counts, [-np.inf]])
        for i in np.flatnonzero((counts > padded[:-2]) & (counts >= padded[2:])):
            if i != own:
                found.append((counts[i], points[i]))
    return [point for _, point in sorted(found, key=lambda each: -each[0])]
