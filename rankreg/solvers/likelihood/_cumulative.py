"""The likelihood of P(y <= t | x) = F(edge(t) - x @ beta), and its maximum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._whiten import blocks, check_full_rank, stratum_means
from rankreg.kernels._cumulative import assemble, pulls
from rankreg.solvers._problem import Solution
from rankreg.solvers.likelihood._cells import Cells
from rankreg.solvers.likelihood._links import LINKS
from rankreg.solvers.likelihood._newton import (
    CLOSE,
    Summit,
    System,
    climb,
    eliminate,
    free_step,
    inverse_curvature,
)
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats

#: An edge that pulls a row less than this no longer bounds it. Newton's method stops at far less.
_SLACK = 1e-5
#: Along a direction that nothing bounds, the information is a much smaller share of the rows.
_FAINT = 1e-4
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
        cells, k, code = self.cells, len(gamma), LINKS[self.link].code
        bands, sides = np.zeros((2, len(edges))), np.zeros((len(edges), 1 + k))
        llf, own = 0.0, np.zeros((1 + k, k))
        with np.errstate(invalid="ignore", over="ignore"):  # a step too far
            for some in blocks(len(self.x)):
                x, low, high = self.x[some], cells.low[some], cells.high[some]
                terms, weights = np.empty((len(x), 1 + k)), cells.weights[some]
                llf += assemble(
                    edges, low, high, x, gamma, weights, code, damped, bands, sides, terms
                )
                own += terms.T @ x
            system = eliminate(llf, edges, bands, sides, own[0], own[1:])
        if system.usable or damped or not np.isfinite(llf):
            return system
        return self.system(gamma, edges, damped=True)

    def pulls(self, gamma: Floats, edges: Floats) -> Floats:
        """(3, r) for one observation of each row, the derivatives of its log-likelihood by its
        two edges, and minus the second derivative by its index."""
        index, cells = self.x @ gamma, self.cells
        return pulls(edges[cells.low] - index, edges[cells.high] - index, LINKS[self.link].code)

    def llf(self, gamma: Floats, edges: Floats) -> float:
        """The log-likelihood; -inf where the edges are out of order."""
        return self.system(gamma, edges).llf

    def uncentred(self, edges: Floats, beta: Floats) -> Floats:
        """The edges that go with the sample's own columns, under some coefficients."""
        return edges + (self.means @ beta)[self.cells.stratum]

    def climb(
        self,
        rule: Callable[[System, Floats], Floats] = free_step,
        start: tuple[Floats, Floats] | None = None,
    ) -> Summit:
        """Maximize from a point and its edges; by default from no effect."""
        gamma, edges = start or (np.zeros(len(self.basis)), self.cells.null_edges(self.link))
        return climb(self.system, gamma, edges, rule, CLOSE * self.cells.weights.min(initial=1))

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
            beta,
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

    def _flat(self, gamma: Floats, edges: Floats) -> Floats:
        """The directions in which each edge can follow all the rows that still press on it."""
        cells, k = self.cells, len(gamma)
        pressing = np.abs(self.pulls(gamma, edges)[:2]) > _SLACK
        ends = np.append(cells.low[pressing[0]], cells.high[pressing[1]])
        rows = np.append(*map(np.flatnonzero, pressing))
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
    if len(sample.y) >= _THINNING * _LEAST_THINNED and sample.strata is None:
        with suppress(FitError):  # a level is lost, or an outlier does not fit
            thin = sample.take(sample.by_response[0][_THINNING // 2 :: _THINNING])
            rough, null = maximize(thin, link), Cells.of(thin).null_edges(link)[1:-1]
            edges = likelihood.cells.null_edges(link)
            edges[1:-1] += np.interp(edges[1:-1], null, rough.edges[1:-1] - null)
            edges += rough.shifts - likelihood.means @ rough.beta
            start = np.linalg.solve(likelihood.basis, rough.beta), edges
            if not rough.flat.size and (found := likelihood.maximize(start)).converged:
                return found
    return likelihood.maximize()


def complement(directions: Floats) -> Floats:
    """(k, k - rank) an orthonormal basis for what some columns of like length do not span."""
    if not directions.size:
        return np.eye(len(directions))
    axes, sizes, _ = np.linalg.svd(directions)
    return axes[:, np.count_nonzero(sizes > 1e-12 * sizes[0]) :]
