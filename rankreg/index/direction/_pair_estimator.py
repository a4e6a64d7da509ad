"""The maximizers of a pair criterion, Han's and Cavanagh and Sherman's: sandwich and refits."""

from dataclasses import dataclass, field, replace

import numpy as np

from rankreg.core._pairs import Pairs
from rankreg.core._sample import Sample
from rankreg.core._smoothed import FLAT, Smoothed
from rankreg.core._solution import Solution
from rankreg.core._sorting import midranks_in_order
from rankreg.index.direction._estimator import DirectionEstimator
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.solvers._methods import Search
from rankreg.solvers._problem import Region
from rankreg.solvers.search._auto import SearchedSolution
from rankreg.solvers.search._coordinates import coordinates_at
from rankreg.solvers.search._smoothed import WIDEST, SmoothedSolution, smooth_near
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: Noise can cancel the curvature that the model expects; it may take away all but this share.
_LEAST_CURVATURE = 0.5
#: Refits widen the induced bandwidth by this factor. At the bandwidth itself, the sample's own
#: noise can flatten some direction, and refits slide along it.
#: benchmarks/calibration/constants.py varies it.
STEADIER = 2
#: In strata of fewer rows, a narrow kernel holds so few pairs that the fit makes its own curvature.
_SMALL_STRATUM = 10


def sherman(pairs: Pairs, region: Region, beta: Floats, bandwidth: float) -> Sandwich:
    """The sandwich of a smooth maximum, at the length of `beta`; O(n) for each column."""
    coords = coordinates_at(pairs, region, beta)
    gamma, weight, k = coords.first, pairs.comparisons.weight, len(coords.first)
    basis = coords.basis * np.linalg.norm(beta) / np.linalg.norm(coords.basis @ gamma)
    if weight.sum() - k <= len(pairs.comparisons.starts) - 1:
        raise FitError("There are no more observations than coefficients and strata.")
    if k == 1:
        nothing = np.empty((len(pairs.of_row), 0))
        return Sandwich(beta, basis[:, :0], nothing, np.zeros(0, dtype=bool))
    smoothed = Smoothed(coords.pairs, gamma, bandwidth)
    if smoothed.plain_curvature <= 0:
        raise FitError("The criterion has no peak at the estimate to measure. Use bootstrap().")
    expected, axes = np.linalg.eigh(smoothed.information())
    curved = expected > FLAT * smoothed.plain_curvature
    scaled = axes[:, curved] / np.sqrt(expected[curved])
    excess = smoothed.excess_curvature()
    changes, turn = np.linalg.eigh(scaled.T @ excess @ scaled)
    root = scaled @ turn / np.sqrt(np.clip(1 + changes, _LEAST_CURVATURE, 1))
    across = basis @ smoothed.tangent
    # Equal rows were merged, but may lie in different clusters.
    merged = len(pairs.rows) < len(pairs.of_row)
    each, rows = (pairs.of_row, None) if merged else (slice(None), pairs.rows)
    scores = smoothed.scores()[each]

    def model() -> Floats:
        white = coordinates_at(pairs, region, beta).pairs  # too large to keep
        return Smoothed(white, gamma, bandwidth).model_scores()[each]

    unmeasured = across @ axes[:, ~curved]  # as uncertain as the whole index
    bread, pairwise = across @ root @ root.T, np.ones(k - 1, dtype=bool)
    return Sandwich(beta, bread, scores, pairwise, model, unmeasured, rows)


@dataclass(frozen=True, eq=False)
class PairEstimator(DirectionEstimator):
    """Han's estimator within a region, whatever method finds it.

    Its sandwich and its refits are those of the smooth maximum beside it, which has the same
    limiting distribution. Repeated rows make a resample's local peaks much taller than the
    sample's, and following them makes a 95% interval cover over 99%. `peak` is that maximum in the
    whole sample: refits start there, at one fixed bandwidth. Their steps from it are multiplied by
    `shrinkage`, which undoes resampling's recounting of single pairs.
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
        if pairs.strata is not None and np.mean(np.diff(pairs.comparisons.starts)) < _SMALL_STRATUM:
            peak = smooth_near(pairs, self.search.region, peak.beta, WIDEST)
        return sherman(pairs, self._open, peak.beta, peak.bandwidth)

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
