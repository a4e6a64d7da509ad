"""The maximizers of a pair criterion: Han's, and Cavanagh and Sherman's."""

from dataclasses import dataclass, field, replace

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._smoothed import Smoothed
from rankreg.core._sorting import midranks_in_order
from rankreg.index.numerics._direction import DirectionEstimator
from rankreg.index.numerics._solvers import Search
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.inference.analytic._sherman import sherman
from rankreg.solvers._problem import Region, Solution
from rankreg.solvers.search._auto import SearchedSolution
from rankreg.solvers.search._coordinates import coordinates_at
from rankreg.solvers.search._induced import WIDEST, SmoothedSolution, smooth_near
from rankreg.utils._types import Floats

#: Refits widen the induced bandwidth by this factor. At the bandwidth itself, the sample's own
#: ripples can flatten some direction, and refits slide along it. benchmarks/constants.py varies it.
STEADIER = 2
#: In strata of fewer rows, a narrow kernel holds so few pairs that the fit makes its own curvature.
_FEW_FELLOWS = 10


@dataclass(frozen=True, eq=False)
class PairEstimator(DirectionEstimator):
    """Han's estimator within a region, whatever method finds it.

    Its sandwich and its refits are those of the smooth maximum beside it, which has the same
    limiting law. Repeated rows make a resample's local peaks much taller than the sample's, and
    chasing them makes a 95% interval cover over 99%. `peak` is that maximum in the whole sample:
    refits start there, at one fixed bandwidth. Their steps from it are multiplied by `shrinkage`,
    which undoes resampling's recounting of single pairs.
    """

    search: Search
    peak: SmoothedSolution | None = field(default=None, kw_only=True)
    shrinkage: float = field(default=1.0, kw_only=True)

    cov_type = "Sherman's sandwich, adjusted for leverage"
    has_length = False
    of_pairs = True

    @property
    def smooth(self) -> bool:
        return self.search.method == "smoothed"

    @property
    def refits_smoothly(self) -> bool:
        return self.peak is not None

    def pairs(self, sample: Sample) -> Pairs:
        """The criterion for a sample."""
        return Pairs.of(sample, self.scores(sample)).checked()

    def scores(self, sample: Sample) -> Floats | None:
        """Scores whose differences weigh the pairs, or None to count them."""
        return None

    def fit(self, sample: Sample) -> Solution:
        return self.search.run(self.pairs(sample))

    def near(self, sample: Sample, solution: Solution, recounts: int) -> DirectionEstimator:
        pairs = self.pairs(sample)
        peak = self._smoothed(pairs, solution)
        wider = peak.bandwidth if self.smooth else min(STEADIER * peak.induced, WIDEST)
        peak = smooth_near(pairs, self._open, peak.beta, max(wider, peak.bandwidth))
        coords = coordinates_at(pairs, self._open, peak.beta)
        share = Smoothed(coords.pairs, coords.first, peak.bandwidth).pairs_own_share
        return replace(self, peak=peak, shrinkage=(1 + recounts * share) ** -0.5)

    def refit(self, sample: Sample, seed: int) -> Floats:
        assert self.peak is not None
        start, bandwidth = self.peak.beta, self.peak.bandwidth
        beta = smooth_near(self.pairs(sample), self._open, start, bandwidth).beta
        return start + self.shrinkage * (beta - start) if len(beta) > 1 else beta

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        pairs = self.pairs(sample)
        peak = self._smoothed(pairs, solution)
        if pairs.strata is not None and np.mean(np.diff(pairs.comparisons.starts)) < _FEW_FELLOWS:
            peak = smooth_near(pairs, self.search.region, peak.beta, WIDEST)
        coords = coordinates_at(pairs, self._open, peak.beta)
        found = sherman(coords.pairs, coords.basis, coords.first, peak.bandwidth)
        longer = np.linalg.norm(peak.beta) / np.linalg.norm(found.centre)
        return found.mapped(peak.beta, longer * np.eye(len(peak.beta)))

    def _smoothed(self, pairs: Pairs, solution: Solution) -> SmoothedSolution:
        if isinstance(solution, SmoothedSolution):
            return solution
        if isinstance(solution, SearchedSolution) and solution.peak is not None:
            return solution.peak
        if self.peak is not None:  # the solution is a refit
            return replace(self.peak, beta=solution.beta)
        return smooth_near(pairs, self.search.region, solution.beta)

    @property
    def _open(self) -> Region:
        """Only the coefficients that bounds fix stay fixed: holding a resample to the anchor's
        sign, or at a bound, would hide its doubt."""
        lower, upper = self.search.region.lower, self.search.region.upper
        if lower is None or upper is None or not (fixed := lower == upper).any():
            return Region()
        lower, upper = np.where(fixed, lower, -np.inf), np.where(fixed, upper, np.inf)
        return replace(self.search.region, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class SpearmanEstimator(PairEstimator):
    """`table` holds the response's distinct values and their scores, which pickle; or None."""

    table: tuple[Floats, Floats] | None

    def given_scores(self, sample: Sample) -> Floats | None:
        if self.table is None:
            return None
        return self.table[1][np.searchsorted(self.table[0], sample.y)]

    def scores(self, sample: Sample) -> Floats:
        ranks, sizes = midranks_in_order(sample.weights, *sample.by_response)
        given = self.given_scores(sample)
        return (ranks / (sizes + 1) if given is None else given) / (sizes + 1)
