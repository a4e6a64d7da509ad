"""What an exact search can resolve, and a solution that claims no more than it has shown."""

from typing import NamedTuple

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._solution import Solution
from rankreg.utils._types import Floats

#: On standardized columns, a cell of directions narrower than this is put down to rounding.
TOLERANCE = 1e-10

#: The relative error that a few arithmetic steps may have left in a user's column.
_ROUNDING = 32 * float(np.finfo(np.float64).eps)


class Standardized(NamedTuple):
    """Columns free of their units.

    Attributes
    ----------
    x : (n, k) centred and scaled, C-contiguous.
    scale : (k,) a coefficient on `x`, divided by this, is in the caller's units.
    rounding : the error to expect in a difference of two rows of `x`.
    """

    x: Floats
    scale: Floats
    rounding: float


def standardize(x: Floats) -> Standardized:
    """Centre and scale by medians, and make values that differ only by rounding equal."""
    scaled = np.zeros(x.shape)
    scale = np.ones(x.shape[1])
    offset = 1.0
    for j, column in enumerate(x.T):
        values, codes = np.unique(column, return_inverse=True)
        typical = np.sort(np.abs(values))[len(values) * 3 // 4]
        apart = np.diff(values) > _ROUNDING * np.maximum(np.abs(values[1:]), typical)
        if not apart.any():
            continue
        distinct = np.append(True, apart)
        values = values[distinct]
        centre = np.median(values)
        scale[j] = np.median(np.abs(values - centre))
        scaled[:, j] = ((values - centre) / scale[j])[(np.cumsum(distinct) - 1)[codes]]
        offset = max(offset, float(abs(centre) / scale[j]))
    return Standardized(scaled, scale, _ROUNDING * offset)


def is_whole(pairs: Pairs) -> bool:
    """Whether every sum over the pairs is a whole number, and exact in floating point."""
    weight = pairs.comparisons.weight
    return not pairs.comparisons.scored and pairs.total < 2.0**50 and not (weight % 1).any()


def slack(pairs: Pairs) -> float:
    """The difference in objective below which two sums over the pairs count as equal."""
    return 0.25 if is_whole(pairs) else 1e-10 * pairs.total


def conclude(pairs: Pairs, beta: Floats, bound: float, iterations: int | None = None) -> Solution:
    """Recount the direction from the caller's own columns; it is optimal if it meets the bound."""
    count, equal = pairs.count(beta), slack(pairs)
    if is_whole(pairs):
        bound = np.floor(bound + equal)
    bound = float(min(bound, pairs.total))
    optimal = bool(count >= bound - 2 * equal)
    return Solution(
        beta,
        converged=optimal,
        iterations=iterations,
        bound=count if optimal else bound,
        optimal=optimal,
    )
