"""Least squares on quantiles of the ranks: `tgqr` and `eqr` on arrays."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rankreg.core._rank_regression import RankRegression, inverse
from rankreg.core._sample import Sample
from rankreg.index.numerics._direction import DirectionEstimator
from rankreg.inference.analytic._influence import (
    fixed_point_sandwich,
    known_cov_sandwich,
    least_squares_sandwich,
)
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.inference.resampling._leave_one_out import delete_each, flattening
from rankreg.solvers._problem import Solution
from rankreg.solvers.direct._quantile import (
    QuantileSolution,
    index_quantiles,
    iterate_quantiles,
    nonzero,
    normal_scores,
    quantile_levels,
    truncation_point,
)
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

COV_TYPES = {
    "influence": "influence-function sandwich",
    "paper": "Donohue et al.'s corollary (eq. 14)",
}


@dataclass(frozen=True, eq=False)
class GaussianEstimator(DirectionEstimator):
    """Least squares on normal scores; `cov_x` is the columns' known covariance, if any."""

    truncate: bool
    cov_x: Floats | None
    cov_type: str

    def score(self, ranks: Floats, sizes: Floats) -> Floats:
        return normal_scores(ranks, sizes, self.truncate)

    def fit(self, sample: Sample) -> QuantileSolution:
        rows = RankRegression.of(sample)
        scores = self.score(rows.ranks, rows.sizes)
        cov = rows.cov if self.cov_x is None else self.cov_x
        slopes = nonzero(inverse(cov) @ rows.moments(scores))
        return QuantileSolution(slopes, r_squared=rows.r_squared(scores, slopes))

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        rows, estimate = RankRegression.of(sample), solution.beta
        scores = self.score(rows.ranks, rows.sizes)
        if self.cov_type == COV_TYPES["paper"]:
            cov = rows.cov if self.cov_x is None else self.cov_x
            return known_cov_sandwich(rows, scores, np.zeros(len(scores)), estimate, cov)
        rates = np.sqrt(2 * np.pi) * np.exp(scores**2 / 2) / (rows.sizes + 1)
        if self.truncate:
            rates[np.abs(scores) >= truncation_point(rows.sizes)] = 0
        if self.cov_x is None:
            return least_squares_sandwich(rows, scores, rates, estimate)
        return known_cov_sandwich(rows, scores, rates, estimate, self.cov_x)

    def leave_one_out(self, sample: Sample) -> Floats:
        rows = RankRegression.of(sample)
        estimates = np.tile(self.refit(sample, 0), (len(sample.y), 1))
        estimates[rows.rows] = delete_each(rows, self.score, self.cov_x)
        # A deletion that leaves a stratum all tied drops it, which the running sums do not know.
        for row in rows.rows[flattening(rows) & ((rows.sizes > 2) | (self.cov_x is not None))]:
            estimates[row] = np.nan
            with suppress(FitError):
                without = sample.weights * (np.arange(len(sample.y)) != row)
                estimates[row] = self.refit(sample.reweighted(without), 0)
        return estimates


@dataclass(frozen=True, eq=False)
class EmpiricalEstimator(DirectionEstimator):
    """Least squares on the index's own quantiles, iterated."""

    truncate: bool
    tol: float
    maxiter: int

    cov_type = "influence-function sandwich"
    kinked = True  # the quantiles are order statistics of the index

    def fit(self, sample: Sample) -> QuantileSolution:
        return iterate_quantiles(RankRegression.of(sample), self.truncate, self.tol, self.maxiter)

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        rows, estimate = RankRegression.of(sample), solution.beta
        levels = quantile_levels(rows, self.truncate)
        index = rows.x @ (estimate / np.sqrt(estimate @ rows.cov @ estimate))
        return fixed_point_sandwich(
            rows, levels, index_quantiles(index, rows.weights, levels), estimate
        )
