"""The middle of a sandwich: the variance of a sum of influences."""

import numpy as np

from rankreg._ranked import weighted_gram
from rankreg._types import Floats, Ints

#: A stratum under this share of the sample is one independent unit among many.
_SMALL_SHARE = 1 / 40


def small_strata(weights: Floats, strata: Ints | None) -> np.ndarray:
    """(n,) True in strata too small for their rows' influences to be independent."""
    if strata is None:
        return np.zeros(len(weights), dtype=bool)
    return (np.bincount(strata, weights) <= _SMALL_SHARE * weights.sum())[strata]


def meat(influence: Floats, weights: Floats, strata: Ints | None, small: np.ndarray) -> Floats:
    """Sum the squares of the rows' influences (n, k), but of a small stratum's total."""
    if strata is None or not small.any():
        return weighted_gram(influence, weights)
    totals = np.column_stack([np.bincount(strata, small * weights * part) for part in influence.T])
    return weighted_gram(influence, weights * ~small) + totals.T @ totals
