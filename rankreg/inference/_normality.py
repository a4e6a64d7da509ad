"""The Anderson-Darling test of normality, with weights."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from rankreg.utils._types import Floats


class NormalityTest(NamedTuple):
    """The Anderson-Darling statistic and its p-value."""

    statistic: float
    pvalue: float


def anderson_darling(values: Floats, weights: Floats) -> NormalityTest:
    """Test sorted values, with the mean and variance estimated.

    The p-value is D'Agostino and Stephens' approximation, as in statsmodels' `normal_ad`, which
    takes no weights and overflows on far outliers.
    """
    n = weights.sum()
    values = values - weights @ values / n
    z = values / np.sqrt(weights @ values**2 / max(n - 1, n / 2))
    below = np.cumsum(weights) - weights / 2
    tail, beyond = log_ndtr(-np.abs(z)), np.where(z < 0, below, n - below)
    statistic = -n - 2 * weights @ (beyond * tail + (n - beyond) * np.log1p(-np.exp(tail))) / n
    a = statistic * (1 + 0.75 / n + 2.25 / n**2)
    if a < 0.2:
        pvalue = 1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2)
    elif a < 0.34:
        pvalue = 1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2)
    elif a < 0.6:
        pvalue = np.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    else:
        pvalue = np.exp(1.2937 - 5.709 * a + 0.0186 * a**2) if a <= 13 else 0.0
    return NormalityTest(float(statistic), float(pvalue))
