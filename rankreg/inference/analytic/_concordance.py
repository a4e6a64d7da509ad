"""The error of a concordance, by the infinitesimal jackknife, as in R's survival package."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from rankreg.core._pairs import PairCounts
from rankreg.core._sorting import sum_by
from rankreg.inference._limits import critical
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Concordance:
    """A concordance, the `errors` that its independent rows or clusters add to it, and the degrees
    of freedom that the clusters leave."""

    counts: PairCounts
    errors: Floats
    df: float

    @property
    def se(self) -> float:
        """The standard error."""
        return float(np.linalg.norm(self.errors))

    @classmethod
    def of(
        cls, counts: PairCounts, of_rows: Floats, weights: Floats, cluster: Ints | None
    ) -> "Concordance":
        """From the counts, and the `pairs_of_rows` of their `Ordering`."""
        wrong, total = of_rows
        influence = ((1 - counts.concordance) * total - wrong) / counts.total
        if cluster is None:
            return cls(counts, np.sqrt(weights) * influence, np.inf)
        sums = sum_by(cluster, weights * influence)
        return cls(counts, sums, len(sums) - 1)

    def limits(self, alpha: float) -> tuple[float, float]:
        """An interval on the logit scale. NaN at a concordance of 0 or 1, where nothing varies."""
        value = self.counts.concordance
        if not 1e-12 < value < 1 - 1e-12:
            return np.nan, np.nan
        reach = critical(alpha, self.df) * self.se / (value * (1 - value))
        return float(expit(logit(value) - reach)), float(expit(logit(value) + reach))
