"""The errors of a cumulative model's slopes, and of anything that is read off its edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankreg.core._sample import Sample, Survey
from rankreg.core._sorting import blocks, stratum_sums
from rankreg.inference.analytic._leverage import Leverage
from rankreg.inference.analytic._sandwich import MOST_LEVERAGE, cluster_meat
from rankreg.solvers.likelihood._cumulative import Likelihood, Pulls, complement
from rankreg.solvers.likelihood._newton import System, inverse_curvature
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Errors:
    """The covariance at a maximum, whose edges and `gamma` belong to the `likelihood`.

    Attributes
    ----------
    sample : the rows, with the columns whose slopes were estimated.
    kind : "robust", "HC0" or "nonrobust".
    held : (k, h) whitened directions that were not estimated here, and `prior` their covariance.
    survey : with the kind "HC0", the design by which the clusters were drawn.
    """

    likelihood: Likelihood
    gamma: Floats
    edges: Floats
    sample: Sample
    cluster: Ints | None
    kind: str
    held: Floats
    prior: Floats
    survey: Survey | None = None

    @property
    def cov(self) -> Floats:
        """(k, k) of the slopes."""
        return self.likelihood.basis @ self._cov @ self.likelihood.basis.T

    @cached_property
    def leverage(self) -> Leverage:
        information = np.zeros(len(self.sample.y))
        information[self.likelihood.cells.rows] = np.maximum(self._pulls.information, 0)
        return Leverage(self.sample, information, self.cluster)

    def parts(self, by_edge: Floats, together: bool) -> tuple[Floats, Floats, Floats]:
        """For `by_edge @ edges`, in each stratum apart or in all `together`: its variance (s,) were
        the slopes known, that error's covariance (s, k) with them, and its own slopes (s, k)."""
        from scipy.sparse import csr_array

        likelihood, cells = self.likelihood, self.likelihood.cells
        starts = cells.starts[[0, -1]] if together else cells.starts
        solved, back = self._system.solve(by_edge), np.linalg.inv(likelihood.basis)

        def sums(factors: Floats, values: Floats, edges: Ints) -> Floats:
            shape = len(edges) - 1, len(factors)
            return csr_array((factors, np.arange(len(factors)), edges), shape) @ values

        shifts = likelihood.shifts(by_edge)
        slopes = shifts.sum(axis=0, keepdims=True) if together else shifts
        slopes = slopes - sums(by_edge, self._system.solved, starts)[:, 1:] @ back
        if self.kind == "nonrobust":
            return sums(by_edge, solved, starts), 0 * slopes, slopes
        pulls, firsts = self._pulls, self._first_rows[[0, -1] if together else ...]
        own = sum(map(np.multiply, pulls.forces, map(solved.take, pulls.edges))) * self._factors
        weighted = own * cells.weights
        if self.cluster is not None:
            unit = self._units[int(together)]
            own = self._spread(stratum_sums(own[:, None], cells.weights, unit), together)[unit, 0]
        return sums(weighted, own, firsts), sums(weighted, self._influence, firsts), slopes

    def of_edges(self, places: Ints) -> Floats:
        """The standard errors of a few edges, where the columns are not centred."""
        units = 1.0 * (places[:, None] == np.arange(len(self.edges)))
        return self.of_sums(units, np.zeros(len(self.gamma)))

    def of_sums(self, by_edge: Floats, slopes: Floats) -> Floats:
        """The standard errors of some sums, from their derivatives (c, m) and (c, k)."""
        parts = [self.parts(each, together=True) for each in by_edge]
        alone, joint, through_edges = map(np.concatenate, zip(*parts, strict=True))
        return np.sqrt(self.variance(alone, joint, through_edges + slopes))

    def variance(self, alone: Floats, joint: Floats, slopes: Floats) -> Floats:
        """(n,) from `parts`, once all else that depends on the slopes is added to the last."""
        slopes = slopes @ self.likelihood.basis
        return np.maximum(alone + np.sum((2 * joint + slopes @ self._cov) * slopes, axis=1), 0)

    @cached_property
    def _system(self) -> System:
        system = self.likelihood.system(self.gamma, self.edges)
        if not system.usable:
            raise FitError("The likelihood has no peak at the estimate to measure.")
        return system

    @cached_property
    def _pulls(self) -> Pulls:
        return self.likelihood.pulls(self.gamma, self.edges)

    @cached_property
    def _bread(self) -> Floats:
        free = complement(self.held)
        return free @ inverse_curvature(free.T @ self._system.information @ free) @ free.T

    @cached_property
    def _cov(self) -> Floats:
        bread = self._bread
        cov = bread if self.kind == "nonrobust" else bread @ self._meat() @ bread
        moved = self.held - bread @ self._system.information @ self.held
        return cov + moved @ self.prior @ moved.T

    def _scores(self, some: slice) -> Floats:
        return self.likelihood.scores(self._pulls, self._system.solved, some)

    def _spread(self, totals: Floats, together: bool = True) -> Floats:
        """Some `_units`' totals, as the survey makes them count in a variance."""
        if self.survey is None:
            return totals
        assert self.cluster is not None
        cells, member = self.likelihood.cells, np.empty(len(totals), dtype=np.int64)
        member[self._units[int(together)]] = np.arange(len(cells.rows))
        parts = 0 if together else cells.stratum[cells.low[member]]
        return self.survey.spread(totals, self.cluster[cells.rows[member]], parts)

    def _meat(self) -> Floats:
        cells, k = self.likelihood.cells, len(self.gamma)
        if self.cluster is None:
            meat = np.zeros((k, k))
            for some in blocks(len(cells.rows)):
                scores = self._scores(some)
                meat += scores.T * (cells.weights[some] * self._factors[some] ** 2) @ scores
            if self.kind == "robust":  # a row that the fit passes through shows no error
                rows = cells.rows[self._factors >= 1 / np.sqrt(1 - MOST_LEVERAGE)]
                unseen = self.leverage.white(rows) @ self._model_factors[0].T
                meat[: unseen.shape[1], : unseen.shape[1]] += (
                    unseen.T * self.sample.weights[rows] @ unseen
                )
            return meat
        scores, unit = self._scores(slice(None)), self._units[1]
        if self.kind == "HC0":
            totals = stratum_sums(scores, cells.weights, unit)
            return totals.T @ self._spread(totals)
        white = self.leverage.white(cells.rows)
        return cluster_meat(scores, white, *self._model_factors, cells.weights, unit)

    @property
    def _model_factors(self) -> tuple[Floats, Floats]:
        """The leverage's `factors`, for the whitened columns."""
        root, whitener = self.leverage.factors
        basis = self.likelihood.basis[: len(root), : len(root)]
        return basis.T @ root, np.linalg.solve(basis, whitener).astype(np.float64)

    @cached_property
    def _factors(self) -> Floats:
        """(r,) what undoes the fit's shrinking of each row's residual, as in HC2."""
        rows = self.likelihood.cells.rows
        if self.kind != "robust":
            return np.ones(len(rows))
        if self.cluster is not None:
            count = self._units[1].max() + 1
            return np.full(len(rows), np.sqrt(count / max(count - 1, 1)))
        return 1 / np.sqrt(1 - np.minimum(self.leverage.of_rows[rows], MOST_LEVERAGE))

    @cached_property
    def _influence(self) -> Floats:
        """(r, k) how far one observation of each row, or else its cluster, moves `gamma`."""
        moves = (self._scores(slice(None)) * self._factors[:, None]) @ self._bread
        if self.cluster is None or not moves.size:
            return moves
        totals = stratum_sums(moves, self.likelihood.cells.weights, self._units[1])
        return self._spread(totals)[self._units[1]]

    @cached_property
    def _units(self) -> tuple[Ints, Ints]:
        """For each row, dense codes of its cluster within its stratum, and of its whole cluster."""
        assert self.cluster is not None
        cells = self.likelihood.cells
        whole = np.unique(self.cluster[cells.rows], return_inverse=True)[1]
        within = cells.stratum[cells.low] * len(whole) + whole
        return np.unique(within, return_inverse=True)[1], whole

    @cached_property
    def _first_rows(self) -> Ints:
        cells = self.likelihood.cells
        return np.searchsorted(cells.stratum[cells.low], np.arange(len(cells.starts)))
