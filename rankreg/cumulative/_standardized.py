"""The columns on which a penalty acts: centred within strata, and scaled to variance 1."""

from dataclasses import dataclass, replace

import numpy as np

from rankreg.cumulative._categories import Categories
from rankreg.cumulative._penalty import Penalty
from rankreg.utils._errors import InputError
from rankreg.utils._types import Bools, Floats

#: So many entries are copied at a time, which fit in the cache.
_BLOCK = 2**14
#: A column that varies by less than this share of its size varies by rounding alone.
_ROUNDING = 1e-13


def column_moments(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """(k,) each column's weighted mean, and its standard deviation with the divisor n."""
    shares, mean = weights / weights.sum(), x[np.argmax(weights)].copy()
    shift, variance = np.zeros((2, x.shape[1]))
    for some in _blocks(*x.shape):
        shift += shares[some] @ (x[some] - mean)
    mean += shift
    with np.errstate(over="ignore"):
        for some in _blocks(*x.shape):
            variance += shares[some] @ (x[some] - mean) ** 2
    if not np.isfinite(variance).all():
        raise InputError("A column is too large to square in floating point. Change its units.")
    return mean, np.sqrt(variance)


def _blocks(count: int, width: int) -> list[slice]:
    size = max(_BLOCK // max(width, 1), 8)
    return [slice(first, first + size) for first in range(0, count, size)]


@dataclass(frozen=True, eq=False)
class Standardized:
    """The caller's columns as a solver sees them. Their slopes are called gamma.

    Attributes
    ----------
    x : (p, r) one row for each column, and an entry for each row of the categories. A column that
        is constant within the strata is zero. The solver may reorder these rows.
    penalty : the penalty, with its bounds in the units of gamma.
    given : the penalty, with its bounds in the caller's units.
    means, spread : (strata, k) and (k,), what was subtracted from the columns and divided them.
    rotated : (k,) where a ridge has more columns than rows, those that it replaces by their
        principal components. These come last in `x`, and span all that the ridge can reach.
    loadings : (k, components) the directions of those components, which are 0 in other columns.
    """

    x: Floats
    penalty: Penalty
    given: Penalty
    means: Floats
    spread: Floats
    rotated: Bools | None = None
    loadings: Floats | None = None

    @classmethod
    def of(
        cls, design: Floats, weights: Floats, categories: Categories, penalty: Penalty
    ) -> "Standardized":
        """Make one copy of a design's rows of positive weight, which have these `categories`."""
        from scipy.sparse import csr_array

        mean, spread = column_moments(design, weights)
        rows, strata = np.flatnonzero(weights)[categories.rows], categories.strata
        means = mean[None]
        if strata is not None:
            count = len(categories.starts) - 1
            sizes = np.bincount(strata, categories.weights, count)
            shares = categories.weights / sizes[strata]
            means = csr_array((shares, (strata, rows)), (count, len(design))) @ design
        constant, x = spread <= _ROUNDING * np.abs(mean), np.empty((len(mean), len(rows)))
        spread = np.where(constant, 1.0, spread)
        for some in _blocks(len(rows), len(mean)):
            block = design[rows[some]]
            block -= means if strata is None else means[strata[some]]
            block /= spread
            x[:, some] = block.T
        if strata is not None:
            reach = np.maximum(x.max(axis=1), -x.min(axis=1))
            constant |= reach <= _ROUNDING * (1 + np.abs(mean) / spread)
        x[constant] = 0
        scaled = replace(penalty, lower=penalty.lower * spread, upper=penalty.upper * spread)
        found, free = cls(x, scaled, penalty, means, spread), penalty.shrunk & ~penalty.bounded
        return found._rotate(free) if not penalty.l1_ratio and free.sum() > len(rows) else found

    def beta(self, gamma: Floats) -> Floats:
        """(k,) the coefficients in the caller's units. One that is at a bound equals it exactly."""
        if self.rotated is not None and self.loadings is not None:
            kept = np.count_nonzero(~self.rotated)
            slopes = self.loadings @ gamma[kept:]
            slopes[~self.rotated] = gamma[:kept]
            gamma = slopes
        lower, upper = self.given.lower, self.given.upper
        beta = np.where(gamma >= upper * self.spread, upper, gamma / self.spread)
        return np.where(gamma <= lower * self.spread, lower, beta)

    def _rotate(self, rotated: Bools) -> "Standardized":
        kept = self.x[~rotated]
        self.x[~rotated] = 0
        variances, axes = np.linalg.eigh(self.x.T @ self.x)
        some = variances > _ROUNDING * variances[-1]
        axes, lengths, count = axes[:, some], np.sqrt(variances[some]), int(some.sum())
        loadings = self.x[:, :count]  # they take the place of the columns
        for block in _blocks(len(loadings), count):
            loadings[block] = self.x[block] @ axes / lengths
        old, wide = self.penalty, np.full(count, np.inf)
        penalty = Penalty(
            0.0,
            np.append(old.shrunk[~rotated], np.ones(count, dtype=bool)),
            np.append(old.lower[~rotated], -wide),
            np.append(old.upper[~rotated], wide),
        )
        x = np.ascontiguousarray(np.vstack([kept, (axes * lengths).T]))
        return replace(self, x=x, penalty=penalty, rotated=rotated, loadings=loadings)
