"""P-values and intervals that hold for a whole family of tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from rankreg.utils._types import Floats

#: So many directions give an adjusted p-value to about 0.1% of itself, for a family of ten.
_DIRECTIONS = 2**14


@dataclass(frozen=True, eq=False)
class Family:
    """Tests whose statistics have some `correlation`, and the `method` that adjusts them.

    "holm" adjusts the p-values by Holm's method, and the intervals by Bonferroni's. "single-step"
    refers both to the largest of the statistics (Hothorn, Bretz and Westfall 2008).
    """

    method: str
    correlation: Floats

    def pvalues(self, raw: Floats) -> Floats:
        """The adjusted p-values, one for each member of the family."""
        if self.method == "holm":
            from statsmodels.stats.multitest import multipletests

            return multipletests(raw, method="holm")[1]
        found = [self._tail(z) for z in -ndtri(raw / 2)]
        return np.clip(found, raw, np.minimum(len(raw) * raw, 1))

    def alpha(self, alpha: float) -> float:
        """The alpha of each interval, at which they all cover with the chance 1 - alpha."""
        from scipy.optimize import brentq

        least = alpha / len(self.correlation)
        low, high = -ndtri(alpha / 2), -ndtri(least / 2)
        if self.method == "holm" or self._tail(high) >= alpha:
            return least
        if self._tail(low) <= alpha:
            return alpha
        return float(2 * ndtr(-brentq(lambda z: self._tail(z) - alpha, low, high)))

    def _tail(self, z: float) -> float:
        """The chance that the largest absolute statistic passes z. A normal vector is a direction
        times a length, and the length is integrated exactly (Genz and Bretz 2009)."""
        rank, largest = self._largest
        return float(chdtrc(rank, (z / largest) ** 2).mean())

    @cached_property
    def _largest(self) -> tuple[int, Floats]:
        """The rank, and the largest statistic along each of a fixed set of unit directions."""
        from scipy.stats import qmc

        variances, axes = np.linalg.eigh(self.correlation)
        kept = variances > 1e-9 * variances[-1]
        points = qmc.Sobol(int(kept.sum()), seed=0).random(_DIRECTIONS)
        directions = ndtri(np.clip(points, 1e-12, None))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        statistics = directions @ (axes[:, kept] * np.sqrt(variances[kept])).T
        return int(kept.sum()), np.abs(statistics).max(axis=1)
