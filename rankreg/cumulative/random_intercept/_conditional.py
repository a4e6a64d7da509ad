"""The fitted groups' own intercepts, and the errors of predictions that use them.

Such a prediction errs because the intercept is uncertain given the parameters, and because the
parameters are uncertain, which also moves the intercept's mode (Booth and Hobert 1998). In a large
group, the mode makes up for most of an error in the thresholds' level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rankreg.core._interpolation import Nodes
from rankreg.core._sample import Rows, Sample
from rankreg.core._sorting import blocks, stratum_sums
from rankreg.cumulative._covariance import Covariance, Gradient
from rankreg.cumulative._distribution import LinearDistribution
from rankreg.cumulative._estimands import Estimand
from rankreg.cumulative._links import LINKS
from rankreg.cumulative.random_intercept._fit import GroupedSolution
from rankreg.kernels._cumulative import interval_logliks
from rankreg.utils._types import Floats, Ints
from rankreg.utils._workers import one_blas_thread

#: The thresholds' errors are interpolated between about so many of them. That loses only their
#: local noise, which is small beside the uncertainty of an intercept.
_KNOTS = 100
#: The step of the latent scale from which the gradients are interpolated.
_STEP = 1 / 4


@dataclass(frozen=True, eq=False)
class Intercepts:
    """The random intercepts of the groups of a `sample`, on the link's scale."""

    sample: Sample
    solution: GroupedSolution

    @property
    def modes(self) -> Floats:
        """(groups,) each group's likeliest intercept, given its rows and the parameters."""
        return self.solution.sd * self._posterior[0]

    @property
    def spreads(self) -> Floats:
        """(groups,) the standard deviation that the curvature at each mode implies."""
        return self.solution.sd * self._posterior[1]

    def gradient(self) -> tuple[Any, Floats]:
        """The modes' derivatives by the thresholds (groups, m; sparse) and by the slopes and sd."""
        from scipy.sparse import csr_array

        likelihood, (u, spreads) = self.solution.likelihood, self._posterior
        categories = likelihood.categories
        group = np.repeat(likelihood.codes, np.diff(likelihood.starts))
        lower, upper = (end - self.modes[group] for end in self._bounds)
        terms = interval_logliks(lower, upper, LINKS[likelihood.link].code)
        low, high = (terms[3:5] + terms[4:]) * categories.weights * self.spreads[group] ** 2
        places = np.tile(group, 2), np.append(categories.low, categories.high)
        by_threshold = csr_array((np.append(low, high), places), (len(u), len(categories.values)))
        by_slopes = -stratum_sums(self.sample.x[categories.rows], low + high, group, len(u))
        return by_threshold, np.column_stack([by_slopes, 2 * u * spreads**2])

    @property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.solution.likelihood.bounds(self.solution.gamma, self.solution.thresholds)

    @cached_property
    def _posterior(self) -> Floats:
        """(2, groups) the modes of u and their spreads; 0 and 1 where the rows say nothing."""
        assert self.sample.groups is not None
        solution, likelihood = self.solution, self.solution.likelihood
        found = np.repeat([[0.0], [1.0]], self.sample.groups.max() + 1, axis=1)
        near = solution.system.modes
        found[:, likelihood.codes] = likelihood.modes(self._bounds, solution.sd, near, 1e-7)
        return found


@dataclass(frozen=True, eq=False)
class KnownGroupsDistribution(LinearDistribution):
    """The distribution of one set of rows, whose offsets include the `intercepts` of their
    `groups` (n,)."""

    intercepts: Intercepts
    groups: Ints

    @one_blas_thread
    def se(self, covariance: Covariance, estimand: Estimand, rows: Rows) -> Floats:
        found, size = np.full((len(rows.x), estimand.width), np.nan), len(self.beta) + 1
        knots, between = self._knots()
        by_threshold = np.zeros((len(knots) + size, len(self.cdf.thresholds)))
        by_threshold[np.arange(len(knots)), knots] = 1
        units = Gradient(by_threshold, np.eye(len(by_threshold), size, -len(knots)))
        cov = covariance.of_functions(units)
        modes_by_threshold, modes_by_slopes = self.intercepts.gradient()
        modes_by_knot, spreads = modes_by_threshold @ between, self.intercepts.spreads
        for known, position in self.positions(rows):
            nodes, places = (
                Nodes.of(position.latent, position.curve, _STEP),
                np.arange(len(found))[known],
            )
            for j in range(estimand.width):
                by_knot, by_latent = self._at_nodes(estimand, j, nodes, knots, between)
                for some in blocks(len(places)):
                    spread, group = nodes.spread[some], self.groups[places[some]]
                    moves = np.hstack([modes_by_knot[group].toarray(), modes_by_slopes[group]])
                    moves[:, len(knots) : -1] += rows.x[places[some]]
                    slope = spread @ by_latent
                    moves *= slope[:, None]
                    moves[:, : len(knots)] += spread @ by_knot
                    variances = np.sum(moves @ cov * moves, axis=1) + (slope * spreads[group]) ** 2
                    found[places[some], j] = np.sqrt(np.maximum(variances, 0))
        return found

    def _at_nodes(
        self, estimand: Estimand, j: int, nodes: Nodes, knots: Ints, between: Any
    ) -> tuple[Floats, Floats]:
        """At each node, the derivatives of one number by the knots and by the latent value. One
        pass over the thresholds serves one node of every curve."""
        turn = np.arange(len(nodes.strata)) - np.searchsorted(nodes.strata, nodes.strata)
        by_knot, by_latent = np.empty((len(turn), len(knots))), np.empty(len(turn))
        for some in (np.flatnonzero(turn == t) for t in range(turn.max() + 1)):
            latent, curve, ones = nodes.points[some], nodes.strata[some], np.ones(len(some))
            by_threshold, by_latent[some] = estimand.gradient(self.cdf, latent, curve, ones, j)
            by_knot[some] = (between.T @ by_threshold) * (self.cdf.curve[knots] == curve[:, None])
        return by_knot, by_latent

    def _knots(self) -> tuple[Ints, Any]:
        """The places of some thresholds that span each curve evenly, and the sparse matrix
        (m, knots) that interpolates linearly from them to all the thresholds."""
        from scipy.sparse import csr_array

        cdf, knots, ranks = self.cdf, list[int](), []
        most = max(_KNOTS // len(cdf.sizes), 3)
        for own in np.split(cdf.finite, np.flatnonzero(np.diff(cdf.curve[cdf.finite])) + 1):
            values, chosen = cdf.thresholds[own], np.arange(len(own))
            if len(own) > most:
                chosen = np.unique(
                    np.searchsorted(values, np.linspace(values[0], values[-1], most))
                )
            ranks.append(len(knots) + np.interp(values, values[chosen], np.arange(len(chosen))))
            knots.extend(own[chosen])
        rank = np.concatenate(ranks)
        share, beside = rank % 1, np.append(np.floor(rank), np.ceil(rank)).astype(np.int64)
        entries = np.append(1 - share, share), (np.tile(cdf.finite, 2), beside)
        return np.array(knots), csr_array(entries, (len(cdf.thresholds), len(knots)))
