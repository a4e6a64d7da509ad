"""Least squares on quantiles of the ranks, as in Donohue et al.."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from rankreg.core._pairs import NO_PAIRS
from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import centred, sorted_midranks, weighted_gram
from rankreg.core._whiten import check_full_rank, inverse
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats, Ints

#: An index with less variance, fitted to quantiles of variance 1, is only rounding error.
_NO_VARIANCE = 1e-24


@dataclass(frozen=True, eq=False)
class RankRegression:
    """Rows sorted by stratum and response. A stratum with one response value orders nothing,
    and is left out.

    Attributes
    ----------
    source, rows : the sample, and (m,) each row's place in it.
    x : (m, k) less its mean within the stratum.
    weights, ranks, sizes : (m,) the frequency, the midrank in the stratum, the stratum's size.
    new_stratum, new_run : (m,) where a stratum, and a run of tied responses, begins.
    strata : (m,) dense codes, or None for one stratum.
    cov : (k, k) the covariance of x, over n.
    """

    source: Sample
    rows: Ints
    x: Floats
    weights: Floats
    ranks: Floats
    sizes: Floats
    new_stratum: Bools
    new_run: Bools
    strata: Ints | None
    cov: Floats

    @classmethod
    def of(cls, sample: Sample, last: bool = False) -> "RankRegression":
        """Arrange a sample, which keeps that until its `last` use; FitError if no direction can be
        fitted to it."""
        arranged = sample.once(cls._arrange)
        if last:
            sample.forget(cls._arrange)
        return arranged

    @classmethod
    def _arrange(cls, sample: Sample) -> "RankRegression":
        rows, new_stratum, new_run = sample.by_response
        starts = np.flatnonzero(new_stratum)
        varied = np.logical_or.reduceat(new_run & ~new_stratum, starts)
        if not varied.any():
            raise FitError(NO_PAIRS)
        if not varied.all():
            kept = np.repeat(varied, np.diff(starts, append=len(rows)))
            rows, new_stratum, new_run = rows[kept], new_stratum[kept], new_run[kept]
        strata = np.cumsum(new_stratum) - 1 if varied.sum() > 1 else None
        weights = sample.weights[rows]
        x = centred_rows(sample, rows, strata)
        cov = weighted_gram(x, weights) / weights.sum()
        check_full_rank(cov, sample.x)
        ranks, sizes = sorted_midranks(weights, new_stratum, new_run)
        source = replace(sample)  # without the cache that holds this, which would be a cycle
        return cls(source, rows, x, weights, ranks, sizes, new_stratum, new_run, strata, cov)

    def moments(self, values: Floats) -> Floats:
        """(k,) the covariance of x with the values."""
        return (self.weights * values) @ self.x / self.weights.sum()

    def regress(self, values: Floats) -> Floats:
        """(k,) the slopes of the values on x, with an intercept for each stratum."""
        return inverse(self.cov) @ self.moments(values)

    def r_squared(self, values: Floats, slopes: Floats) -> float:
        """The squared correlation of the values with x @ slopes, within strata."""
        variance = self.weights @ self.centre(values) ** 2 / self.weights.sum()
        return float((self.moments(values) @ slopes) ** 2 / (slopes @ self.cov @ slopes * variance))

    def centre(self, values: Floats) -> Floats:
        """(m,) values less their means within strata."""
        return centred(values[:, None], self.weights, self.strata)[:, 0]


def centred_rows(sample: Sample, rows: Ints, strata: Ints | None) -> Floats:
    """The predictors of some rows, less their means within those rows' `strata`."""
    return centred(np.take(sample.x, rows, axis=0), sample.weights[rows], strata, overwrite=True)


def last_of_ties(index: Floats) -> Bools:
    """Where each run of a sorted index ends. Equal rows tie, though BLAS may round them apart."""
    return np.append(np.diff(index) > 1e-13 * (index[-1] - index[0]), True)


@dataclass(frozen=True, eq=False)
class QuantileSolution(Solution):
    """The slopes, their R-squared, any cycle's period, and whether the index opposes the ranks."""

    r_squared: float = np.nan
    period: int = 0
    reverses: bool = False


