"""Influence-function sandwiches for least squares on ranks.

A row moves the estimate through its own term, and through the ranks of the rows above it.
"""

import numpy as np

from rankreg._errors import FitError
from rankreg._ranked import Ranked, inverse, weighted_gram
from rankreg._types import Floats
from rankreg.kernels._ranks import add_rank_influence

#: A stratum under this share of the sample is one independent unit among many.
_SMALL_SHARE = 1 / 40


def least_squares_cov(rows: Ranked, scores: Floats, rates: Floats, slopes: Floats) -> Floats:
    """The covariance of the slopes of `scores`, which rise by `rates` for each step in rank."""
    bread = inverse(rows.cov)
    influence = _own_terms(rows, rows.centre(scores) - rows.x @ slopes, bread)
    return _sandwich(rows, influence, rates, bread)


def known_cov_cov(rows: Ranked, scores: Floats, rates: Floats | None, cov_x: Floats) -> Floats:
    """The covariance of inverse(cov_x) @ mean(x * score); without `rates`, the paper's eq. 14."""
    influence = rows.x * rows.centre(scores)[:, None] - rows.moments(scores)
    return _sandwich(
        rows, influence, np.zeros(len(scores)) if rates is None else rates, inverse(cov_x)
    )


def fixed_point_cov(rows: Ranked, levels: Floats, quantiles: Floats, slopes: Floats) -> Floats:
    """The covariance of slopes that are those of their own index's `quantiles`, at `levels`.

    With slopes = length * direction, and an index of variance 1, the equation is
    cov @ slopes = mean(x * quantile). A row also moves the quantile function, and so does the
    direction: by the mean x of the rows near each quantile.
    """
    n, k = rows.weights.sum(), len(slopes)
    length = np.sqrt(slopes @ rows.cov @ slopes)
    direction = slopes / length
    index = rows.x @ direction
    order = np.argsort(index)
    weights = rows.weights[order]
    shares = np.concatenate(([0.0], np.cumsum(weights))) / n

    # Rows that share a level all read one point of the quantile function: average about it.
    _, alike = np.unique(levels, return_inverse=True)
    half = np.maximum(np.bincount(alike, rows.weights)[alike] ** (2 / 3), 2) / (2 * n)
    low, high = np.maximum(levels - half, 0), np.minimum(levels + half, 1)
    rise = np.diff(np.interp([low, high], shares[1:], index[order]), axis=0)[0] / (high - low)
    pull = np.empty((k, k))
    for j in range(k):
        passed = np.concatenate(([0.0], np.cumsum(weights * rows.x[order, j]))) / n
        pull[:, j] = rows.moments(
            np.diff(np.interp([low, high], shares, passed), axis=0)[0] / (high - low)
        )

    influence = _own_terms(rows, rows.centre(quantiles) - length * index, inverse(rows.cov))
    by_level = np.argsort(levels)
    shifts = rows.x[by_level] * (rows.weights * rise / n)[by_level, None]
    above = np.vstack([np.cumsum(shifts[::-1], axis=0)[::-1], np.zeros(k)])
    own_level = np.empty(len(order))
    own_level[order] = (shares[:-1] + shares[1:]) / 2
    moved = above[np.searchsorted(levels[by_level], own_level)]
    influence -= moved - rows.weights @ moved / n

    free = levels == rows.ranks / (rows.sizes + 1)
    across = np.eye(k) - np.outer(direction, direction @ rows.cov)
    system = np.eye(k) - inverse(rows.cov) @ pull @ across / length
    spread = np.sqrt(np.diag(rows.cov))
    system = system * spread[:, None] / spread
    if np.linalg.cond(system) > 1e8:
        raise FitError("The iteration has no stable fixed point here. Use bootstrap().")
    bread = (np.linalg.inv(system) / spread[:, None] * spread) @ inverse(rows.cov)
    return _sandwich(rows, influence, free * rise / (rows.sizes + 1), bread)


def _own_terms(rows: Ranked, residuals: Floats, bread: Floats) -> Floats:
    """x times the residual that the row would have if left out of the fit (as in HC3)."""
    n = rows.weights.sum()
    if n <= len(bread) + rows.new_stratum.sum():
        raise FitError("There are no more observations than coefficients and strata.")
    influence = rows.x @ (bread / n)
    leverage = np.minimum(np.einsum("ij,ij->i", influence, rows.x), 0.9)
    return np.multiply(rows.x, (residuals / (1 - leverage))[:, None], out=influence)


def _sandwich(rows: Ranked, influence: Floats, rates: Floats, bread: Floats) -> Floats:
    add_rank_influence(influence, rows.x, rows.weights, rates, rows.new_stratum, rows.new_run)
    if rows.strata is None:
        meat = weighted_gram(influence, rows.weights)
    else:
        # Ranks and centring tie a small stratum's rows together, so its total is the unit. From a
        # large one, centring takes a degree of freedom.
        small = rows.sizes <= _SMALL_SHARE * rows.weights.sum()
        own = rows.weights * ~small * rows.sizes / np.maximum(rows.sizes - 1, 1)
        totals = np.array([np.bincount(rows.strata, small * rows.weights * c) for c in influence.T])
        meat = weighted_gram(influence, own) + totals @ totals.T
    return bread @ meat @ bread.T / rows.weights.sum() ** 2
