"""`tgqr` and `eqr` on arrays, with their influence functions and their delete-one refits.

A row moves the estimate through its own term, and through the ranks of the rows above it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from rankreg.core._sample import Sample
from rankreg.core._solution import Solution
from rankreg.core._sorting import stratum_sums
from rankreg.core._whiten import inverse
from rankreg.index.direction._estimator import DirectionEstimator
from rankreg.index.direction._rank_regression import (
    QuantileSolution,
    RankRegression,
    centred_rows,
    index_quantiles,
    iterate_quantiles,
    last_of_ties,
    nonzero,
    normal_scores,
    quantile_levels,
    truncation_point,
)
from rankreg.inference.analytic._sandwich import Sandwich
from rankreg.utils._errors import FitError
from rankreg.utils._types import Bools, Floats

#: Influences are formed this many rows at a time, so that they stay in the cache.
_BLOCK = 4096
#: Smaller residuals are rounding errors, on the scale of normal scores.
_LEAST_SIGMA = 1e-20
COV_TYPES = {
    "influence": "influence-function sandwich",
    "paper": "Donohue et al.'s corollary (eq. 14)",
}


def least_squares_sandwich(
    rows: RankRegression, scores: Floats, rates: Floats, slopes: Floats
) -> Sandwich:
    """For the slopes of `scores`, which rise by `rates` for each step in rank."""
    own, sigma = _own_terms(rows, scores, slopes)
    return _sandwich(rows, slopes, inverse(rows.cov), own, rates, sigma)


def known_cov_sandwich(
    rows: RankRegression, scores: Floats, rates: Floats, slopes: Floats, cov_x: Floats
) -> Sandwich:
    """For inverse(cov_x) @ mean(x * score); with rates of 0, the paper's eq. 14."""
    own = rows.x * rows.centre(scores)[:, None] - rows.moments(scores)
    return _sandwich(rows, slopes, inverse(cov_x), own, rates, None)


