"""How a row moves a sum over ranks by pushing up the rows above it."""

import numpy as np

from rankreg._types import Bools, Floats
from rankreg.kernels._compile import kernel


@kernel
def add_rank_influence(
    influence: Floats, x: Floats, weights: Floats, rates: Floats, new_stratum: Bools, new_run: Bools
) -> None:
    """Add to row i the sum of weights * rates * x over the rows above it in its stratum.

    Rows are sorted by stratum and response. Tied rows count half, and what is added has weighted
    mean zero in each stratum. O(nk).
    """
    n, k = x.shape
    above, tied, mean = np.zeros(k), np.zeros(k), np.zeros(k)
    stratum_end = run_end = n
    size = 0.0
    for first in range(n - 1, -1, -1):
        for j in range(k):
            tied[j] += weights[first] * rates[first] * x[first, j]
        if new_run[first]:
            for i in range(first, run_end):
                size += weights[i]
                for j in range(k):
                    influence[i, j] += above[j] + tied[j] / 2
                    mean[j] += weights[i] * (above[j] + tied[j] / 2)
            for j in range(k):
                above[j] += tied[j]
                tied[j] = 0.0
            run_end = first
        if new_stratum[first]:
            for i in range(first, stratum_end):
                for j in range(k):
                    influence[i, j] -= mean[j] / size
            for j in range(k):
                above[j] = mean[j] = 0.0
            stratum_end, size = first, 0.0
