"""The covariance of a cumulative model's slopes, and of functions of its slopes and thresholds.

The thresholds' own covariance is never formed, since there may be one for every row. The error of
a function is split in two instead: the error that it would have if the slopes were known, which
takes one banded solve, and the error that it inherits from the slopes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks, stratum_sums
from rankreg.cumulative._likelihood import Likelihood, ScoreContributions, complement
from rankreg.cumulative._newton import NewtonSystem, inverse_curvature
from rankreg.inference._specification import CovarianceSpec
from rankreg.inference.analytic._leverage import Leverage
from rankreg.inference.analytic._sandwich import MOST_LEVERAGE, cluster_meat
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints


class Gradient(NamedTuple):
    """The derivatives of c functions by the thresholds (c, m) and by the slopes (c, k)."""

    by_threshold: Floats
    by_slopes: Floats


class ErrorParts(NamedTuple):
    """For each of c functions: the variance (c,) that it would have if the slopes were known, that
    error's covariance (c, k) with `gamma`, and the function's total derivative (c, k) by the
    slopes, as the thresholds follow them."""

    given_slopes: Floats
    with_slopes: Floats
    by_slopes: Floats


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance at a maximum of the `likelihood`, which is at `gamma` and the `thresholds`.

    Attributes
    ----------
    sample : the rows, with the columns whose slopes were estimated.
    spec : the clusters or the survey, if any.
    requested : "robust" (a sandwich adjusted for leverage), "HC0" (the plain sandwich) or
        "nonrobust" (the inverse information). See `cov_type`.
    held : (k, h) directions of `gamma` that this likelihood did not estimate.
    held_cov : (h, h) their covariance, from elsewhere.
    resampled_cov : (k, k) the slopes' covariance among replicates, which then takes the place of
        the analytic one in every function; or None.
    """

    likelihood: Likelihood
    gamma: Floats
    thresholds: Floats
    sample: Sample
    spec: CovarianceSpec
    requested: str
    held: Floats
    held_cov: Floats
    resampled_cov: Floats | None = None

    @property
    def cov_type(self) -> str:
        """The `requested` type, unless the specification overrules it. A survey takes the plain
        sandwich, and whoever resamples a fit does not want to rely on the model."""
        if self.spec.survey is not None:
            return "HC0"
        return "robust" if self.requested == "nonrobust" and self.spec.resampled else self.requested

    @property
    def of_slopes(self) -> Floats:
        """(k, k) the analytic covariance of the slopes."""
        return self.likelihood.basis @ self._of_gamma @ self.likelihood.basis.T

    def of_functions(self, gradient: Gradient) -> Floats:
        """(c, c) the covariance of some functions, by the delta method."""
        by_threshold, system = gradient.by_threshold, self._system
        solved = np.array([system.solve(each) for each in by_threshold]).T.copy()
        shifts = np.array(
            [self.likelihood.centring_gradient(each).sum(axis=0) for each in by_threshold]
        )
        by_gamma = (gradient.by_slopes + shifts) @ self.likelihood.basis
        by_gamma -= (by_threshold @ system.solved)[:, 1:]
        with_slopes = np.zeros(by_gamma.shape)
        if self.cov_type == "nonrobust":
            cov = by_threshold @ solved
        else:
            cov, scores = np.zeros((len(by_gamma),) * 2), self._threshold_scores
            for some in [slice(None)] if self.spec.survey else blocks(scores.shape[0]):
                totals = scores[some] @ solved
                cov += totals.T @ self._survey_weighted(totals)
                with_slopes += totals.T @ self._unit_influence[some]
        cross = with_slopes @ by_gamma.T
        cov += cross + cross.T + by_gamma @ self._of_gamma @ by_gamma.T
        if self.resampled_cov is not None:
            regression = self._on_gamma(with_slopes, by_gamma)
            cov += regression @ self._resampled_excess @ regression.T
        np.fill_diagonal(cov, np.maximum(np.diag(cov), 0))
        return cov

    def threshold_se(self, places: Ints) -> Floats:
        """The standard errors of a few thresholds, for columns that are not centred."""
        if not len(places):
            return np.empty(0)
        units = 1.0 * (places[:, None] == np.arange(len(self.thresholds)))
        cov = self.of_functions(Gradient(units, np.zeros((len(places), len(self.gamma)))))
        return np.sqrt(np.diag(cov))

    def parts_by_stratum(self, by_threshold: Floats) -> ErrorParts:
        """For one function of each stratum's thresholds, whose derivatives `by_threshold` (m,) are
        given end to end. The strata share one banded solve."""
        from scipy.sparse import csr_array

        likelihood, categories = self.likelihood, self.likelihood.categories
        solved, back = self._system.solve(by_threshold), np.linalg.inv(likelihood.basis)

        def sums(factors: Floats, values: Floats, starts: Ints) -> Floats:
            shape = len(starts) - 1, len(factors)
            return csr_array((factors, np.arange(len(factors)), starts), shape) @ values

        following = sums(by_threshold, self._system.solved, categories.starts)[:, 1:]
        by_slopes = likelihood.centring_gradient(by_threshold) - following @ back
        if self.cov_type == "nonrobust":
            return ErrorParts(
                sums(by_threshold, solved, categories.starts), 0 * by_slopes, by_slopes
            )
        rows, firsts = self._contributions, self._first_rows
        own = sum(map(np.multiply, rows.derivatives, map(solved.take, rows.thresholds)))
        own = own * self._inflation
        weighted = own * categories.weights
        if not self.spec.independent:
            unit = self._cluster_in_stratum
            totals = stratum_sums(own[:, None], categories.weights, unit)
            own = self._survey_weighted(totals, by_stratum=True)[unit, 0]
        return ErrorParts(
            sums(weighted, own, firsts), sums(weighted, self._row_influence, firsts), by_slopes
        )

    def variances(self, parts: ErrorParts) -> Floats:
        """(c,) the variance of each function, without the covariances between them."""
        by_gamma = parts.by_slopes @ self.likelihood.basis
        inherited = (2 * parts.with_slopes + by_gamma @ self._of_gamma) * by_gamma
        if self.resampled_cov is not None:
            regression = self._on_gamma(parts.with_slopes, by_gamma)
            inherited += regression @ self._resampled_excess * regression
        return np.maximum(parts.given_slopes + inherited.sum(axis=1), 0)

    @cached_property
    def leverage(self) -> Leverage:
        """The rows' hat values, and the degrees of freedom that they leave to each contrast."""
        information = np.zeros(len(self.sample.y))
        information[self._rows] = np.maximum(self._contributions.information, 0)
        return Leverage(self.sample, information, self.spec.cluster)

    # The sandwich of the slopes.

    @cached_property
    def _of_gamma(self) -> Floats:
        bread = self._bread
        cov = bread if self.cov_type == "nonrobust" else bread @ self._meat() @ bread
        moved = self.held - bread @ self._system.information @ self.held
        return cov + moved @ self.held_cov @ moved.T

    @cached_property
    def _bread(self) -> Floats:
        free = complement(self.held)
        return free @ inverse_curvature(free.T @ self._system.information @ free) @ free.T

    def _meat(self) -> Floats:
        """The variance of the slopes' score: HC2 for rows and CR3 for clusters, or else under HC0
        the plain sum of the rows' or the clusters' squares."""
        weights, k = self.likelihood.categories.weights, len(self.gamma)
        if not k:
            return np.zeros((0, 0))
        if self.spec.independent:
            meat = np.zeros((k, k))
            for some in blocks(len(weights)):
                scores = self._scores(some)
                meat += scores.T * (weights[some] * self._inflation[some] ** 2) @ scores
            if self.cov_type == "robust":
                # The fit passes through these rows, so the model's variance stands in for theirs.
                rows = self._rows[self._inflation >= 1 / np.sqrt(1 - MOST_LEVERAGE)]
                model = self.leverage.white(rows) @ self._leverage_factors[0].T
                size = model.shape[1]
                meat[:size, :size] += model.T * self.sample.weights[rows] @ model
            return meat
        scores = self._scores(slice(None))
        if self.cov_type == "HC0":
            totals = stratum_sums(scores, weights, self._cluster)
            return totals.T @ self._survey_weighted(totals)
        white = self.leverage.white(self._rows)
        return cluster_meat(scores, white, *self._leverage_factors, weights, self._cluster)

    def _scores(self, some: slice) -> Floats:
        return self.likelihood.scores(self._contributions, self._system.solved, some)

    @cached_property
    def _system(self) -> NewtonSystem:
        system = self.likelihood.system(self.gamma, self.thresholds)
        if not system.usable:
            raise FitError("The likelihood has no peak at the estimate to measure.")
        return system

    @cached_property
    def _contributions(self) -> ScoreContributions:
        return self.likelihood.contributions(self.gamma, self.thresholds)

    @property
    def _leverage_factors(self) -> tuple[Floats, Floats]:
        """The leverage's `factors`, for the whitened columns."""
        root, whitener = self.leverage.factors
        basis = self.likelihood.basis[: len(root), : len(root)]
        return basis.T @ root, np.linalg.solve(basis, whitener).astype(np.float64)

    @cached_property
    def _inflation(self) -> Floats:
        """(r,) the factor that undoes the fit's shrinking of each row's residual, as in HC2.
        With clusters it is sqrt(G / (G - 1)), and serves the thresholds; the slopes get CR3."""
        if self.cov_type != "robust":
            return np.ones(len(self._rows))
        if not self.spec.independent:
            count = self._cluster.max() + 1
            return np.full(len(self._rows), np.sqrt(count / max(count - 1, 1)))
        return 1 / np.sqrt(1 - np.minimum(self.leverage.of_rows[self._rows], MOST_LEVERAGE))

    # The independent units: the rows, or else the clusters.

    @cached_property
    def _threshold_scores(self) -> Any:
        """(units, m) sparse: each unit's score by the thresholds. A row stands for as many
        independent observations as its weight, so it counts with the root of that weight."""
        from scipy.sparse import csr_array

        rows, weights = self._contributions, self.likelihood.categories.weights
        factors = self._inflation * (np.sqrt(weights) if self.spec.independent else weights)
        entries = np.column_stack([factors * each for each in rows.derivatives])
        r, places = len(weights), np.column_stack(rows.thresholds).ravel()
        starts = np.arange(r + 1) * entries.shape[1]
        scores = csr_array((entries.ravel(), places, starts), (r, len(self.thresholds)))
        if self.spec.independent:
            return scores
        shape = self._cluster.max(initial=-1) + 1, r
        return csr_array((np.ones(r), (self._cluster, np.arange(r))), shape) @ scores

    @cached_property
    def _unit_influence(self) -> Floats:
        """(units, k) how far each unit moves `gamma`, weighted as in `_threshold_scores`."""
        weights = self.likelihood.categories.weights
        moves = (self._scores(slice(None)) * self._inflation[:, None]) @ self._bread
        if self.spec.independent:
            return moves * np.sqrt(weights)[:, None]
        if not moves.size:
            return np.empty((self._cluster.max(initial=-1) + 1, len(self.gamma)))
        return self._survey_weighted(stratum_sums(moves, weights, self._cluster))

    @cached_property
    def _row_influence(self) -> Floats:
        """(r, k) how far one observation of each row, or else its cluster, moves `gamma`."""
        if self.spec.independent:
            return self._unit_influence / np.sqrt(self.likelihood.categories.weights)[:, None]
        return self._unit_influence[self._cluster]

    def _survey_weighted(self, totals: Floats, by_stratum: bool = False) -> Floats:
        """The S for which totals' S is the covariance of the sum of the clusters' `totals`. With
        `by_stratum`, each stratum has its own totals and its own sum."""
        if self.spec.survey is None:
            return totals
        assert self.spec.cluster is not None
        categories, member = self.likelihood.categories, np.empty(len(totals), dtype=np.int64)
        member[self._cluster_in_stratum if by_stratum else self._cluster] = range(len(self._rows))
        parts = categories.stratum[categories.low[member]] if by_stratum else 0
        return self.spec.survey.spread(totals, self.spec.cluster[self._rows[member]], parts)

    @property
    def _rows(self) -> Ints:
        return self.likelihood.categories.rows

    @cached_property
    def _cluster(self) -> Ints:
        """(r,) codes from 0 of the rows' clusters."""
        assert self.spec.cluster is not None
        return np.unique(self.spec.cluster[self._rows], return_inverse=True)[1]

    @cached_property
    def _cluster_in_stratum(self) -> Ints:
        """(r,) codes from 0 of the combinations of stratum and cluster."""
        categories = self.likelihood.categories
        both = categories.stratum[categories.low] * len(self._rows) + self._cluster
        return np.unique(both, return_inverse=True)[1]

    @cached_property
    def _first_rows(self) -> Ints:
        categories = self.likelihood.categories
        strata = categories.stratum[categories.low]
        return np.searchsorted(strata, np.arange(len(categories.starts)))

    # Replicates.

    def _on_gamma(self, with_slopes: Floats, by_gamma: Floats) -> Floats:
        """(c, k) the regression of the functions' errors on that of `gamma`. Giving `gamma`
        another covariance changes only the part of their variance that this explains."""
        return by_gamma + with_slopes @ np.linalg.pinv(self._of_gamma, hermitian=True)

    @cached_property
    def _resampled_excess(self) -> Floats:
        assert self.resampled_cov is not None
        back = np.linalg.inv(self.likelihood.basis)
        return back @ self.resampled_cov @ back.T - self._of_gamma