def fixed_point_sandwich(
    rows: RankRegression, levels: Floats, quantiles: Floats, slopes: Floats
) -> Sandwich:
    """For slopes that are those of their own index's `quantiles`, at `levels`.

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

    def slope(knots: Floats, values: Floats) -> Floats:
        return (np.interp(high, knots, values) - np.interp(low, knots, values)) / (high - low)

    last = last_of_ties(index[order])
    rise = slope(shares[1:][last], index[order][last])
    passed = (np.append(0.0, np.cumsum(weights * column[order])) / n for column in rows.x.T)
    by_direction = np.column_stack([rows.moments(slope(shares, sums)) for sums in passed])

    # A row lowers the quantiles above its own index, as it raises the ranks above its own.
    by_level = np.argsort(levels)
    shifts = rows.x[by_level] * (rows.weights * rise / n)[by_level, None]
    above = np.vstack([np.cumsum(shifts[::-1], axis=0)[::-1], np.zeros(k)])
    place = np.empty(len(order), dtype=np.int64)
    steps = shares[np.append(True, last)]
    own_level = ((steps[:-1] + steps[1:]) / 2)[np.cumsum(last) - last]
    place[order] = np.searchsorted(levels[by_level], own_level)
    above -= np.bincount(place, rows.weights, len(above)) @ above / n
    own, sigma = _own_terms(rows, quantiles, slopes)

    across = np.eye(k) - np.outer(direction, direction @ rows.cov)
    spread = np.sqrt(np.diag(rows.cov))
    system = (
        (np.eye(k) - inverse(rows.cov) @ by_direction @ across / length) * spread[:, None] / spread
    )
    if np.linalg.cond(system) > 1e8:
        raise FitError("The iteration has no stable fixed point here. Use bootstrap().")
    bread = (np.linalg.inv(system) / spread[:, None] * spread) @ inverse(rows.cov)
    rates = (levels == rows.ranks / (rows.sizes + 1)) * rise / (rows.sizes + 1)
    return _sandwich(rows, slopes, bread, own - above[place], rates, sigma)


def _own_terms(rows: RankRegression, values: Floats, slopes: Floats) -> tuple[Floats, float]:
    """x times each row's residual, and the residuals' standard deviation."""
    freedom = rows.weights.sum() - len(slopes) - rows.new_stratum.sum()
    if freedom <= 0:
        raise FitError("There are no more observations than coefficients and strata.")
    residuals = rows.centre(values) - rows.x @ slopes
    return rows.x * residuals[:, None], float(np.sqrt(rows.weights @ residuals**2 / freedom))


def rank_terms(rows: RankRegression, rates: Floats) -> Iterator[tuple[slice, Floats]]:
    """For blocks of rows, each one's sum of weights * rates * x over the rows above it.

    Sums stay within the stratum, tied rows count half, and each stratum's mean is taken off.
    """
    increments = rows.weights * rates
    lower = increments * (rows.sizes - rows.ranks + 0.5) / rows.sizes
    if rows.strata is None:
        means = (lower @ rows.x)[None]
    else:
        means, totals = (stratum_sums(rows.x, v, rows.strata) for v in (lower, increments))
        means += np.cumsum(totals, axis=0) - totals
    runs = np.append(np.flatnonzero(rows.new_run), len(increments))
    carried = np.zeros((1, rows.x.shape[1]))
    for first, last in pairwise([*range(0, len(runs) - 1, _BLOCK), len(runs) - 1]):
        starts = runs[first : last + 1]
        some = slice(starts[0], starts[-1])
        steps = rows.x[some] * increments[some, None]
        tied = len(steps) >= len(starts)
        if tied:
            steps = np.add.reduceat(steps, starts[:-1] - starts[0])
        passed = np.cumsum(steps, axis=0)
        below = passed - steps / 2
        if tied:
            below = np.repeat(below, np.diff(starts), axis=0)
        yield some, (means if rows.strata is None else means[rows.strata[some]]) - carried - below
        carried = carried + passed[-1]


def _sandwich(
    rows: RankRegression,
    slopes: Floats,
    bread: Floats,
    own: Floats,
    rates: Floats,
    sigma: float | None,
) -> Sandwich:
    """Add the ranks' terms to the rows' `own`. In units of the residuals' `sigma`, where the model
    has one, x itself is what the model expects of a score."""
    unit = 1.0 if sigma is None else max(sigma, _LEAST_SIGMA)
    model = None if sigma is None else partial(centred_rows, rows.source, rows.rows, rows.strata)
    for some, terms in rank_terms(rows, rates):
        own[some] = (own[some] + terms) / unit
    pairwise, bread = np.zeros(len(slopes), dtype=bool), bread * unit / rows.weights.sum()
    return Sandwich(slopes, bread, own, pairwise, model, rows=rows.rows)


def delete_each(
    rows: RankRegression, score: Callable[[Floats, Floats], Floats], cov_x: Floats | None
) -> Floats:
    """(m, k) slopes with one count of each row removed; NaN where the design turns singular.

    Deleting a row lowers by 1 the ranks above it and by 1/2 those tied with it. So each row has
    three possible scores, `score(rank, size)`, and running sums give every refit's moments.
    """
    left = np.maximum(rows.sizes - 1, 0.5)
    below, tied, above = (
        score(np.clip(rows.ranks - drop, 0.5, left + 0.5), left) for drop in (0, 0.5, 1)
    )
    # The first k columns sum x * score; the last sums the scores, to move the stratum's mean.
    terms = np.column_stack([rows.x, np.ones(len(left))])
    weighted = terms * rows.weights[:, None]

    def between(scores: Floats, low: np.ndarray, high: np.ndarray) -> Floats:
        passed = np.vstack(
            [np.zeros(terms.shape[1]), np.cumsum(weighted * scores[:, None], axis=0)]
        )
        return passed[high] - passed[low]

    (start, end), (run_start, run_end) = _extent(rows.new_stratum), _extent(rows.new_run)
    whole = score(rows.ranks, rows.sizes)
    sums = between(below, start, run_start) + between(tied, run_start, run_end)
    sums += between(above, run_end, end) - terms * tied[:, None]
    others = (whole @ weighted - between(whole, start, end))[:, :-1]
    moments = others + sums[:, :-1] + rows.x * (sums[:, -1] / left)[:, None]

    n = rows.weights.sum()
    if cov_x is not None:
        return moments @ inverse(cov_x) / (n - 1)
    bread = inverse(rows.cov) / n
    toward, share = rows.x @ bread, rows.sizes / left
    room = 1 - share * np.sum(toward * rows.x, axis=1)
    room[room < 1e-10] = np.nan
    return moments @ bread + toward * (share * np.sum(toward * moments, axis=1) / room)[:, None]


def flattening(rows: RankRegression) -> Bools:
    """(m,) True where deleting the row leaves its stratum with a single response value."""
    start, end = _extent(rows.new_stratum)
    run_start, run_end = _extent(rows.new_run)
    runs = np.cumsum(rows.new_run)
    return (runs[end - 1] - runs[start] == 1) & (run_end - run_start == 1) & (rows.weights == 1)


def _extent(begins: Bools) -> tuple[np.ndarray, np.ndarray]:
    """For each sorted row, the first row of its group, and the row after the last."""
    starts = np.append(np.flatnonzero(begins), len(begins))
    group = np.cumsum(begins) - 1
    return starts[group], starts[group + 1]


@dataclass(frozen=True, eq=False)
class GaussianEstimator(DirectionEstimator):
    """Least squares on normal scores; `cov_x` is the columns' known covariance, if any."""

    truncate: bool
    cov_x: Floats | None
    cov_type: str

    def score(self, ranks: Floats, sizes: Floats) -> Floats:
        return normal_scores(ranks, sizes, self.truncate)

    def fit(self, sample: Sample) -> QuantileSolution:
        rows = RankRegression.of(sample)
        scores = self.score(rows.ranks, rows.sizes)
        cov = rows.cov if self.cov_x is None else self.cov_x
        slopes = nonzero(inverse(cov) @ rows.moments(scores))
        return QuantileSolution(slopes, r_squared=rows.r_squared(scores, slopes))

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        rows, estimate = RankRegression.of(sample, last=True), solution.beta
        scores = self.score(rows.ranks, rows.sizes)
        if self.cov_type == COV_TYPES["paper"]:
            cov = rows.cov if self.cov_x is None else self.cov_x
            return known_cov_sandwich(rows, scores, np.zeros(len(scores)), estimate, cov)
        rates = np.sqrt(2 * np.pi) * np.exp(scores**2 / 2) / (rows.sizes + 1)
        if self.truncate:
            rates[np.abs(scores) >= truncation_point(rows.sizes)] = 0
        if self.cov_x is None:
            return least_squares_sandwich(rows, scores, rates, estimate)
        return known_cov_sandwich(rows, scores, rates, estimate, self.cov_x)

    def leave_one_out(self, sample: Sample) -> Floats:
        rows = RankRegression.of(sample)
        estimates = np.tile(self.refit(sample, 0), (len(sample.y), 1))
        estimates[rows.rows] = delete_each(rows, self.score, self.cov_x)
        # A deletion that leaves a stratum all tied drops it, which the running sums do not know.
        for row in rows.rows[flattening(rows) & ((rows.sizes > 2) | (self.cov_x is not None))]:
            estimates[row] = np.nan
            with suppress(FitError):
                without = sample.weights * (np.arange(len(sample.y)) != row)
                estimates[row] = self.refit(sample.reweighted(without), 0)
        return estimates


@dataclass(frozen=True, eq=False)
class EmpiricalEstimator(DirectionEstimator):
    """Least squares on the index's own quantiles, iterated."""

    truncate: bool
    tol: float
    maxiter: int

    cov_type = "influence-function sandwich"
    kinked = True  # the quantiles are order statistics of the index

    def fit(self, sample: Sample) -> QuantileSolution:
        return iterate_quantiles(RankRegression.of(sample), self.truncate, self.tol, self.maxiter)

    def sandwich(self, sample: Sample, solution: Solution) -> Sandwich:
        rows, estimate = RankRegression.of(sample, last=True), solution.beta
        levels = quantile_levels(rows, self.truncate)
        index = rows.x @ (estimate / np.sqrt(estimate @ rows.cov @ estimate))
        return fixed_point_sandwich(
            rows, levels, index_quantiles(index, rows.weights, levels), estimate
        )
