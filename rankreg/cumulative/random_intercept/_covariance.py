"""The covariance of a fit with random intercepts, whose sandwich is over the groups."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rankreg.core._sorting import centred, stratum_sums, sum_by
from rankreg.cumulative._covariance import Covariance, ErrorParts, Gradient
from rankreg.cumulative._likelihood import ScoreContributions
from rankreg.cumulative._newton import NewtonSystem
from rankreg.cumulative.random_intercept._fit import GroupedSolution
from rankreg.inference.analytic._leverage import Leverage
from rankreg.utils._types import Floats

#: So many strata share one solve.
_AT_A_TIME = 16


@dataclass(frozen=True, eq=False)
class GroupedCovariance(Covariance):
    """A `Covariance` in which sd follows the slopes: a `Gradient` has a last column for it, which
    is taken to be 0 if it is absent. The `spec` has the groups, or coarser clusters.

    A group's score is the sum over its rows of the posterior means of their scores given the
    intercept. So the sandwich is assembled from the rows, as it is for any clusters.
    """

    solution: GroupedSolution = field(kw_only=True)

    @property
    def of_slopes(self) -> Floats:
        return self.of_parameters[:-1, :-1]

    @property
    def of_parameters(self) -> Floats:
        """(k + 1, k + 1) the analytic covariance of the slopes and sd."""
        return super().of_slopes

    def of_functions(self, gradient: Gradient) -> Floats:
        missing = len(self.gamma) - gradient.by_slopes.shape[1]
        by_slopes = np.pad(gradient.by_slopes, ((0, 0), (0, missing)))
        return super().of_functions(Gradient(gradient.by_threshold, by_slopes))

    def parts_by_stratum(self, by_threshold: Floats) -> ErrorParts:
        """As in the plain model, but the groups couple the strata, so each needs its own solve."""
        likelihood, system = self.likelihood, self.solution.system
        stratum, count = likelihood.categories.stratum, len(likelihood.means)
        following = stratum_sums(self._system.solved[:, 1:], by_threshold, stratum, count)
        by_slopes = likelihood.centring_gradient(by_threshold) - following @ np.linalg.inv(
            likelihood.basis
        )
        given, with_slopes = np.zeros(count), np.zeros(by_slopes.shape)
        asked = np.unique(stratum[by_threshold != 0])
        for some in np.split(asked, range(_AT_A_TIME, len(asked), _AT_A_TIME)):
            sides = by_threshold[:, None] * (stratum[:, None] == some)
            solved = system.block.solve(sides)[0]
            if self.cov_type == "nonrobust":
                given[some] = np.sum(sides * solved, axis=0)
            else:
                totals = self._threshold_scores @ solved
                given[some] = np.sum(totals**2, axis=0)
                with_slopes[some] = totals.T @ self._unit_influence
        return ErrorParts(given, with_slopes, by_slopes)

    @cached_property
    def leverage(self) -> Leverage:
        """The leverages of generalized least squares. A group's intercept absorbs most of the
        group's mean of each column, so a large group counts for little more than a small one."""
        sample, information = self.sample, np.zeros(len(self.sample.y))
        information[self._rows] = np.maximum(self._contributions.information, 0)
        assert sample.groups is not None
        weights = np.maximum(sample.weights * information, 1e-100)
        totals = sum_by(sample.groups, weights)
        kept = 1 / np.sqrt(1 + self.solution.sd**2 * totals[sample.groups])
        x = centred(sample.x, weights * kept**2, sample.strata)
        if x.size:
            means = stratum_sums(x, weights / totals[sample.groups], sample.groups)
            x = x - (1 - kept)[:, None] * means[sample.groups]
        return Leverage(sample.with_columns(x), information, self.spec.cluster)

    @cached_property
    def _system(self) -> NewtonSystem:
        return self.solution.system

    @cached_property
    def _contributions(self) -> ScoreContributions:
        categories = self.likelihood.categories
        low, high, _, at_low, both, at_high = self.solution.system.means.T[:6] / categories.weights
        information = at_low + 2 * both + at_high
        return ScoreContributions([categories.low, categories.high], [low, high], information)

    def _scores(self, some: slice) -> Floats:
        found, solved = self._contributions, self._system.solved[:, 1:]
        low, high = (each[some, None] for each in found.derivatives)
        by_sd = self.solution.system.means[some, 2] / self.likelihood.categories.weights[some]
        scores = np.column_stack([-(low + high) * self.likelihood.x[some], by_sd])
        scores -= low * np.take(solved, found.thresholds[0][some], axis=0)
        scores -= high * np.take(solved, found.thresholds[1][some], axis=0)
        return scores

    @cached_property
    def _resampled_excess(self) -> Floats:
        """Replicates give the slopes' covariance alone, and sd keeps its regression on them."""
        assert self.resampled_cov is not None
        back, cov = np.linalg.inv(self.likelihood.basis)[:-1, :-1], self._of_gamma
        regression = cov[:, :-1] @ np.linalg.pinv(cov[:-1, :-1], hermitian=True)
        return regression @ (back @ self.resampled_cov @ back.T - cov[:-1, :-1]) @ regression.T
