"""Sorting rows by all their columns, within runs that an earlier sort left tied."""

import numpy as np

from rankreg.kernels._compile import inner, lean
from rankreg.utils._types import Bools, Floats, Ints


def sort_within_runs(x: Floats, order: Ints, new_run: Bools) -> tuple[Ints, Bools]:
    """`order` with each run sorted by the first column, then the next, and so on, and where in it
    a distinct row begins. A merge sort: O(k n log n) at most, and O(n) without ties.
    """
    order, distinct = order.copy(), new_run.copy()
    edges = np.append(np.flatnonzero(new_run), len(order))
    if len(tied := np.flatnonzero(np.diff(edges) > 1)):
        _merge(x, edges[tied], edges[tied + 1], order, np.empty_like(order), distinct)
    return order, distinct


@lean
def _merge(
    x: Floats, firsts: Ints, stops: Ints, order: Ints, merged: Ints, distinct: Bools
) -> None:
    for run in range(len(firsts)):
        first, stop = firsts[run], stops[run]
        width = 1
        while width < stop - first:
            for start in range(first, stop, 2 * width):
                middle, end = min(start + width, stop), min(start + 2 * width, stop)
                left, right = start, middle
                for place in range(start, end):
                    if right == end or (left < middle and not _after(x, order[left], order[right])):
                        merged[place], left = order[left], left + 1
                    else:
                        merged[place], right = order[right], right + 1
            for place in range(first, stop):
                order[place] = merged[place]
            width *= 2
        for place in range(first + 1, stop):
            distinct[place] = _after(x, order[place], order[place - 1])


@inner
def _after(x: Floats, a: int, b: int) -> bool:
    j = 0
    while j < x.shape[1] - 1 and x[a, j] == x[b, j]:
        j += 1
    return x[a, j] > x[b, j]
