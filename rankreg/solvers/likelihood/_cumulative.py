"""The likelihood of P(y <= t | x) = F(edge(t) - x @ beta), and its maximum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._sorting import blocks, stratum_means
from rankreg.core._whiten import check_full_rank
from rankreg.kernels._cumulative import assemble
from rankreg.solvers._problem import Solution
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._links import LINKS
from rankreg.solvers.likelihood._newton import (
    CLOSE,
    Summit,
    System,
    climb,
    climb_tied,
    eliminate,
    free_step,
    inverse_curvature,
)
from rankreg.utils._errors import FitError, TooLargeError
from rankreg.utils._types import Floats, Ints

#: An edge that pulls a row less than this no longer bounds it. Newton's method stops at far less.
_SLACK = 1e-5
#: Along a direction that nothing bounds, the information is a much smaller share of the rows.
_FAINT = 1e-4
#: The operations of one banded solve, which take about five seconds.
_MOST_WORK = 10**11
#: A rough fit takes one row in so many, if that leaves at least the second number.
_THINNING, _LEAST_THINNED = 32, 1000


@dataclass(frozen=True, eq=False)
class CumulativeSolution(Solution):
    """The maximum, or where the likelihood has none, a point as good to rounding.

    Attributes
    ----------
    gamma, basis, edges : the point, as the `Likelihood` has it.
    shifts : (strata,) what to add to the edges where the columns are not centred.
    llf : the log-likelihood.
    flat : (k, f) whitened directions along which the data do not bound the coefficients.
    """

    gamma: Floats = field(kw_only=True)
    basis: Floats = field(kw_only=True)
    edges: Floats = field(kw_only=True)
    shifts: Floats = field(kw_only=True)
    llf: float = field(kw_only=True)
    flat: Floats = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Pulls:
    """For each of a row's ends, its `edges` (r,) and the derivative (r,) of its log-likelihood by
    them; and minus the second derivative by its index."""

    edges: list[Ints]
    forces: list[Floats]
    information: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`x` holds the rows of `cells`, less their strata's `means` (strata, k), times `basis`.

    So at the point `gamma` the coefficients are `basis @ gamma`.
    """

    cells: Cells
    link: str
    x: Floats
    means: Floats
    basis: Floats

    @classmethod
    def of(cls, sample: Sample, link: str, whiten: bool = True) -> "Likelihood":
        """Arrange a sample. To `whiten` it needs columns that are not collinear."""
        cells, k = Cells.of(sample), sample.x.shape[1]
        if k and not len(cells.rows):
            raise FitError(NO_PAIRS)
        x, strata, basis = np.take(sample.x, cells.rows, axis=0), cells.strata, np.eye(k)
        means = stratum_means(x, cells.weights, strata, len(cells.starts) - 1)
        gram = np.zeros((k, k))
        for some in blocks(len(x)):
            x[some] -= means if strata is None else means[strata[some]]
            gram += x[some].T * cells.weights[some] @ x[some]
        if whiten and k:
            gram /= cells.weights.sum()
            check_full_rank(gram, sample.x)
            # A triangular basis leaves a column that one outlier dominates on an axis of its own.
            spread = np.sqrt(np.diag(gram))[:, None]
            basis = np.linalg.inv(np.linalg.cholesky(gram / spread / spread.T)).T / spread
            for some in blocks(len(x)):
                x[some] = x[some] @ basis
        return cls(cells, link, x, means, basis)

    def system(self, gamma: Floats, edges: Floats, damped: bool = False) -> System:
        """Newton's equations, in O(n k^2); `damped` where the likelihood is not concave."""
        tied, merged, ends, width = None, edges, self._ends, 2
        if self.cells.loose:
            tied = self.cells.tied(edges)
            merged = edges[np.diff(tied, prepend=-1) > 0]
            ends = [(tied[low], tied[high], weights) for low, high, weights in ends]
        if self.cells.floors is not None:
            width = _width(merged, *ends[0][:2])
        with np.errstate(invalid="ignore", over="ignore"):  # a step too far
            llf, bands, sides, own = self._equations(gamma, merged, ends, width, damped)
            system = eliminate(llf, merged, bands, sides, own[0], own[1:])
        if not (system.usable or damped) and np.isfinite(llf):
            return self.system(gamma, edges, damped=True)
        return system if tied is None else system._replace(solved=system.solved[tied], tied=tied)

    def by_edge(self, gamma: Floats, edges: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, -inf where the edges are out of order; its derivative (m,) by each
        edge; and a positive curvature."""
        with np.errstate(invalid="ignore", over="ignore"):
            llf, bands, sides, _ = self._equations(gamma, edges, self._ends, 2, damped=True)
            ordered = np.isfinite(llf) and not (np.diff(edges)[edges[1:] > -np.inf] < 0).any()
            return llf if ordered else -np.inf, sides[:, 0], bands[0] + 1e-12 * bands[0].max()

    def pulls(self, gamma: Floats, edges: Floats) -> Pulls:
        """How one observation of each row pulls on the model."""
        found, index = Pulls([], [], np.zeros(len(self.x))), (self.x @ gamma)[:, None]
        unused = np.zeros((1, len(edges))), np.zeros((len(edges), 2)), np.empty((len(index), 2))
        for (low, high, _), sign in zip(self._ends, (1.0, -1.0), strict=False):
            own, rows = np.empty((3, len(low))), (low, high, index, np.ones(1))
            code, signs = LINKS[self.link].code, np.full(len(low), sign)
            assemble(edges, *rows, signs, code, False, *unused, own)
            found.edges.extend([low, high] if sign > 0 else [low])
            found.forces.extend(own[: 1 + (sign > 0)].copy())
            found.information[:] += own[2]
        return found

    def scores(self, found: Pulls, solved: Floats, some: slice) -> Floats:
        """What one observation of some rows adds to the score, as the edges follow the slopes."""
        total = np.sum([force[some] for force in found.forces], axis=0)
        scores = np.multiply(self.x[some].T, -total, order="C")
        for edge, force in zip(found.edges, found.forces, strict=True):
            scores -= np.multiply(np.take(solved, edge[some], axis=0).T[1:], force[some], order="C")
        return scores.T

    def null(self) -> tuple[Floats, float]:
        """The edges and the log-likelihood where no predictor has an effect."""
        if type(self) is Likelihood and (self.cells.floors is None or not len(self.x)):
            return self.cells.null_edges(self.link), self.cells.null_llf
        top = Likelihood(self.cells, self.link, self.x[:, :0], self.means[:, :0], np.eye(0)).climb()
        return top.edges, top.system.llf

    def uncentred(self, edges: Floats, beta: Floats) -> Floats:
        """The edges that go with the sample's own columns, under some coefficients."""
        return edges + (self.means @ beta)[self.cells.stratum]

    def shifts(self, by_edge: Floats) -> Floats:
        """(strata, k) the derivative of `by_edge @ uncentred` by the coefficients."""
        return np.add.reduceat(by_edge, self.cells.starts[:-1])[:, None] * self.means

    def direction(self, beta: Floats) -> Floats:
        """The coefficients of the index that orders the rows."""
        return beta

    def linearized(self, sample: Sample, gamma: Floats, edges: Floats) -> Sample:
        """The sample, with the columns of a plain model that has this one's leverages."""
        return sample

    def climb(
        self,
        rule: Callable[[System, Floats], Floats] = free_step,
        start: tuple[Floats, Floats] | None = None,
    ) -> Summit:
        """Maximize from a point and its edges; by default from no effect."""
        gamma, edges = start or (np.zeros(len(self.basis)), self.cells.null_edges(self.link))
        close = CLOSE * self.cells.weights.min(initial=1)
        if self.cells.loose:
            return climb_tied(self, gamma, edges, rule, close)
        return climb(self.system, gamma, edges, rule, close)

    def maximize(self, start: tuple[Floats, Floats] | None = None) -> CumulativeSolution:
        """The maximum likelihood estimate."""
        gamma, edges, system, converged, iterations = self.climb(start=start)
        llf, information = system.llf, system.information
        del system
        if not np.isfinite(llf):
            raise FitError("The likelihood is zero at the start.")
        flat = np.empty((len(gamma), 0))
        if np.linalg.eigvalsh(information)[0] < _FAINT * self.cells.weights.sum():
            flat = self._flat(gamma, edges)
        beta = self.basis @ gamma
        return CumulativeSolution(
            self.direction(beta),
            converged,
            iterations,
            gamma=gamma,
            basis=self.basis,
            edges=edges,
            shifts=self.means @ beta,
            llf=llf,
            flat=flat,
        )

    def rising_step(self, system: System, gamma: Floats) -> Floats:
        """A rule for `climb`: Newton's step among the coefficients that are not negative."""
        from scipy.optimize import nnls

        cov = inverse_curvature(system.information)
        step = cov @ system.score
        if (self.basis @ (gamma + step) >= 0).all():
            return step
        variances, axes = np.linalg.eigh(cov)
        root = (axes / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))).T
        back = np.linalg.inv(self.basis)
        return back @ nnls(root @ back, root @ (gamma + step), maxiter=1000)[0] - gamma

    @property
    def _ends(self) -> list[tuple[Ints, Ints, Floats]]:
        """The rows' edges and weights. Delayed entry takes off the chance of passing the entry."""
        cells = self.cells
        ends = [(cells.low, cells.high, cells.weights)]
        if cells.entry is not None:
            ends.append((cells.entry, np.full(len(self.x), len(cells.values) - 1), -cells.weights))
        return ends

    def _equations(
        self,
        gamma: Floats,
        edges: Floats,
        ends: list[tuple[Ints, Ints, Floats]],
        width: int,
        damped: bool,
    ) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood, what `assemble` fills, and the slopes' score over their corner."""
        k, code = len(gamma), LINKS[self.link].code
        bands, sides = np.zeros((width, len(edges))), np.zeros((len(edges), 1 + k))
        llf, own = 0.0, np.zeros((1 + k, k))
        for some in blocks(len(self.x)):
            x = np.ascontiguousarray(self.x[some])
            for low, high, weights in ends:
                terms, rows = np.empty((len(x), 1 + k)), (low[some], high[some], x)
                filled = bands, sides, terms, np.empty((3, len(x)))
                llf += assemble(edges, *rows, gamma, weights[some], code, damped, *filled)
                own += terms.T @ x
        return llf, bands, sides, own

    def _flat(self, gamma: Floats, edges: Floats) -> Floats:
        """The directions in which each edge can follow all the rows that still press on it."""
        found, k = self.pulls(gamma, edges), len(gamma)
        end, rows = np.nonzero(np.abs(found.forces) > _SLACK)
        ends = self.cells.tied(edges)[np.array(found.edges)[end, rows]]
        one, scatter = np.empty(len(edges), dtype=np.int64), np.zeros((k, k))
        one[ends] = rows
        for some in blocks(len(rows)):
            gaps = self.x[rows[some]] - self.x[one[ends[some]]]
            scatter += gaps.T @ gaps
        # In the caller's columns, each as long as most rows make it, so that outliers do not count.
        back = np.linalg.inv(self.basis)
        scatter, whole = back.T @ scatter @ back, np.sum(back**2, axis=0)
        spread = np.sqrt(np.maximum(np.diag(scatter), 0))
        spread = np.where(spread**2 > 1e-14 * whole * len(rows), spread, np.inf)
        sizes, axes = np.linalg.eigh(scatter / spread / spread[:, None])
        flat = axes[:, sizes < 1e-12] / np.where(np.isinf(spread), np.sqrt(whole), spread)[:, None]
        return np.linalg.qr(back @ flat)[0]


