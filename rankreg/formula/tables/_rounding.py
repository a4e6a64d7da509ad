"""Follow-up times that differ by rounding alone, as exit age less entry age does."""

import numpy as np
import pandas as pd

from rankreg.utils._types import Floats

#: The tolerance of R's survival::aeqSurv. Here it is relative to each time and not to their mean,
#: so that neither the unit nor one very long time merges the short ones.
_TOLERANCE = float(np.sqrt(np.finfo(np.float64).eps))
#: A time near zero has the rounding of what it was computed from, so it counts as this share of
#: the median.
_LEAST_SIZE = 1e-3


def _slack(times: Floats, rising: Floats) -> Floats:
    """How far rounding may have moved `times`, where `rising` are the distinct, finite ones.

    Neither a large offset, as in seconds since 1970, nor a long range merges whole numbers.
    """
    size = np.maximum(np.abs(times), _LEAST_SIZE * abs(rising[len(rising) // 2]))
    return np.minimum(_TOLERANCE * np.minimum(size, rising[-1] - rising[0]), 0.5)


def tie_times(times: Floats) -> tuple[Floats, Floats]:
    """Each time as the least of those that it is tied with, and the distinct finite results."""
    rising = np.unique(times)
    if len(rising := rising[np.isfinite(rising)]) < 2:
        return times, rising
    tied = np.diff(rising, prepend=-np.inf) <= _slack(rising, rising)
    if tied.any():
        least = rising[~tied][np.cumsum(~tied)[tied] - 1]
        places = pd.Index(rising[tied]).get_indexer(times)
        times = np.where(places < 0, times, least[places])
    return times, rising[~tied]


def snap_times(times: Floats, rising: Floats) -> Floats:
    """Each time as the one of `rising` that it differs from by rounding alone, if there is one."""
    if not len(rising):
        return times
    nearest = rising[np.searchsorted(rising[:-1] / 2 + rising[1:] / 2, times)]
    return np.where(np.abs(times - nearest) <= _slack(nearest, rising), nearest, times)