def truncation_point(n: Floats) -> Floats:
    """Where normal scores are cut off: sqrt(log(n) / 2) (eq. 12)."""
    distinct = n[:1] if n.min() == n.max() else n
    return np.sqrt(np.log(np.maximum(distinct, 1)) / 2)


def normal_scores(ranks: Floats, sizes: Floats, truncate: bool) -> Floats:
    """The normal quantiles of rank / (n + 1), where n is the size of the row's stratum."""
    scores = ndtri(ranks / (sizes + 1))
    if not truncate:
        return scores
    cut = truncation_point(sizes)
    if not cut.any() or np.allclose(sizes.max(), 1, atol=0, rtol=1e-9):
        raise FitError("Weights are frequencies, and these sum to 1 or less. Rescale them.")
    return np.clip(scores, -cut, cut, out=scores)


def nonzero(estimate: Floats) -> Floats:
    """Refuse slopes that are all zero, which point nowhere."""
    if not estimate.any():
        raise FitError("Every slope is exactly zero, so there is no direction.")
    return estimate


def quantile_levels(rows: RankRegression, truncate: bool) -> Floats:
    """The level at which eqr reads the index's quantile function, for each row."""
    levels = rows.ranks / (rows.sizes + 1)
    if not truncate:
        return levels
    top = ndtr(truncation_point(rows.sizes))
    return np.clip(levels, 1 - top, top)


def index_quantiles(index: Floats, weights: Floats, levels: Floats) -> Floats:
    """The inverse of the index's empirical distribution, straight between its steps."""
    if weights.min() == weights.max():
        values = np.sort(index)
    else:
        order = np.argsort(index)
        values, weights = index[order], weights[order]
    shares = np.cumsum(weights) / weights.sum()
    last = last_of_ties(values)
    return np.interp(levels, shares[last], values[last])


def iterate_quantiles(
    rows: RankRegression, truncate: bool, tol: float, maxiter: int
) -> QuantileSolution:
    """Regress the index's own quantiles on x until the direction stays put (eq. 16).

    Distances are between indices of variance 1, so that units do not matter.
    """
    cov, levels = rows.cov, quantile_levels(rows, truncate)
    slopes = rows.regress(rows.ranks / (rows.sizes + 1))
    path = [nonzero(slopes) / np.sqrt(slopes @ cov @ slopes)]
    if len(slopes) == 1:
        return _with_sign_of_ranks(
            rows, slopes, index_quantiles(rows.x @ path[0], rows.weights, levels)
        )
    for _ in range(maxiter):
        quantiles = index_quantiles(rows.x @ path[-1], rows.weights, levels)
        slopes = rows.regress(quantiles)
        if slopes @ cov @ slopes < _NO_VARIANCE:
            raise FitError(
                "The index has the same quantile at every rank, so eqr finds no direction: most "
                "rows share their predictors. Use tgqr or spearmax."
            )
        direction = slopes / np.sqrt(slopes @ cov @ slopes)
        moves = direction - np.array(path[::-1])
        distances = np.sqrt(np.abs(np.sum(moves @ cov * moves, axis=1)))
        converged = bool(distances[0] < tol)
        cycles = not converged and distances.min() < 1e-6 * distances[0]
        if converged or cycles:
            break
        path.append(direction)
    return QuantileSolution(
        slopes,
        converged,
        len(path) - (not converged and not cycles),
        r_squared=rows.r_squared(quantiles, slopes),
        period=int(distances.argmin()) + 1 if cycles else 0,
        reverses=bool(path[0] @ cov @ slopes <= 0),
    )


def _with_sign_of_ranks(rows: RankRegression, slope: Floats, quantiles: Floats) -> QuantileSolution:
    """With one column there is only a sign to find, and that of the ranks' `slope` is Wilcoxon's
    or Spearman's. The quantiles of a column with few values may be constant, or give the other."""
    found = rows.regress(quantiles)
    if found @ slope > 0 and found @ rows.cov @ found >= _NO_VARIANCE:
        return QuantileSolution(found, iterations=1, r_squared=rows.r_squared(quantiles, found))
    levels = rows.ranks / (rows.sizes + 1)
    return QuantileSolution(slope, iterations=1, r_squared=rows.r_squared(levels, slope))
