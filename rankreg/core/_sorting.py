"""Rows within strata, under frequency weights: sorting, ranking, summing and centring them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rankreg.kernels._count import stable_order
from rankreg.utils._types import Bools, Floats, Ints

_BLOCK = 4096


def sort_rows(
    values: Floats, strata: Ints | None, order: Ints | None = None
) -> tuple[Ints, Bools, Bools]:
    """Sort by stratum, then value: the order, and where in it a stratum and a tied run begin.
    Give the `order` of the values alone if it is known."""
    order = np.argsort(values) if order is None else order
    new_stratum = np.zeros(len(order), dtype=bool)
    new_stratum[0] = True
    if strata is not None:
        order = order[stable_order(strata[order])]
        codes = strata[order]
        new_stratum[1:] = codes[1:] != codes[:-1]
    ordered = values[order]
    new_run = new_stratum.copy()
    new_run[1:] |= ordered[1:] != ordered[:-1]
    return order, new_stratum, new_run


def sort_within_runs(x: Floats, order: Ints, new_run: Bools) -> tuple[Ints, Bools]:
    """`order` with each run sorted by the first column, then the next, and so on, and where in it
    a distinct row begins. A column is read only at the rows that still tie."""
    order, distinct, tied = order.copy(), new_run.copy(), np.arange(len(order))
    for column in x.T:
        begins = distinct[tied]
        tied = tied[~(begins & np.append(begins[1:], True))]
        if not len(tied):
            break
        rows = order[tied]
        keys = sort_keys(np.cumsum(distinct[tied]), column[rows])
        within = np.argsort(keys, kind="stable")
        order[tied], keys = rows[within], keys[within]
        distinct[tied[1:]] = keys[1:] != keys[:-1]
    return order, distinct


def midranks(
    values: Floats, weights: Floats, strata: Ints | None, order: Ints | None = None
) -> tuple[Floats, Floats]:
    """Each row's rank in its stratum, averaged over ties, and that stratum's total weight."""
    return midranks_in_order(weights, *sort_rows(values, strata, order))


def midranks_in_order(
    weights: Floats, order: Ints, new_stratum: Bools, new_run: Bools
) -> tuple[Floats, Floats]:
    """`midranks`, given what `sort_rows` returned."""
    ranks, sizes = sorted_midranks(weights[order], new_stratum, new_run)
    return _unsorted(ranks, order), _unsorted(sizes, order) if new_stratum[1:].any() else sizes


def _unsorted(values: Floats, order: Ints) -> Floats:
    placed = np.empty(len(order))
    placed[order] = values
    return placed


def sorted_midranks(weights: Floats, new_stratum: Bools, new_run: Bools) -> tuple[Floats, Floats]:
    """`midranks` for rows that are already in the order of `sort_rows`."""
    passed = np.concatenate(([0.0], np.cumsum(weights)))
    run_low, run_high = _span(passed, new_run)
    low, high = _span(passed, new_stratum) if new_stratum[1:].any() else (passed[:1], passed[-1:])
    return (run_low + run_high + 1) / 2 - low, np.broadcast_to(high - low, len(weights))


def _span(passed: Floats, begins: Bools) -> tuple[Floats, Floats]:
    """For each sorted row, the cumulative weight at which its group begins and ends."""
    if begins.all():
        return passed[:-1], passed[1:]
    edges = np.append(np.flatnonzero(begins), len(begins))
    lengths = np.diff(edges)
    return np.repeat(passed[edges[:-1]], lengths), np.repeat(passed[edges[1:]], lengths)


def weight_below(fitted: Floats, weights: Floats, index: Floats, side: Any) -> Floats:
    """The weight of `fitted` below each value of `index`, ties included if `side` is "right"."""
    order = np.argsort(fitted)
    passed = np.concatenate(([0.0], np.cumsum(weights[order])))
    return np.where(np.isnan(index), np.nan, passed[np.searchsorted(fitted[order], index, side)])


def locate(strata: Ints, values: Floats, of_points: Ints, points: Floats) -> Ints:
    """How many `values`, sorted by their strata and then rising, are at or before each point."""
    if not (strata.any() or of_points.any()):
        order, places = np.argsort(points), np.empty(len(points), dtype=np.int64)
        places[order] = np.searchsorted(
            values, points[order], "right"
        )  # in order, it stays in cache
        return places
    return np.searchsorted(sort_keys(strata, values), sort_keys(of_points, points), "right")


def sort_keys(strata: Any, points: Any) -> np.ndarray:
    """Complex numbers, which numpy sorts by stratum and then by point."""
    keys = np.empty(np.broadcast_shapes(np.shape(strata), np.shape(points)), dtype=np.complex128)
    keys.real, keys.imag = strata, points
    return keys


def centred(x: Floats, weights: Floats, strata: Ints | None, overwrite: bool = False) -> Floats:
    """The columns less their weighted means within strata."""
    means = stratum_means(x, weights, strata)[0 if strata is None else strata]
    return np.subtract(x, means, out=x if overwrite else None)


def stratum_means(x: Floats, weights: Floats, strata: Ints | None, least: int = 0) -> Floats:
    """(strata, k) the columns' weighted means, for `least` strata or more; 0 in an empty one."""
    if strata is None:
        return (weights @ x / (weights.sum() or 1))[None]
    sizes = np.bincount(strata, weights, least)
    return stratum_sums(x, weights, strata, len(sizes)) / np.where(sizes > 0, sizes, 1)[:, None]


def blocks(count: int) -> Iterator[slice]:
    """Slices that cover so many rows, each small enough to stay in the cache."""
    return (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))


def weighted_gram(x: Floats, weights: Floats) -> Floats:
    """The sum of weights[i] * outer(x[i], x[i])."""
    if (weights == 1).all():
        return x.T @ x
    return sum((x[b].T * weights[b] @ x[b] for b in blocks(len(x))), np.zeros((x.shape[1],) * 2))


def stratum_sums(x: Floats, weights: Floats, strata: Ints, least: int = 0) -> Floats:
    """(strata, k) the columns' weighted sums."""
    sums = [np.bincount(strata, weights * column, least) for column in x.T]
    return np.array(sums, dtype=np.float64).T if sums else np.empty((least, 0))


def sum_by(codes: Ints, values: Floats, n_codes: int = 0) -> Floats:
    """The sum of the values of each code 0, 1, ..."""
    return np.asarray(np.bincount(codes, values, n_codes), dtype=np.float64)
