"""The likelihood of P(y <= t | x) = F(threshold(t) - x @ beta), and its maximum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import blocks, stratum_means
from rankreg.core._whiten import check_full_rank
from rankreg.cumulative._categories import Categories
from rankreg.cumulative._links import LINKS
from rankreg.cumulative._newton import (
    CLOSE,
    NewtonSystem,
    Optimum,
    eliminate,
    free_step,
    inverse_curvature,
    maximize,
    maximize_tied,
)
from rankreg.kernels._cumulative import assemble
from rankreg.utils._errors import FitError, TooLargeError
from rankreg.utils._types import Floats, Ints

#: A threshold no longer bounds a row whose score by it is under this. Convergence is far finer.
_SLACK = 1e-5
#: Along a direction that nothing bounds, the information is a much smaller share of the rows.
_LITTLE_INFORMATION = 1e-4
#: The operations of one banded solve, which take about five seconds.
_MOST_WORK = 10**11
#: A rough fit takes one row in so many, if that leaves at least the second number.
_THINNING, _LEAST_THINNED = 32, 1000
#: The cauchit starts from these multiples of the logit's estimate.
_CAUCHIT_STARTS = 1, 0.25, 0.5, 2, 4, 8
#: Two fits whose log-likelihoods differ by less have reached the same peak.
_SAME_PEAK = 1e-4


@dataclass(frozen=True, eq=False)
class CumulativeSolution(Solution):
    """The maximum likelihood estimate. Under separation there is no maximum, and this is a point
    whose likelihood is within rounding of the supremum.

    Attributes
    ----------
    gamma, basis, thresholds : the estimate, for the centred and whitened columns of `Likelihood`.
    shifts : (strata,) what to add to the thresholds where the columns are not centred.
    llf : the log-likelihood.
    separation : (k, f) whitened directions along which the data do not bound the coefficients.
    several_peaks : whether other starts led to lower peaks, so that a higher one may exist too.
    """

    gamma: Floats = field(kw_only=True)
    basis: Floats = field(kw_only=True)
    thresholds: Floats = field(kw_only=True)
    shifts: Floats = field(kw_only=True)
    llf: float = field(kw_only=True)
    separation: Floats = field(kw_only=True)
    several_peaks: bool = field(default=False, kw_only=True)

    @property
    def coefficients(self) -> Floats:
        """(k,) in the caller's units. They are `beta`, but for nominal and dispersion terms."""
        return self.basis @ self.gamma


