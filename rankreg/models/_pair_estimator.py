"""The maximizer of a pair criterion, as inference sees it."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg._errors import FitError
from rankreg._pairs import NO_PAIRS, Pairs
from rankreg._sample import Sample
from rankreg._types import Floats
from rankreg.inference._estimator import Estimator
from rankreg.inference._sherman import sandwich
from rankreg.inference._strength import lengthened
from rankreg.solvers._auto import maximize_smoothed
from rankreg.solvers._problem import Region


@dataclass(frozen=True, eq=False)
class PairEstimator(Estimator):
    """Han's estimator within a region, whatever method found it.

    Refits maximize the lightly smoothed criterion, which has the same limiting law. Repeated rows
    make a resample's local peaks much taller than the sample's, and chasing them makes a 95%
    interval cover over 99%.
    """

    region: Region

    smooth = False
    cov_type = "Sherman's sandwich"

    def pairs(self, sample: Sample) -> Pairs:
        """The criterion for a sample."""
        pairs = Pairs.of(sample, self.scores(sample))
        if pairs.total == 0:
            raise FitError(NO_PAIRS)
        return pairs

    def scores(self, sample: Sample) -> Floats | None:
        """Scores whose differences weigh the pairs, or None to count them."""
        return None

    def refit(self, sample: Sample, seed: int) -> Floats:
        pairs = self.pairs(sample)
        # Holding a resample to the anchor's sign, or at a bound, would hide its doubt.
        region, lower, upper = Region(), self.region.lower, self.region.upper
        if lower is not None and upper is not None and (pinned := lower == upper).any():
            lower, upper = np.where(pinned, lower, -np.inf), np.where(pinned, upper, np.inf)
            region = replace(self.region, lower=lower, upper=upper)
        return lengthened(pairs, maximize_smoothed(pairs, region))

    def covariance(self, sample: Sample, estimate: Floats) -> Floats:
        return sandwich(self.pairs(sample), estimate)
