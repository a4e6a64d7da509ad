"""The loops of a penalized cumulative model: its derivatives by the index, and coordinate descent.

A design is stored with one row for each column, so that every loop reads memory in order.
"""

import math
from functools import partial

from rankreg.kernels._compile import flat, inlined, lean
from rankreg.kernels._cumulative import interval_loglik
from rankreg.utils._types import Floats, Ints

#: A kernel whose sums may be taken in any order, so that they can be vectorized.
summing = partial(lean, fastmath={"reassoc", "contract"})


@lean
def index_terms(
    thresholds: Floats,
    low: Ints,
    high: Ints,
    index: Floats,
    weights: Floats,
    link: int,
    damped: bool,
    bands: Floats,
    score: Floats,
    by_index: Floats,
    coupling: Floats,
) -> float:
    """Add some rows to Newton's equations for their indexes and the thresholds, and return their
    log-likelihood. O(n).

    `bands` (b, m) and `damped` are as in `assemble`. The derivatives by the thresholds are added to
    `score` (m,), and those by the indexes to `by_index` (n,). `coupling` (2, n) gets each row's
    mixed second derivatives, by its index and by its lower and its upper threshold.
    """
    llf, n, m, width = 0.0, len(low), len(thresholds), len(bands)
    thresholds, low, high, index, weights = flat(thresholds, low, high, index, weights)
    bands, score, by_index, coupling = flat(bands, score, by_index, coupling)
    for i in range(n):
        a, b, weight = low[i], high[i], weights[i]
        log, d_low, d_high, h_low, h_both, h_high = interval_loglik(
            thresholds[a] - index[i], thresholds[b] - index[i], link
        )
        if damped:
            lift = math.hypot((h_low - h_high) / 2, h_both) - (h_low + h_high) / 2
            if lift > 0:
                h_low, h_high = h_low + lift * (d_low != 0), h_high + lift * (d_high != 0)
            if weight < 0:
                h_low = h_both = h_high = 0.0
        llf += weight * log
        bands[a] += weight * h_low
        bands[b] += weight * h_high
        if b - a < width:
            bands[(b - a) * m + a] += weight * h_both
        score[a] += weight * d_low
        score[b] += weight * d_high
        by_index[i] -= weight * (d_low + d_high)
        coupling[i], coupling[n + i] = weight * (h_low + h_both), weight * (h_both + h_high)
    return llf


@lean
def to_thresholds(places: Ints, coupling: Floats, columns: Floats, sums: Floats) -> None:
    """Add each of the `columns` (c, n), times the `coupling` (e, n), to its `sums` (c, m) at the
    thresholds' `places` (e, n). O(cen). Runs of one place are summed in a register."""
    (count, n), ends, m = columns.shape, len(places), sums.shape[1]
    places, coupling, columns, sums = flat(places, coupling, columns, sums)
    for j in range(count):
        for end in range(ends):
            place, run = places[end * n], 0.0
            for i in range(n):
                if places[end * n + i] != place:
                    sums[j * m + place] += run
                    place, run = places[end * n + i], 0.0
                run += coupling[end * n + i] * columns[j * n + i]
            sums[j * m + place] += run


@lean
def to_rows(places: Ints, coupling: Floats, values: Floats, columns: Floats, out: Floats) -> None:
    """For each of the `columns` (c, n), put in `out` the sum over a row's thresholds of their
    `coupling` (e, n) times the column less the `values` (c, m) at their `places`. O(cen).
    Invariant: e is even."""
    (count, n), ends, m = columns.shape, len(places), values.shape[1]
    places, coupling, values, columns, out = flat(places, coupling, values, columns, out)
    for j in range(count):
        for end in range(0, ends, 2):
            for i in range(n):
                a, b, own = end * n + i, (end + 1) * n + i, columns[j * n + i]
                out[j * n + i] = (
                    (out[j * n + i] if end else 0.0)
                    + coupling[a] * (own - values[j * m + places[a]])
                    + coupling[b] * (own - values[j * m + places[b]])
                )


@inlined
def _best(pull: float, curvature: float, l1: float, lower: float, upper: float) -> float:
    """The b within the bounds that minimizes curvature * b^2 / 2 - pull * b + l1 * |b|."""
    free = (pull - l1 if pull > l1 else pull + l1 if pull < -l1 else 0.0) / curvature
    return lower if free < lower else upper if free > upper else free


@summing
def descend(
    information: Floats, score: Floats, terms: Floats, point: Floats, close: float, sweeps: int
) -> bool:
    """Cyclic coordinate descent on a penalized quadratic. O(a^2) for each of at most `sweeps`.

    `terms` (4, a) has each coefficient's l1 and l2 weights, and its lower and upper bound. `point`
    and `score` are updated. Returns whether a sweep had no step whose square, times the curvature,
    exceeded `close`. Invariant: `score` is the slope of the quadratic at `point`.
    """
    a = len(point)
    information, score, terms, point = flat(information, score, terms, point)
    for _ in range(sweeps):
        largest = 0.0
        for j in range(a):
            own = information[j * a + j]
            curvature = own + terms[a + j]
            if not curvature > 0:
                continue
            pull = score[j] + own * point[j]
            best = _best(pull, curvature, terms[j], terms[2 * a + j], terms[3 * a + j])
            step, point[j] = best - point[j], best
            if step != 0:
                largest = max(largest, curvature * step * step)
                for i in range(a):
                    score[i] -= step * information[j * a + i]
        if largest <= close:
            return True
    return False


@summing
def descend_factored(
    columns: Floats,
    weighted: Floats,
    diagonal: Floats,
    score: Floats,
    terms: Floats,
    point: Floats,
    moved: Floats,
    close: float,
    sweeps: int,
) -> bool:
    """As `descend`, where the information is `columns @ weighted.T`, both (a, n), and has this
    `diagonal`. O(an) a sweep. Invariant: the slope at `point` is `score - columns @ moved`."""
    a, n = columns.shape
    columns, weighted, diagonal = flat(columns, weighted, diagonal)
    score, terms, point, moved = flat(score, terms, point, moved)
    for _ in range(sweeps):
        largest = 0.0
        for j in range(a):
            curvature = diagonal[j] + terms[a + j]
            if not curvature > 0:
                continue
            fallen = 0.0
            for i in range(n):
                fallen += columns[j * n + i] * moved[i]
            pull = score[j] - fallen + diagonal[j] * point[j]
            best = _best(pull, curvature, terms[j], terms[2 * a + j], terms[3 * a + j])
            step, point[j] = best - point[j], best
            if step != 0:
                largest = max(largest, curvature * step * step)
                for i in range(n):
                    moved[i] += step * weighted[j * n + i]
        if largest <= close:
            return True
    return False