@dataclass(frozen=True, eq=False)
class ScoreContributions:
    """What one observation of each row adds to the score.

    Attributes
    ----------
    thresholds : the places (r,) of each row's lower threshold, its upper one, and any of entry.
    derivatives : the derivative (r,) of the row's log-likelihood by each of those.
    information : (r,) minus the second derivative by the row's index.
    """

    thresholds: list[Ints]
    derivatives: list[Floats]
    information: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood: the sum over the rows of log(F(upper - index) - F(lower - index)), where
    `categories` tells each row's lower and upper threshold. `interval_loglik`, in the kernels, is
    one row's term with its derivatives.

    For Newton's method the columns are centred and whitened: `x` holds the rows of `categories`,
    less their strata's `means` (strata, k), times `basis`. The slopes of those columns are called
    `gamma`, and the caller's coefficients are `basis @ gamma`. Any `offset` is centred too, by its
    strata's `offset_means`.
    """

    categories: Categories
    link: str
    x: Floats
    means: Floats
    basis: Floats
    offset: Floats | None = field(default=None, kw_only=True)
    offset_means: Floats | float = field(default=0.0, kw_only=True)

    @classmethod
    def of(cls, sample: Sample, link: str, whiten: bool = True) -> "Likelihood":
        """Arrange a sample. To `whiten` it needs columns that are not collinear."""
        categories, k = Categories.of(sample), sample.x.shape[1]
        if k and not len(categories.rows):
            raise FitError(NO_PAIRS)
        x, strata, basis = np.take(sample.x, categories.rows, axis=0), categories.strata, np.eye(k)
        means = stratum_means(x, categories.weights, strata, len(categories.starts) - 1)
        gram = np.zeros((k, k))
        for some in blocks(len(x)):
            x[some] -= means if strata is None else means[strata[some]]
            gram += x[some].T * categories.weights[some] @ x[some]
        if whiten and k:
            gram /= categories.weights.sum()
            check_full_rank(gram, sample.x)
            # A triangular basis leaves a column that one outlier dominates on an axis of its own.
            spread = np.sqrt(np.diag(gram))[:, None]
            # Its zeros must be exact, or a solver would pivot on their rounding where units differ.
            basis = np.triu(np.linalg.inv(np.linalg.cholesky(gram / spread / spread.T)).T) / spread
            for some in blocks(len(x)):
                x[some] = x[some] @ basis
        return cls(categories, link, x, means, basis, **centred_offset(sample, categories))

    def system(self, gamma: Floats, thresholds: Floats, damped: bool = False) -> NewtonSystem:
        """Newton's equations, in O(n k^2); `damped` where the likelihood is not concave."""
        tied, merged, ends, width = None, thresholds, self._ends, 2
        if self.categories.may_be_empty:
            tied = self.categories.tied(thresholds)
            merged = thresholds[np.diff(tied, prepend=-1) > 0]
            ends = [(tied[low], tied[high], weights) for low, high, weights in ends]
        if self.categories.floors is not None:
            width = _width(merged, *ends[0][:2])
        with np.errstate(invalid="ignore", over="ignore"):  # a step too far
            llf, bands, sides, own = self._equations(gamma, merged, ends, width, damped)
            system = eliminate(llf, merged, bands, sides, own[0], own[1:])
        if not (system.usable or damped) and np.isfinite(llf):
            return self.system(gamma, thresholds, damped=True)
        return system if tied is None else system._replace(solved=system.solved[tied], tied=tied)

    def by_threshold(self, gamma: Floats, thresholds: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, which is -inf where the thresholds are out of order; its derivative
        (m,) by each threshold; and a positive approximation to minus each second derivative."""
        with np.errstate(invalid="ignore", over="ignore"):
            llf, bands, sides, _ = self._equations(gamma, thresholds, self._ends, 2, damped=True)
            ordered = (
                np.isfinite(llf) and not (np.diff(thresholds)[thresholds[1:] > -np.inf] < 0).any()
            )
            return llf if ordered else -np.inf, sides[:, 0], bands[0] + 1e-12 * bands[0].max()

    def llf(self, gamma: Floats, thresholds: Floats) -> float:
        """The log-likelihood alone. In a plain model the index can stand for all the columns."""
        if type(self) is not Likelihood:
            return self.by_threshold(gamma, thresholds)[0]
        return replace(self, x=(self.x @ gamma)[:, None]).by_threshold(np.ones(1), thresholds)[0]

    def contributions(self, gamma: Floats, thresholds: Floats) -> ScoreContributions:
        """What one observation of each row adds to the score."""
        found, index = ScoreContributions([], [], np.zeros(len(self.x))), (self.x @ gamma)[:, None]
        offset = np.empty(0) if self.offset is None else self.offset
        unused = (
            np.zeros((1, len(thresholds))),
            np.zeros((len(thresholds), 2)),
            np.empty((len(index), 2)),
        )
        for (low, high, _), sign in zip(self._ends, (1.0, -1.0), strict=False):
            own, rows = np.empty((3, len(low))), (low, high, index, np.ones(1), offset)
            code, signs = LINKS[self.link].code, np.full(len(low), sign)
            assemble(thresholds, *rows, signs, code, False, *unused, own)
            found.thresholds.extend([low, high] if sign > 0 else [low])
            found.derivatives.extend(own[: 1 + (sign > 0)].copy())
            found.information[:] += own[2]
        return found

    def scores(self, found: ScoreContributions, solved: Floats, some: slice) -> Floats:
        """What one observation of some rows adds to the profile score of the slopes."""
        total = np.sum([derivative[some] for derivative in found.derivatives], axis=0)
        scores = np.multiply(self.x[some].T, -total, order="C")
        for threshold, derivative in zip(found.thresholds, found.derivatives, strict=True):
            scores -= np.multiply(
                np.take(solved, threshold[some], axis=0).T[1:], derivative[some], order="C"
            )
        return scores.T

    def null(self) -> tuple[Floats, float]:
        """The thresholds and the log-likelihood where no predictor has an effect."""
        closed_form = self.categories.floors is None and self.offset is None
        if type(self) is Likelihood and (closed_form or not len(self.x)):
            return self.categories.null_thresholds(self.link), self.categories.null_llf
        none = self.x[:, :0], self.means[:, :0], np.eye(0)
        bare = Likelihood(self.categories, self.link, *none, offset=self.offset)
        optimum = bare.maximize()
        return optimum.thresholds, optimum.system.llf

    def uncentred(self, thresholds: Floats, beta: Floats) -> Floats:
        """The thresholds that go with the sample's own columns, under some coefficients."""
        return thresholds + (self.means @ beta + self.offset_means)[self.categories.stratum]

    def centring_gradient(self, by_threshold: Floats) -> Floats:
        """(strata, k) the derivative of `by_threshold @ uncentred` by the coefficients."""
        return np.add.reduceat(by_threshold, self.categories.starts[:-1])[:, None] * self.means

    def direction(self, beta: Floats) -> Floats:
        """The coefficients of the index that orders the rows."""
        return beta

    def linearized(self, sample: Sample, gamma: Floats, thresholds: Floats) -> Sample:
        """The sample, with the columns of a plain model that has this one's leverages."""
        return sample

    def start(self) -> tuple[Floats, Floats]:
        """The slopes and thresholds from which Newton's method starts by default: no effect."""
        return np.zeros(len(self.basis)), self.categories.null_thresholds(self.link)

    def maximize(
        self,
        rule: Callable[[NewtonSystem, Floats], Floats] = free_step,
        start: tuple[Floats, Floats] | None = None,
        enough: float = np.inf,
    ) -> Optimum:
        """Run Newton's method from some slopes and thresholds. It may stop above `enough`."""
        gamma, thresholds = start or self.start()
        close = CLOSE * self.categories.weights.min(initial=1)
        if self.categories.may_be_empty:
            return maximize_tied(self, gamma, thresholds, rule, close)
        return maximize(self.system, gamma, thresholds, rule, close, enough)

    def fit(self, start: tuple[Floats, Floats] | None = None) -> CumulativeSolution:
        """The maximum likelihood estimate; from a `start`, the nearest local maximum."""
        found = self._local_fit(start)
        return self._highest_peak(found) if self.link == "cauchit" and start is None else found

    def _highest_peak(self, first: CumulativeSolution) -> CumulativeSolution:
        """The cauchit's likelihood is not concave, so the logit's estimate gives further starts.
        If the first of them leads to the same peak, the search ends."""
        if first.separation.size or not len(first.gamma):
            return first
        logit, fits = replace(self, link="logit").maximize(), [first]
        for factor in _CAUCHIT_STARTS:
            with suppress(FitError):  # the curves cross at this start
                fits.append(self._local_fit((factor * logit.point, factor * logit.thresholds)))
            if len(fits) == 2 and abs(fits[1].llf - first.llf) < _SAME_PEAK:
                return first
        best = max(fits, key=lambda fit: fit.llf)
        lower = any(fit.converged and fit.llf < best.llf - _SAME_PEAK for fit in fits)
        return replace(best, several_peaks=lower)

    def _local_fit(self, start: tuple[Floats, Floats] | None) -> CumulativeSolution:
        gamma, thresholds, system, converged, iterations = self.maximize(start=start)
        llf, information = system.llf, system.information
        del system
        if not np.isfinite(llf):
            raise FitError("The likelihood is zero at the start.")
        if not np.isfinite(information).all():
            raise FitError("The likelihood's derivatives overflow, as under a very large offset.")
        flat = np.empty((len(gamma), 0))
        least = np.linalg.eigvalsh(information).min(initial=np.inf)
        if least < _LITTLE_INFORMATION * self.categories.weights.sum():
            flat = self._flat(gamma, thresholds)
        beta = self.basis @ gamma
        return CumulativeSolution(
            self.direction(beta),
            converged,
            iterations,
            gamma=gamma,
            basis=self.basis,
            thresholds=thresholds,
            shifts=self.means @ beta + self.offset_means,
            llf=llf,
            separation=flat,
        )

    def rising_step(self, system: NewtonSystem, gamma: Floats) -> Floats:
        """A rule for `maximize`: Newton's step among the coefficients that are not negative."""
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
        """Each row's lower and upper threshold, and its weight. Under delayed entry a second set
        of terms, of negative weight, divides by the chance of passing the entry."""
        categories = self.categories
        ends = [(categories.low, categories.high, categories.weights)]
        if categories.entry is not None:
            ends.append(
                (
                    categories.entry,
                    np.full(len(self.x), len(categories.values) - 1),
                    -categories.weights,
                )
            )
        return ends

    def _equations(
        self,
        gamma: Floats,
        thresholds: Floats,
        ends: list[tuple[Ints, Ints, Floats]],
        width: int,
        damped: bool,
    ) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood, the thresholds' blocks that `assemble` fills, and the slopes' score
        (the first row) with their information (the other rows)."""
        k, code = len(gamma), LINKS[self.link].code
        bands, sides = np.zeros((width, len(thresholds))), np.zeros((len(thresholds), 1 + k))
        llf, own = 0.0, np.zeros((1 + k, k))
        for some in blocks(len(self.x)):
            x = np.ascontiguousarray(self.x[some])
            offset = np.empty(0) if self.offset is None else self.offset[some]
            for low, high, weights in ends:
                terms, rows = np.empty((len(x), 1 + k)), (low[some], high[some], x)
                filled = bands, sides, terms, np.empty((3, len(x)))
                llf += assemble(
                    thresholds, *rows, gamma, offset, weights[some], code, damped, *filled
                )
                own += terms.T @ x
        return llf, bands, sides, own

    def _flat(self, gamma: Floats, thresholds: Floats) -> Floats:
        """The directions of separation: each threshold can follow all the rows that it bounds."""
        found, k = self.contributions(gamma, thresholds), len(gamma)
        # Far in an exponential tail, a row that entered late no longer depends on its index.
        moves = np.abs(np.sum(found.derivatives, axis=0)) + np.abs(found.information) > _SLACK
        end, rows = np.nonzero((np.abs(found.derivatives) > _SLACK) & moves)
        ends = self.categories.tied(thresholds)[np.array(found.thresholds)[end, rows]]
        one, scatter = np.empty(len(thresholds), dtype=np.int64), np.zeros((k, k))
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


def centred_offset(sample: Sample, categories: Categories) -> dict[str, Floats]:
    """The `offset` and `offset_means` of a `Likelihood`, where the sample has an offset."""
    if sample.offset is None:
        return {}
    offset, strata = sample.offset[categories.rows], categories.strata
    count = len(categories.starts) - 1
    means = stratum_means(offset[:, None], categories.weights, strata, count)[:, 0]
    return {"offset": offset - means[0 if strata is None else strata], "offset_means": means}


def fit_cumulative(sample: Sample, link: str) -> CumulativeSolution:
    """The estimate. A large sample starts from that of a few of its rows, which saves two steps."""
    likelihood = Likelihood.of(sample, link)
    if len(sample.y) >= _THINNING * _LEAST_THINNED and len(likelihood.means) == 1:
        with suppress(FitError):  # a level is lost, or an outlier does not fit
            thin = sample.take(sample.by_response[0][_THINNING // 2 :: _THINNING])
            rough, null = (
                fit_cumulative(thin, link),
                Categories.of(thin).null_thresholds(link)[1:-1],
            )
            thresholds = likelihood.categories.null_thresholds(link)
            if rough.separation.size or len(rough.shifts) > 1:
                return likelihood.fit()
            thresholds[1:-1] += np.interp(thresholds[1:-1], null, rough.thresholds[1:-1] - null)
            thresholds += rough.shifts - likelihood.means @ rough.beta - likelihood.offset_means
            start = np.linalg.inv(likelihood.basis) @ rough.beta, thresholds
            if (found := likelihood.fit(start)).converged:
                return found
    return likelihood.fit()


def _width(thresholds: Floats, low: Ints, high: Ints) -> int:
    """The diagonals that rows with two finite thresholds reach."""
    finite = np.isfinite(thresholds)
    reach = int((high - low).max(initial=1, where=finite[low] & finite[high]))
    if len(thresholds) * reach**2 > _MOST_WORK:
        raise TooLargeError(
            f"The response has {len(thresholds):,} thresholds, and an interval spans {reach:,}. "
            f"The first times the square of the second may be {_MOST_WORK:.0e}. Round the values."
        )
    return reach + 1


def complement(directions: Floats) -> Floats:
    """(k, k - rank) an orthonormal basis for what some columns of like length do not span."""
    if not directions.size:
        return np.eye(len(directions))
    axes, sizes, _ = np.linalg.svd(directions)
    return axes[:, np.count_nonzero(sizes > 1e-12 * sizes[0]) :]