def maximize(sample: Sample, link: str) -> CumulativeSolution:
    """The estimate. A large sample starts from that of a few of its rows, which saves two steps."""
    likelihood = Likelihood.of(sample, link)
    if len(sample.y) >= _THINNING * _LEAST_THINNED and len(likelihood.means) == 1:
        with suppress(FitError):  # a level is lost, or an outlier does not fit
            thin = sample.take(sample.by_response[0][_THINNING // 2 :: _THINNING])
            rough, null = maximize(thin, link), Cells.of(thin).null_edges(link)[1:-1]
            edges = likelihood.cells.null_edges(link)
            if rough.flat.size or len(rough.shifts) > 1:
                return likelihood.maximize()
            edges[1:-1] += np.interp(edges[1:-1], null, rough.edges[1:-1] - null)
            edges += rough.shifts - likelihood.means @ rough.beta
            start = np.linalg.inv(likelihood.basis) @ rough.beta, edges
            if (found := likelihood.maximize(start)).converged:
                return found
    return likelihood.maximize()


def _width(edges: Floats, low: Ints, high: Ints) -> int:
    """The diagonals that rows with two finite edges reach."""
    finite = np.isfinite(edges)
    reach = int((high - low).max(initial=1, where=finite[low] & finite[high]))
    if len(edges) * reach**2 > _MOST_WORK:
        raise TooLargeError(
            f"The response has {len(edges):,} thresholds, and an interval spans {reach:,}. "
            f"The first times the square of the second may be {_MOST_WORK:.0e}. Round the values."
        )
    return reach + 1


def complement(directions: Floats) -> Floats:
    """(k, k - rank) an orthonormal basis for what some columns of like length do not span."""
    if not directions.size:
        return np.eye(len(directions))
    axes, sizes, _ = np.linalg.svd(directions)
    return axes[:, np.count_nonzero(sizes > 1e-12 * sizes[0]) :]
