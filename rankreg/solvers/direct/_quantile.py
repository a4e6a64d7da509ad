"""Least squares on quantiles of the ranks: Donohue and colleagues' two closed-form estimators."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from rankreg.core._rank_regression import RankRegression, last_of_ties
from rankreg.solvers._problem import Solution
from rankreg.utils._errors import FitError
from rankreg.utils._types import Floats


@dataclass(frozen=True, eq=False)
class QuantileSolution(Solution):
    """The slopes, their R-squared, and any cycle's period."""

    r_squared: float = np.nan
    period: int = 0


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
    for _ in range(maxiter):
        quantiles = index_quantiles(rows.x @ path[-1], rows.weights, levels)
        slopes = rows.regress(quantiles)
        if slopes @ cov @ slopes < 1e-24:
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
    )
